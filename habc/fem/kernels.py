"""The passes over memory that make up a step.

A matrix B comes as CSR arrays without its diagonal. Its rows sum to zero, so that
(Bu)_i = Σ B_ij·(u_j − u_i): this reads less, and keeps a constant field exactly at rest in
single precision too. Indices are unsigned, which spares Numba the test for negative ones.
"""

from habc.arrays import Floats, Indices
from habc.compiled import kernel


@kernel(inline="always")
def _row_times(
    starts: Indices, columns: Indices, entries: Floats, u: Floats, row: int, total: float
) -> float:
    """total − (Bu)_row."""
    here = u[row]
    for k in range(starts[row], starts[row + 1]):
        total += entries[k] * (here - u[columns[k]])
    return total


@kernel
def leap(
    starts: Indices, columns: Indices, entries: Floats, loss: Floats, now: Floats, other: Floats
) -> None:
    """A whole explicit step: `other` holds the step before, and receives the step after."""
    for row in range(len(loss)):
        change = now[row] - other[row]
        change = _row_times(starts, columns, entries, now, row, change - loss[row] * change)
        other[row] = now[row] + change


@kernel
def residual(
    starts: Indices,
    columns: Indices,
    entries: Floats,
    loss: Floats,
    now: Floats,
    before: Floats,
    predicted: Floats,
    out: Floats,
) -> None:
    """The right-hand side of an implicit step."""
    for row in range(len(loss)):
        friction = loss[row] * (before[row] - now[row])
        out[row] = _row_times(starts, columns, entries, predicted, row, friction)


@kernel
def relax(
    starts: Indices,
    columns: Indices,
    entries: Floats,
    weights: Floats,
    right: Floats,
    latest: Floats,
    earlier: Floats,
    out: Floats,
) -> None:
    """One Chebyshev sweep, a weighted sum of the vectors and −B·latest. `out` may be `earlier`."""
    of_right, of_latest, of_earlier, of_product = weights[0], weights[1], weights[2], weights[3]
    zero = of_right - of_right
    for row in range(len(starts) - 1):
        product = _row_times(starts, columns, entries, latest, row, zero)
        known = of_right * right[row] + of_latest * latest[row] + of_earlier * earlier[row]
        out[row] = known + of_product * product


@kernel
def accelerate(scale: float, acceleration: Floats, now: Floats, other: Floats) -> None:
    """End an implicit step: `other` holds the step before, and receives the step after."""
    for row in range(len(now)):
        other[row] = now[row] + ((now[row] - other[row]) + scale * acceleration[row])


@kernel
def inject(rows: Indices, load: Floats, strength: float, out: Floats) -> None:
    for k in range(len(rows)):
        out[rows[k]] += strength * load[k]


@kernel
def record(starts: Indices, columns: Indices, entries: Floats, u: Floats, out: Floats) -> None:
    for row in range(len(out)):
        total = 0.0
        for k in range(starts[row], starts[row + 1]):
            total += entries[k] * u[columns[k]]
        out[row] = total
