"""The time-dispersion transforms (Koene et al. 2018).

Inject the signal whose spectrum at each θ is the wavelet's at the scheme's `true(θ)`, and read the
traces' spectrum back at the inverse. What remains is the solution that is continuous in time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import fft, sparse
from scipy.special import erfc

from habc.accuracy.time_schemes import TimeScheme
from habc.arrays import Complexes, Floats
from habc.kernels.autodiff import linear

# In radians a step. Beyond the band, the schemes stretch time without bound.
_BAND_END, _BAND_MIDDLE, _BAND_WIDTH = 1.95, 1.6, 0.1
_TAPER_STEPS = 40
_FOOT_WIDTHS = 4
_WAVELET_SAMPLES_IN_A_STEP = 4
_KERNEL_TAPS = 12
_VALUES_AT_ONCE = 2**19


def passband(turns: Floats) -> Floats:
    """The share of a wave that the transforms keep, at θ."""
    return erfc((turns - _BAND_MIDDLE) / _BAND_WIDTH) / 2


@dataclass(frozen=True)
class Transforms:
    """For traces of `steps` steps that matter up to the angular frequency `highest`."""

    scheme: TimeScheme
    step: float
    steps: int
    highest: float

    @cached_property
    def marched_steps(self) -> int:
        """How long the run must be: the scheme may delay a wave, and its end must be tapered."""
        turns = np.linspace(0, _BAND_MIDDLE, 161)
        true = self.scheme.true(turns)
        count = max(2, np.searchsorted(true, self.highest * self.step) + 1)
        delayed = self.steps * max(1.0, float((np.diff(true) / np.diff(turns))[:count].max()))
        # A phase that is cubic in θ gives each sample a foot like Airy's function.
        return math.ceil(delayed + _FOOT_WIDTHS * (delayed / 4) ** (1 / 3)) + _TAPER_STEPS

    def source(self, wavelet: Callable[[Floats], Floats]) -> Floats:
        """What to inject at the steps 0 to `marched_steps`, for a wavelet switched on at 0."""
        count, parts = self.marched_steps + 1, _WAVELET_SAMPLES_IN_A_STEP
        times = (np.arange(count * parts) + 0.5) / parts
        samples = wavelet(times * self.step) * _taper(times, count)
        # The band's end is delayed up to 3.2 times, and must not wrap round.
        period = fft.next_fast_len(4 * count, real=True)
        turns = _frequencies(period, _BAND_END)
        true = self.scheme.true(turns)
        weights = np.exp(-0.5j * true / parts) * passband(turns) / self.scheme.gain(turns) / parts
        spectrum = _Spectrum(len(samples), true / parts, weights)
        return fft.irfft(spectrum(samples[:, None])[:, 0], period)[:count]

    def traces(self, marched: Floats) -> Floats:
        """The traces at the steps 0 to `steps`. Both arrays are shot × time × anything."""
        period, spectrum, taper = self._reading

        def corrected(columns: Floats) -> Floats:
            return fft.irfft(spectrum(taper * columns), period, axis=0)

        def transposed(columns: Floats) -> Floats:
            weights = fft.rfft(columns, period, axis=0).conj() * _multiplicities(period) / period
            return taper * spectrum.transposed(weights)

        return linear(
            marched,
            partial(_by_columns, corrected, self.steps + 1, period),
            partial(_by_columns, transposed, len(taper), period),
        )

    @cached_property
    def _reading(self) -> tuple[int, "_Spectrum", Floats]:
        count = self.marched_steps + 1
        period = fft.next_fast_len(5 * count // 2, real=True)
        true = _frequencies(period, min(float(self.scheme.true(np.array(_BAND_END))), math.pi))
        turns = self.scheme.discrete(true).real
        taper = _taper(np.arange(count, dtype=float), count)[:, None]
        return period, _Spectrum(count, turns, passband(turns)), taper


def _by_columns(
    transform: Callable[[Floats], Floats], count: int, period: int, shots: Floats
) -> Floats:
    """The first `count` rows of the transform of each shot."""
    results = np.empty((len(shots), count, *shots.shape[2:]))
    columns = max(1, _VALUES_AT_ONCE // period)
    for before, after in zip(shots, results, strict=True):
        before, after = before.reshape(len(before), -1), after.reshape(count, -1)
        for first in range(0, before.shape[1], columns):
            some = slice(first, first + columns)
            after[:, some] = transform(before[:, some])[:count]
    return results


def _multiplicities(period: int) -> Floats:
    """How often each bin of a real signal's half spectrum occurs in the whole."""
    return np.where(2 * np.arange(period // 2 + 1) % period, 2.0, 1.0)[:, None]


def _frequencies(period: int, highest: float) -> Floats:
    return np.arange(0, highest, 2 * math.pi / period)


def _taper(times: Floats, count: int) -> Floats:
    return erfc(7 * ((times - count) / _TAPER_STEPS + 0.5)) / 2


class _Spectrum:
    """weights·Σ uₙ·e^(−iθn) at any θ in [0, π], to 1e-10: a non-uniform FFT.

    The spectrum of the padded samples is interpolated with the "exponential of a semicircle"
    of the FINUFFT library, whose own transform is divided out beforehand.
    """

    def __init__(self, count: int, turns: Floats, weights: Floats | Complexes) -> None:
        self._length = length = fft.next_fast_len(2 * count, real=True)
        half, middle = _KERNEL_TAPS // 2, count // 2

        def kernel(bins: Floats) -> Floats:
            return np.exp(4.6 * half * (np.sqrt(np.maximum(1 - (bins / half) ** 2, 0)) - 1))

        nodes, shares = np.polynomial.legendre.leggauss(4 * half)
        phases = np.outer(2 * math.pi * (np.arange(count) - middle) / length, half * nodes)
        self._scales = 1 / (np.cos(phases) @ (half * shares * kernel(half * nodes)))[:, None]

        places = turns[:, None] * length / (2 * math.pi)
        bins = np.floor(places).astype(int) + np.arange(1 - half, half + 1)
        shifts = np.exp(2j * math.pi * middle / length * (bins - places))
        taps = weights[:, None] * kernel(places - bins) * shifts
        # Real samples have only half a spectrum: the rest is its conjugate.
        bins %= length
        mirrored, rows = bins > length // 2, np.indices(bins.shape)[0]
        shape = len(turns), length // 2 + 1
        self._direct = sparse.csr_array(
            (taps[~mirrored], (rows[~mirrored], bins[~mirrored])), shape
        )
        self._mirrored = sparse.csr_array(
            (taps[mirrored].conj(), (rows[mirrored], length - bins[mirrored])), shape
        )

    def __call__(self, samples: Floats) -> Complexes:
        """Frequency × column, from sample × column."""
        padded = fft.rfft(samples * self._scales, self._length, axis=0)
        return self._direct @ padded + (self._mirrored @ padded).conj()

    def transposed(self, weights: Complexes) -> Floats:
        """Weights on the samples, from those on the spectrum and at any higher frequencies."""
        weights = weights[: self._direct.shape[0]]
        padded = self._direct.T @ weights + self._mirrored.T @ weights.conj()
        halved = padded.conj() / _multiplicities(self._length)
        samples = fft.irfft(halved, self._length, axis=0, norm="forward")
        return self._scales * samples[: len(self._scales)]
