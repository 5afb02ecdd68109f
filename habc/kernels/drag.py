"""The passes of a finite-element step, with the drag of `kernels.memories`."""

from typing import Any, NamedTuple

from habc.arrays import Floats, Indices
from habc.kernels.compiled import kernel
from habc.kernels.memories import Numbers, drag_terms, memory_count
from habc.kernels.passes import whole
from habc.kernels.row_loop import aligned, over_rows
from habc.kernels.rows import Rows
from habc.kernels.simd import Value
from habc.kernels.sliced_rows import SlicedRows


class Drag(NamedTuple):
    numbers: Numbers
    theta: float
    """A step leaves 1 − θ·loss of a force."""
    memories: Floats
    pitch: int
    """From one of the memories to the next."""
    p: Floats
    latest: Floats | None
    """Receives the drag."""


def at_rest(numbers: Numbers, theta: float, p: Floats, is_shown: bool, dtype: Any) -> Drag:
    rows = aligned(memory_count(numbers) + 2, len(p), dtype)
    rows[-1], pitch = p, rows.strides[0] // rows.itemsize
    return Drag(numbers, float(theta), rows[:-2], pitch, rows[-1], rows[-2] if is_shown else None)


def _push(rows: Rows, velocity: Value, loss: Value, drag: Any) -> Value:
    """Its share of the step. This feeds the memories."""
    numbers, theta, memories, pitch, p, latest = drag
    parts = [rows.part(memories, index, pitch) for index in range(memory_count(numbers))]
    (head, *rest), fed = drag_terms(numbers, velocity, [rows[x] for x in parts], lambda: rows[p])
    for part, memory in zip(parts, fed, strict=True):
        rows[part] = memory
    found = sum(rest, head)
    if latest is not None:
        rows[latest] = found
    return (loss.like(1.0) - loss.like(theta) * loss) * found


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
