"""The time function of the sources."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from habc.arrays import Floats


@dataclass(frozen=True)
class Wavelet:
    """A Ricker wavelet of peak 1, and what every wavelet offers."""

    frequency: float
    """Where its spectrum peaks, in Hz."""
    delay: float

    @property
    def highest_frequency(self) -> float:
        """Where the amplitude spectrum has fallen to about 3 % of its peak."""
        return 2.5 * self.frequency

    @property
    def end(self) -> float:
        """The time after which it is zero to round-off."""
        return self.delay + 2.1 / self.frequency

    def at(self, time: Floats) -> Floats:
        phase = (np.pi * self.frequency * (time - self.delay)) ** 2
        return (1 - 2 * phase) * np.exp(-phase)

    def delayed(self, seconds: float) -> "Wavelet":
        return replace(self, delay=self.delay + seconds)

    def member(self, index: int) -> "Wavelet":
        """That of some sources, where they have several."""
        return self

    @property
    def sharpest(self) -> "Wavelet":
        """The member that reaches the highest frequency."""
        return self


@dataclass(frozen=True)
class ToneBurst(Wavelet):
    """A sine under a Hann window, with its middle at `delay`."""

    cycles: float

    @property
    def highest_frequency(self) -> float:
        """The end of the main lobe. The next is 2.7 % as high."""
        return self.frequency * (1 + 2 / self.cycles)

    @property
    def end(self) -> float:
        return self.delay + self.cycles / (2 * self.frequency)

    def at(self, time: Floats) -> Floats:
        periods = np.clip(self.frequency * (time - self.delay) + self.cycles / 2, 0, self.cycles)
        return np.sin(2 * np.pi * periods) * (1 - np.cos(2 * np.pi * periods / self.cycles)) / 2


@dataclass(frozen=True)
class WaveletSet(Wavelet):
    """The wavelets of sources that differ. It has the band and the length of them all, and the
    shape of the first, which peaks at the lowest frequency and so needs the thickest layer."""

    members: tuple[Wavelet, ...]

    @property
    def highest_frequency(self) -> float:
        return self.sharpest.highest_frequency

    @property
    def end(self) -> float:
        return max(each.end for each in self.members) + self._shift

    def at(self, time: Floats) -> Floats:
        return self.members[0].at(time - self._shift)

    def member(self, index: int) -> Wavelet:
        return self.members[index].delayed(self._shift) if self._shift else self.members[index]

    @cached_property
    def sharpest(self) -> Wavelet:
        return self.member(int(np.argmax([each.highest_frequency for each in self.members])))

    @property
    def _shift(self) -> float:
        return self.delay - self.members[0].delay


@dataclass(frozen=True)
class SampledWavelet(Wavelet):
    """A quintic spline through samples, and zero before and after them."""

    times: tuple[float, ...]
    values: tuple[float, ...]
    band_edge: float

    @property
    def highest_frequency(self) -> float:
        return self.band_edge

    @property
    def end(self) -> float:
        return self.times[-1]

    def at(self, time: Floats) -> Floats:
        first, last = self.times[0], self.times[-1]
        return np.where((time < first) | (time > last), 0, self._spline(np.clip(time, first, last)))

    def delayed(self, seconds: float) -> Wavelet:
        times = tuple(time + seconds for time in self.times)
        return replace(self, delay=self.delay + seconds, times=times)

    @cached_property
    def _spline(self) -> Callable[[Floats], Floats]:
        from scipy.interpolate import make_interp_spline

        return make_interp_spline(self.times, self.values, k=5)
