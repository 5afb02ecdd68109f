"""The passes over memory that make up a step.

Each applies a matrix B of `sliced_rows` and does all its other work on a row while that is in the
registers, so that all the arrays stream from memory together. `tasks` are those of a `Wavefront`.
"""

from typing import Any

import numpy as np

from habc.arrays import Floats, Indices
from habc.kernels.compiled import kernel
from habc.kernels.row_loop import over_rows
from habc.kernels.rows import Rows
from habc.kernels.simd import Value
from habc.kernels.sliced_rows import SlicedRows


@kernel(inline="always")
def whole(matrix: SlicedRows) -> Indices:
    """The task of all rows."""
    return np.array([0, 0, len(matrix.scale), 0, 0, 0, 0, 0])


@over_rows
def _leap(rows: Rows, product: Value, loss: Value, now: Any, other: Any) -> None:
    change = rows[now] - rows[other]
    rows[other] = rows[now] + (change - loss * change + product)


# Without `_nrt`, the arrays' references would be counted at every task.
@kernel(_nrt=False)
def leap(matrix: SlicedRows, tasks: Indices, now: Floats, other: Floats) -> None:
    """An explicit step: `other` holds the step before, and receives the step after."""
    for task in tasks:
        levels = (other, now) if task[0] % 2 else (now, other)
        _leap(matrix, task, levels[0], levels)


@over_rows
def _residual(rows: Rows, product: Value, loss: Value, now: Any, before: Any, out: Any) -> None:
    rows[out] = product + loss * (rows[before] - rows[now])


@kernel
def residual(
    matrix: SlicedRows, now: Floats, before: Floats, predicted: Floats, out: Floats
) -> None:
    """The right-hand side of an implicit step."""
    _residual(matrix, whole(matrix), predicted, (now, before, out))


@over_rows
def _relax(
    rows: Rows, product: Value, _: Value, weights: Any, right: Any, latest: Any, other: Any
) -> None:
    of_right, of_latest, of_other, of_product = (rows.constant(weights, each) for each in range(4))
    known = of_right * rows[right] + of_latest * rows[latest]
    rows[other] = known + of_other * rows[other] + of_product * product


@over_rows
def _factor(rows: Rows, product: Value, _: Value, weights: Any, latest: Any, other: Any) -> None:
    of_latest, of_other, of_product = (rows.constant(weights, each) for each in range(3))
    rows[other] = of_latest * rows[latest] + of_other * rows[other] + of_product * product


@kernel(inline="always")
def turn(weights: Floats, sweep: int) -> tuple[int, int]:
    """Which of the iterates a sweep applies B to, and which it writes."""
    if sweep % 2:
        return 1, 2 * (weights.shape[1] == 4)
    return 2 * (sweep > 0 and weights.shape[1] == 4), 1


@kernel(_nrt=False)
def accelerate(scale: float, acceleration: Floats, now: Floats, other: Floats) -> None:
    """End an implicit step: `other` holds the step before, and receives the step after."""
    for row in range(len(now)):
        other[row] = now[row] + ((now[row] - other[row]) + scale * acceleration[row])


@kernel(_nrt=False)
def relax(
    matrix: SlicedRows,
    tasks: Indices,
    index: int,
    polynomial: tuple[Floats, float],
    levels: tuple[Floats, Floats, Floats],
    iterates: tuple[Floats, Floats, Floats],
) -> None:
    """The Chebyshev sweep of this index. Index −1 is the `residual`, which is the first of the
    iterates, and the one after the last sweep is `accelerate`.

    Its iterate becomes a weighted sum of the residual if there are four weights, of the latest, of
    itself, and of −B times the latest.
    """
    (weights, scale), (now, other, predicted), right = polynomial, levels, iterates[0]
    for task in tasks:
        sweep = index + task[0]
        read, written = turn(weights, sweep)
        latest, following = iterates[read], iterates[written]
        if sweep < 0:
            _residual(matrix, task, predicted, (now, other, right))
        elif sweep < len(weights) and weights.shape[1] == 4:
            _relax(matrix, task, latest, (weights[sweep], right, latest, following))
        elif sweep < len(weights):
            _factor(matrix, task, latest, (weights[sweep], latest, following))
        else:
            first, stop = task[1], task[2]
            accelerate(scale, latest[first:stop], now[first:stop], other[first:stop])


@over_rows
def _subtract(rows: Rows, product: Value, _: Value, out: Any) -> None:
    rows[out] += product


@kernel
def subtract(matrix: SlicedRows, u: Floats, out: Floats) -> None:
    """Take B·u from `out`."""
    _subtract(matrix, whole(matrix), u, (out,))


@kernel
def record(starts: Indices, columns: Indices, entries: Floats, u: Floats, out: Floats) -> None:
    for row in range(len(out)):
        total = 0.0
        for k in range(starts[row], starts[row + 1]):
            total += entries[k] * u[columns[k]]
        out[row] = total
