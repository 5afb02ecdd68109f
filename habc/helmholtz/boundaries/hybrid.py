"""The damped layer of Salas et al. (2022), as a rectangle whose cells may grow."""

import numpy as np

from habc.arrays import Floats
from habc.boundaries.hybrid import Hybrid
from habc.errors import warn
from habc.helmholtz.adapter import MARGIN, RADIUS
from habc.helmholtz.boundaries.radiation import Higdon

_FEWEST_POINTS_GROWN = 4


class HybridAdapter(Higdon[Hybrid]):
    def check(self) -> None:
        """It counts on its outer condition, which waves must be able to reach."""
        super().check()
        problem = self.problem
        points = problem.model.limits("speed")[0] / (problem.frequency * problem.spacing.max())
        most = max(1.0, float(points) / _FEWEST_POINTS_GROWN)
        if (self.boundary.keys.growth or 1) > most:
            warn(
                f"boundary.growth: the outer cells are too coarse for {problem.frequency:g} Hz, "
                f"and will reflect. Lower it to {most:.2g}, or lower solver.spacing."
            )

    def widths(self, axis: int) -> Floats:
        cells, growth = self.boundary.cells, self.boundary.outline.growth
        count = round(2 * (cells - RADIUS) / (1 + growth))
        if count < 2:
            return np.ones(max(cells, MARGIN))
        # The last two are equal, for Higdon's condition.
        widths = np.linspace(1, growth, count - 1)[[*range(count - 1), -1]]
        return np.concatenate([np.ones(RADIUS), widths * (cells - RADIUS) / widths.sum()])

    def damping(self, centres: Floats, depths: list[Floats]) -> Floats | float:
        return self.boundary.damping_at(self.problem, centres)


ADAPTER = HybridAdapter
