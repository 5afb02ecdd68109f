"""When and how strongly each source sends the wavelet."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from habc.arrays import Array, Floats, Indices
from habc.model.wavelet import Wavelet


@dataclass(frozen=True, eq=False)
class Firing:
    """Source i sends amplitudes[i]·w(t − delays[i]), where w is the wavelet's member members[i]."""

    delays: Floats
    amplitudes: Floats
    members: Indices

    @classmethod
    def alike(cls, count: int) -> Self:
        return cls(np.zeros(count), np.ones(count), np.zeros(count, np.int64))

    def signals(
        self, wavelet: Wavelet, fired: Indices, sample: Callable[[Wavelet], Array]
    ) -> tuple[Array, Indices]:
        """The delayed wavelets of the `fired` sources as sample × column, without amplitudes, and
        the column of every source. Those with equal wavelets and delays share one."""
        columns = np.zeros(len(self.delays), np.int64)
        pairs = np.column_stack([self.members[fired], self.delays[fired]])
        pairs, columns[fired] = np.unique(pairs, axis=0, return_inverse=True)
        members = {index: wavelet.member(int(index)) for index in set(pairs[:, 0].tolist())}
        shifted = (members[i].delayed(by) if by else members[i] for i, by in pairs.tolist())
        return np.stack([sample(each) for each in shifted], axis=1), columns

    def phasors(self, omegas: Array) -> Array:
        """ω × source: the factors on the wavelet's spectrum, for e^(−iωt)."""
        return self.amplitudes * np.exp(1j * np.outer(omegas, self.delays))
