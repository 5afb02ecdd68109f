"""What one factorisation takes, from the shape of the grid alone."""

import math

from habc.helmholtz.grid import CellGrid

SHOTS_AT_ONCE = 16


def memory_of_a_solve(grid: CellGrid, shots: int) -> float:
    """In bytes: the factors, the matrix and its makings, and a batch of fields."""
    per_cell = 8.5 * math.log2(min(grid.shape)) + 35 + 6 * min(shots, SHOTS_AT_ONCE)
    per_cell += 8 * grid.is_compact
    return 16 * (per_cell * grid.unknowns + 10 * sum(side**2 for side in _exact_sides(grid)))


def work_of_a_solve(grid: CellGrid) -> float:
    """In complex multiplications, counting the handling of each cell as 10,000 of them."""
    width, sides = min(grid.shape), _exact_sides(grid)
    dense = sum(side**2 * (side + 4 * width + 1000) for side in sides)
    return grid.unknowns * (10_000 + 18.0 * width) + dense


def _exact_sides(grid: CellGrid) -> list[int]:
    return [grid.shape[1 - axis] for (axis, _), kind in grid.conditions.items() if kind == "kernel"]
