"""`leap_kernels.leap_tiles` with a drag from a few memories of the velocity, all in one pass."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from habc.arrays import Floats
from habc.kernels import memories
from habc.kernels.engine import drag_lanes, leap_kernels
from habc.kernels.engine.fields import Assignment, Coefficient
from habc.kernels.engine.regions import Region
from habc.kernels.engine.storage import Storage
from habc.kernels.engine.sweep import Kernels
from habc.kernels.engine.tables import leap_tables, operand

LEVELS = 2**16 - 1


class Drag:
    """Leaps on `region` that add a drag of `kernels.memories` to now − old."""

    def __init__(
        self,
        region: Region,
        p: Coefficient,
        largest: float,
        filters: tuple[Floats, Floats, Floats],
        dtype: DTypeLike,
        variable: bool,
    ) -> None:
        """`p` must be `rounded`. The `filters` are the decays, r and d."""
        shared = (axis for axis, count in enumerate(p.values.shape[:-1]) if count == 1)
        self._region, self._largest = region, largest
        self._levels = Storage(region, np.uint16, uniform=() if variable else (*shared,))
        decays, numerators, denominator = filters
        self._whole = (*region[:-1], range(drag_lanes.padded(len(region[-1]), dtype) * len(decays)))
        self.memories = Storage(self._whole, dtype)
        if p.values.size == 1 and not variable:
            self._numbers = memories.numbers(*filters, p.values.item())
        else:
            units = (largest / LEVELS**2) ** np.array([1, 2])
            self._numbers = memories.numbers(decays, numerators * units, denominator * units)
        self.refresh(p)

    def refresh(self, p: Coefficient) -> None:
        self._levels.view(self._region)[...] = _levels(p.on(self._region), self._largest)

    @property
    def kernels(self) -> Kernels:
        return Kernels(self._tables, leap_kernels.leap_tiles, leap_kernels.leap_shares)

    def _tables(self, assignments: Sequence[Assignment], phase: int) -> tuple[Any, ...]:
        assert all(each.region[-1] == self._region[-1] for each in assignments)
        places = operand(self._levels, 0, self._region) + operand(self.memories, 0, self._whole)
        return leap_tables(assignments, phase, (places, *self._numbers))


def rounded(p: Floats, largest: float) -> Floats:
    """To what a `Drag` can hold: within 1.6e-5 of the geometric mean of p and the largest."""
    return largest * (_levels(p, largest) / LEVELS) ** 2


def _levels(p: Floats, largest: float) -> Floats:
    return np.rint(LEVELS * np.sqrt(np.clip(p / largest, 0, 1)))
