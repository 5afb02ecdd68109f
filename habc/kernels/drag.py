"""The drag of `engine.drag_lanes` in the passes of a finite-element step."""

from typing import Any

import numpy as np

from habc.arrays import Floats, Indices
from habc.kernels import passes
from habc.kernels.compiled import kernel
from habc.kernels.engine.drag_lanes import over_p
from habc.kernels.engine.lanes import CACHE_LINE, add_product, load, store, zeros


@kernel(inline="always")
def _address(array: Floats) -> Any:
    return np.int64(array.ctypes.data)


@kernel(forceinline=True, _nrt=False)
def _find(operands: tuple[Floats, ...], now: Floats, before: Floats, start: int, stop: int) -> int:
    """For the vectors from the byte `start` on that reach `stop`. Gives where they end."""
    p, memories, drag, vectors, mechanisms = operands
    zero = zeros(now, CACHE_LINE)
    while start < stop:
        velocity = add_product(load(zero, _address(now) + start), -1.0, _address(before) + start)
        here, memory = _address(p) + start, _address(memories) + start * len(mechanisms)
        share = over_p(zero, velocity, here, memory, _address(vectors), mechanisms)
        store(add_product(zero, share, here), _address(drag) + start, CACHE_LINE)
        start += CACHE_LINE
    return start


@kernel
def find(operands: tuple[Floats, ...], now: Floats, before: Floats) -> None:
    """`operands` are p, the memories and the drag, in whole vectors, and the `drag_lanes.tables`.
    The fields are read as far as that."""
    _find(operands, now, before, 0, operands[0].nbytes)


@kernel
def add(shares: Floats, drag: Floats, out: Floats) -> None:
    for row in range(np.uint64(len(shares))):
        out[row] += shares[row] * drag[row]


@kernel
def leap(
    operands: tuple[Floats, ...],
    shapes: Indices,
    columns: Indices,
    entries: Floats,
    loss: Floats,
    now: Floats,
    other: Floats,
) -> None:
    """`find`, `passes.leap` and `add` in one pass. A central step leaves 1 − loss/2 of a force."""
    (cursor, sums), drag, found = passes.begin(now), operands[2], 0
    half = now.dtype.type(0.5)
    while cursor[1] < len(shapes):
        first = cursor[0]
        cursor, count = passes.block(shapes, columns, entries, cursor, now, sums)
        found = _find(operands, now, other, found, np.int64(cursor[0]) * now.itemsize)
        for i in range(count):
            change, push = now[first + i] - other[first + i], drag[first + i]
            push += sums[i] - loss[first + i] * (change + half * push)
            other[first + i] = now[first + i] + (change + push)
