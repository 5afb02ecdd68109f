"""Seismograms from solutions at complex frequencies ω + iα.

A sum over evenly spaced frequencies repeats in time. With α it gives the field times e^(−αt), so
that little is left to wrap round, and the factor is undone afterwards.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.fft import ifft, next_fast_len
from scipy.special import erfc

from habc.arrays import Complexes, Floats
from habc.model.firing import Firing
from habc.model.wavelet import Wavelet
from habc.problem import Posed

_WRAP_AROUND = 1e-4
# In units of the wavelet's highest frequency. The band ends smoothly, so that its ringing has died
# away within _RINGING periods, before e^(αt) could raise it.
_BAND, _TAPER_MIDDLE, _TAPER_WIDTH, _RINGING = 1.7, 1.4, 0.11, 10.0
_SPARE_TIME = 1.1
_SAMPLES_PER_PERIOD = 16
_TIMES_AT_ONCE = 512
_UNDERFLOW = 1e-290


@dataclass(frozen=True)
class Synthesis:
    wavelet: Wavelet
    duration: float

    @classmethod
    def of(cls, problem: Posed) -> Self:
        """For a problem that asks for seismograms."""
        return cls(problem.wavelet, problem.duration)

    @property
    def period(self) -> float:
        return _SPARE_TIME * self.duration + _RINGING / self.wavelet.highest_frequency

    @property
    def count(self) -> int:
        return math.ceil(_BAND * self.wavelet.highest_frequency * self.period)

    @cached_property
    def omegas(self) -> Complexes:
        """Midway between the multiples of 2π/period, so that none is zero."""
        turns = np.arange(self.count) + 0.5
        return (2 * math.pi * turns + 1j * math.log(1 / _WRAP_AROUND)) / self.period

    @cached_property
    def weights(self) -> Complexes:
        return self._spectrum(self.wavelet)

    def _spectrum(self, wavelet: Wavelet) -> Complexes:
        """∫w·e^(iωt)dt of a wavelet from t = 0, tapered, times Δω/π."""
        highest, first = self.wavelet.highest_frequency, self.omegas[0]
        samples = next_fast_len(_SAMPLES_PER_PERIOD * self.count)
        step = self.period / samples
        times = step * (np.arange(samples) + 0.5)
        sums = ifft(wavelet.at(times) * np.exp(1j * first * times), norm="forward")
        spectrum = step * sums[: self.count] * np.exp(0.5j * (self.omegas - first) * step)
        shares = self.omegas.real / (2 * math.pi * highest)
        return spectrum * erfc((shares - _TAPER_MIDDLE) / _TAPER_WIDTH) / self.period

    def strengths(self, firing: Firing) -> Complexes:
        """Frequency × source: each one's spectrum over the wavelet's.

        A phase alone would bring what comes after the period round to its start.
        """
        everyone = np.arange(len(firing.delays))
        spectra, columns = firing.signals(self.wavelet, everyone, self._spectrum)
        own = self.weights[:, None]
        ratios = np.divide(spectra, own, out=np.zeros_like(spectra), where=abs(own) > _UNDERFLOW)
        return np.multiply(firing.amplitudes, ratios[:, columns], dtype=complex)

    def phasors(self, times: Floats) -> Complexes:
        """Time × frequency. The field is the real part of their product with the solutions."""
        return self.weights * np.exp(-1j * np.outer(times, self.omegas))

    def traces(self, values: Complexes, times: Floats) -> Floats:
        """Shot × time × point, from shot × frequency × point."""
        traces = np.empty((len(values), len(times), values.shape[2]))
        for first in range(0, len(times), _TIMES_AT_ONCE):
            some = slice(first, first + _TIMES_AT_ONCE)
            traces[:, some] = (self.phasors(times[some]) @ values).real
        return traces

    def loss(self) -> float:
        """How much of the wavelet lies outside the band, as a relative rms error."""
        end = min(self.wavelet.end, self.period / _SPARE_TIME)
        times = np.linspace(0, end, 1000)
        sharpest = Synthesis(self.wavelet.sharpest, self.duration)
        kept = sharpest.traces(np.ones((1, self.count, 1), complex), times).ravel()
        whole = sharpest.wavelet.at(times)
        return float(np.linalg.norm(kept - whole) / (np.linalg.norm(whole) or 1))
