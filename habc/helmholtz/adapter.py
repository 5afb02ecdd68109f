"""What a boundary may put outside the open sides."""

import numpy as np

from habc.arrays import Complexes, Floats
from habc.boundaries.base import Boundary
from habc.geometry import Side
from habc.helmholtz import compact
from habc.solving import Adapter

RADIUS = 2
"""How many cells on either hand a source or receiver touches."""
MARGIN = RADIUS + 1
"""The fewest cells outside an open side. A point on the side then has all its cells, and Higdon's
condition, which takes the last two cells to hold outgoing waves, meets no source."""


class CellAdapter[B: Boundary](Adapter[B]):
    """By itself, a few plain cells with a wall behind them. Each kind changes parts of that."""

    def widths(self, axis: int) -> Floats:
        """Of the cells outside an open side, going outwards, in the domain's cells."""
        return np.ones(MARGIN)

    def plain_cells(self) -> float:
        return self.spare_cells + max(0, len(self.widths(0)) - self.boundary.cells)

    @property
    def spare_cells(self) -> int:
        """Those before `widths`, for the wider weights of the nine-point stencil's points."""
        return compact.RADIUS - RADIUS if self.problem.order == compact.ORDER else 0

    def condition(self, side: Side) -> str:
        """On the outer edge beyond an open side: dirichlet, neumann, one-way or kernel."""
        return "dirichlet"

    def angles(self) -> tuple[float, ...]:
        """Those that Higdon's condition lets through, in degrees."""
        return ()

    def damping(self, centres: Floats, depths: list[Floats]) -> Floats | float:
        """η in 1/s, from the cells' centres and, by axis, their depth outside in cells."""
        return 0.0

    def damping_scale(self, omega: complex) -> float:
        """What multiplies `damping` at an angular frequency."""
        return 1.0

    def stretch(
        self, side: Side, depths: Floats, crossing: float, omega: complex
    ) -> Complexes | float:
        """The complex factor on lengths, `depths` cells outside; a wave crosses a cell in
        `crossing` seconds."""
        return 1.0
