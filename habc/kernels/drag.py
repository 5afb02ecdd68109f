"""The passes of a finite-element step, with a drag from a few memories of v = now − before.

The drag, and its p, r and d, are those of `engine.drag_lanes`.
"""

from typing import Any, NamedTuple

import numpy as np

from habc.arrays import Floats, Indices
from habc.kernels.compiled import kernel
from habc.kernels.passes import whole
from habc.kernels.row_loop import Rows, Value, aligned, over_rows
from habc.kernels.sliced_rows import SlicedRows


class Drag(NamedTuple):
    numbers: Floats
    """r₀, 1, d and θ."""
    mechanisms: Floats
    """Each one's decay and r."""
    length: int
    """Of that table."""
    memories: Floats
    pitch: int
    """From one of the memories to the next."""
    p: Floats
    latest: Floats
    """Receives the drag."""


def at_rest(
    p: Floats, decays: Floats, numerators: Floats, denominator: Floats, theta: float, dtype: Any
) -> Drag:
    """A step leaves 1 − θ·loss of a force."""
    rows = aligned(len(decays) + 2, len(p), dtype)
    rows[-2], mechanisms = p, np.column_stack([decays, numerators[1:]]).astype(dtype)
    numbers = np.array([*numerators[0], 1, *denominator, theta], dtype)
    return Drag(
        numbers, mechanisms, len(decays), rows[:-2], rows.strides[0] // rows.itemsize, *rows[-2:]
    )


def _push(rows: Rows, velocity: Value, loss: Value, drag: Any) -> Value:
    """Its share of the step. This feeds the memories."""
    numbers, mechanisms, count, memories, pitch, p, latest = drag
    first, second, one, linear, square, theta = (rows.constant(numbers, each) for each in range(6))

    def add(index: Any, first: Value, second: Value) -> list[Value]:
        mechanism, memory = rows.part(mechanisms, index, 3), rows.part(memories, index, pitch)
        decay, to_first, to_second = (rows.constant(mechanism, each) for each in range(3))
        held = rows[memory]
        rows[memory] = decay * held + velocity
        return [first + to_first * held, second + to_second * held]

    (first, second), p = rows.fold(count, add, first * velocity, second * velocity), rows[p]
    rows[latest] = found = p * (first + p * second) / (one + p * (linear + p * square))
    return (one - theta * loss) * found


@over_rows
def _leap(rows: Rows, product: Value, loss: Value, drag: Any, now: Any, other: Any) -> None:
    change = rows[now] - rows[other]
    push = _push(rows, change, loss, drag)
    rows[other] = rows[now] + (change - loss * change + product + push)


@kernel(_nrt=False)
def leap(drag: Drag, matrix: SlicedRows, tasks: Indices, now: Floats, other: Floats) -> None:
    for task in tasks:
        levels = (other, now) if task[0] % 2 else (now, other)
        _leap(matrix, task, levels[0], (drag, *levels))


@over_rows
def _residual(
    rows: Rows, product: Value, loss: Value, drag: Any, now: Any, before: Any, out: Any
) -> None:
    change = rows[now] - rows[before]
    rows[out] = product - loss * change + _push(rows, change, loss, drag)


@kernel
def residual(
    drag: Drag, matrix: SlicedRows, now: Floats, before: Floats, predicted: Floats, out: Floats
) -> None:
    _residual(matrix, whole(matrix), predicted, (drag, now, before, out))
