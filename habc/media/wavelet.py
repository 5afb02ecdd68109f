"""The time function of the sources."""

from dataclasses import dataclass

import numpy as np

from habc.arrays import Floats
from habc.case.acquisition import Sources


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


def load_wavelet(sources: Sources) -> Wavelet | None:
    """The sources' wavelet, or None where the case gives none."""
    if sources.wavelet is not None:
        from habc.media.sampled import read_wavelet

        return read_wavelet(sources.wavelet, sources.frequency, sources.delay)
    if sources.frequency is None:
        return None
    delay = 1.5 / sources.frequency if sources.delay is None else sources.delay
    return Wavelet(sources.frequency, delay)
