"""`leap_kernels.leap_tiles` with a drag from a few memories of the velocity, all in one pass."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import DTypeLike

from habc.arrays import Floats
from habc.kernels.engine import drag_lanes, leap_kernels
from habc.kernels.engine.fields import Assignment, Coefficient
from habc.kernels.engine.regions import Region
from habc.kernels.engine.storage import Storage
from habc.kernels.engine.sweep import Kernels
from habc.kernels.engine.tables import leap_tables, operand


class Drag:
    """Leaps on `region` that add a drag of `drag_lanes` to now − old."""

    def __init__(
        self,
        region: Region,
        p: Coefficient,
        decays: Floats,
        numerators: Floats,
        denominator: Floats,
        dtype: DTypeLike,
        variable: bool,
    ) -> None:
        shared = (axis for axis, count in enumerate(p.values.shape[:-1]) if count == 1)
        self._region, self._p = (
            region,
            Storage(region, dtype, uniform=() if variable else (*shared,)),
        )
        self._whole = (*region[:-1], range(drag_lanes.padded(len(region[-1]), dtype) * len(decays)))
        self.memories = Storage(self._whole, dtype)
        only = p.values.item() if p.values.size == 1 and not variable else None
        self._numbers = drag_lanes.numbers(decays, numerators, denominator, only)
        self.refresh(p)

    def refresh(self, p: Coefficient) -> None:
        self._p.view(self._region)[...] = p.on(self._region)

    @property
    def kernels(self) -> Kernels:
        return Kernels(self._tables, leap_kernels.leap_tiles, leap_kernels.leap_shares)

    def _tables(self, assignments: Sequence[Assignment], phase: int) -> tuple[Any, ...]:
        assert all(each.region[-1] == self._region[-1] for each in assignments)
        places = operand(self._p, 0, self._region), operand(self.memories, 0, self._whole)
        return leap_tables(assignments, phase, (*places, *self._numbers))
