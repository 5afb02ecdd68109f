"""The passes over memory that make up a step.

Each applies a matrix B of `sliced_rows` and does all its other work on a row while that is in the
registers, so that all the arrays stream from memory together. `tasks` are those of a `Wavefront`.
"""

from typing import Any

import numpy as np

from habc.arrays import Floats, Indices
from habc.kernels.compiled import kernel
from habc.kernels.row_loop import Rows, Value, over_rows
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


@kernel(_nrt=False)
def relax(
    matrix: SlicedRows,
    tasks: Indices,
    weights: Floats,
    index: int,
    right: Floats,
    even: Floats,
    odd: Floats,
) -> None:
    """The Chebyshev sweep of this index: its iterate becomes a weighted sum of the vectors and of
    −B times the latest, which at first is `right`."""
    for task in tasks:
        sweep = index + task[0]
        latest, other = (even, odd) if sweep % 2 else (odd if sweep else right, even)
        _relax(matrix, task, latest, (weights[sweep], right, latest, other))


@over_rows
def _subtract(rows: Rows, product: Value, _: Value, out: Any) -> None:
    rows[out] += product


@kernel
def subtract(matrix: SlicedRows, u: Floats, out: Floats) -> None:
    """Take B·u from `out`."""
    _subtract(matrix, whole(matrix), u, (out,))


@kernel
def accelerate(scale: float, acceleration: Floats, now: Floats, other: Floats) -> None:
    """End an implicit step: `other` holds the step before, and receives the step after."""
    for row in range(len(now)):
        other[row] = now[row] + ((now[row] - other[row]) + scale * acceleration[row])


@kernel
def record(starts: Indices, columns: Indices, entries: Floats, u: Floats, out: Floats) -> None:
    for row in range(len(out)):
        total = 0.0
        for k in range(starts[row], starts[row + 1]):
            total += entries[k] * u[columns[k]]
        out[row] = total
