"""Arrays that are indexed by grid position and laid out for the kernels."""

import math

import numpy as np
from numpy.typing import DTypeLike

from habc.arrays import Floats, Indices
from habc.kernels.engine.kernels import WIDE
from habc.kernels.engine.regions import Region, overlap
from habc.kernels.simd import CACHE_LINE


class Storage:
    """Zeros on a region, in one or more copies. Index 0 of every row starts a cache line.

    Along the `uniform` axes, which exclude the last, all indices share one row.
    """

    def __init__(
        self, region: Region, dtype: DTypeLike, copies: int = 1, uniform: tuple[int, ...] = ()
    ) -> None:
        self.region, self.copies = region, copies
        line = CACHE_LINE // np.dtype(dtype).itemsize
        shape = [1 if axis in uniform else len(span) for axis, span in enumerate(region)]
        shape[-1] = -(-shape[-1] // line) * line
        if len(shape) == 3:
            # Or else the planes under a stencil may all fall in the same few sets of a cache.
            shape[1] |= 1
        self.copy_size = math.prod(shape)
        self.strides = tuple(
            0 if axis in uniform else math.prod(shape[axis + 1 :]) for axis in range(len(shape))
        )
        """In elements."""
        count = copies * self.copy_size + line * WIDE // CACHE_LINE
        memory = np.zeros(count + line, dtype)
        skip = (region[-1].start - memory.ctypes.data // memory.itemsize) % line
        self.flat: Floats = memory[skip : skip + count]
        self._values = self.flat[: copies * self.copy_size].reshape(copies, *shape)
        self._uniform = uniform

    def offset(self, copy: int) -> int:
        """Where the grid's index 0 would lie in `flat`."""
        corner = sum(s.start * stride for s, stride in zip(self.region, self.strides, strict=True))
        return copy % self.copies * self.copy_size - corner

    def offsets(self, level: int) -> Indices:
        """For each phase of the step count, the `offset` of that step plus `level`."""
        return np.array([self.offset(phase + level) for phase in range(self.copies)])

    def holds(self, region: Region) -> bool:
        return overlap(region, self.region) == region

    def view(self, region: Region, copy: int = 0) -> Floats:
        assert self.holds(region)
        slices = [
            slice(None) if axis in self._uniform else slice(r.start - s.start, r.stop - s.start)
            for axis, (r, s) in enumerate(zip(region, self.region, strict=True))
        ]
        return self._values[copy % self.copies, *slices]
