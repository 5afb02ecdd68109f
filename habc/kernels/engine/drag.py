"""`kernels.leap_tiles` with a drag from a few memories of the velocity, all in one pass."""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from numpy.typing import DTypeLike

from habc.arrays import Array, Floats, Indices
from habc.kernels.compiled import flush_denormals, kernel, restore_mode
from habc.kernels.engine import drag_lanes
from habc.kernels.engine.fields import Assignment, Coefficient
from habc.kernels.engine.kernels import AHEAD
from habc.kernels.engine.lanes import CACHE_LINE, add_product, load, prefetch, star, store, zeros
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
        self._numbers = drag_lanes.tables(decays, numerators, denominator, dtype)
        self.refresh(p)

    def refresh(self, p: Coefficient) -> None:
        self._p.view(self._region)[...] = p.on(self._region)

    @property
    def kernels(self) -> Kernels:
        return Kernels(self._tables, drag_tiles, drag_shares)

    def _tables(self, assignments: Sequence[Assignment], phase: int) -> tuple[Any, ...]:
        assert all(each.region[-1] == self._region[-1] for each in assignments)
        places = [operand(self._p, 0, self._region), operand(self.memories, 0, self._whole)]
        return *leap_tables(assignments, phase), np.array(places), *self._numbers


@kernel(inline="always")
def _row(place: Indices, x: int, y: int) -> int:
    return place[0] + x * place[1] + y * place[2]


@kernel
def drag_tiles(
    tiles: Indices,
    jobs: Array,
    like: Floats,
    strides: tuple[int, ...],
    weights: tuple[float, ...],
    places: Indices,
    vectors: Floats,
    mechanisms: Floats,
) -> None:
    mode, zero, at = flush_denormals(), zeros(like, CACHE_LINE), np.int64(vectors.ctypes.data)
    for tile in range(len(tiles)):
        for x in range(tiles[tile, 0], tiles[tile, 1]):
            for job in jobs:
                if not job.x0 <= x < job.x1:
                    continue
                for y in range(max(job.y0, tiles[tile, 2]), min(job.y1, tiles[tile, 3])):
                    old, now = _row(job.old, x, y), _row(job.now, x, y)
                    carry, inverse_mass = _row(job.carry, x, y), _row(job.inverse_mass, x, y)
                    source, length, lead = _row(job.source, x, y), job.length, job.lead
                    p, memories = _row(places[0], x, y), _row(places[1], x, y)
                    for z in range(0, length, CACHE_LINE):
                        prefetch(zero, source + z + lead)
                        prefetch(zero, old + z + AHEAD)
                        prefetch(zero, inverse_mass + z + AHEAD)
                        prefetch(zero, p + z + AHEAD)
                        change = add_product(load(zero, now + z), -1.0, old + z)
                        memory = memories + z * len(mechanisms)
                        share = drag_lanes.over_p(zero, change, p + z, memory, at, mechanisms)
                        change = add_product(change, share, p + z)
                        new = add_product(load(zero, old + z), change, carry + z)
                        force = star(zero, source + z, strides, weights)
                        store(add_product(new, force, inverse_mass + z), old + z, length - z)
    restore_mode(mode)


@kernel(parallel=True)
def drag_shares(
    shares: Indices,
    jobs: Array,
    like: Floats,
    strides: tuple[int, ...],
    weights: tuple[float, ...],
    places: Indices,
    vectors: Floats,
    mechanisms: Floats,
) -> None:
    for share in numba.prange(len(shares)):
        drag_tiles(shares[share], jobs, like, strides, weights, places, vectors, mechanisms)
