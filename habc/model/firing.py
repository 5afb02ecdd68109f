"""When and how strongly each source sends the wavelet."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from habc.arrays import Array, Floats, Indices
from habc.model.wavelet import Wavelet


@dataclass(frozen=True, eq=False)
class Firing:
    """Source i sends amplitudes[i]·w(t − delays[i])."""

    delays: Floats
    amplitudes: Floats

    @classmethod
    def alike(cls, count: int) -> Self:
        return cls(np.zeros(count), np.ones(count))

    def signals(
        self, wavelet: Wavelet, fired: Indices, sample: Callable[[Wavelet], Array]
    ) -> tuple[Array, Indices]:
        """The delayed wavelets of the `fired` sources as sample × column, without amplitudes, and
        the column of every source. Those with equal delays share one."""
        delays, columns = np.unique(self.delays[fired]), np.zeros(len(self.delays), np.int64)
        columns[fired] = np.searchsorted(delays, self.delays[fired])
        shifted = (wavelet.delayed(delay) if delay else wavelet for delay in delays.tolist())
        return np.stack([sample(each) for each in shifted], axis=1), columns

    def phasors(self, omegas: Array) -> Array:
        """ω × source: the factors on the wavelet's spectrum, for e^(−iωt)."""
        return self.amplitudes * np.exp(1j * np.outer(omegas, self.delays))
