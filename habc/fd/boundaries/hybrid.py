"""The damped layer of Salas et al. (2022), as a rectangle, with a condition on its outer edge."""

import numpy as np

from habc.fd.absorber import Loss
from habc.fd.boundaries.higdon import Higdon
from habc.fd.boundaries.sponge import viscous_loss
from habc.fd.grid import Half, NodeGrid, mesh_points
from habc.fd.sampling import CONSTANT_CELLS
from habc.kernels.engine.regions import rim


class Hybrid(Higdon):
    @property
    def order(self) -> int:
        return super().order if self.problem.case.boundary.condition == "higdon" else 1

    @property
    def angles(self) -> tuple[float, ...] | None:
        return super().angles if self.problem.case.boundary.condition == "higdon" else None

    def grid(self) -> NodeGrid:
        condition = self.problem.case.boundary.condition
        if condition in ("neumann", "dirichlet"):
            return self.padded(self.layer.cells, outer=condition)
        return self.padded(max(self.layer.cells, CONSTANT_CELLS + 1))

    def loss(self, grid: NodeGrid, half: Half) -> Loss:
        if self.layer.damping is None:
            return super().loss(grid, half)
        whole = grid.whole(half)
        damping = np.zeros([len(span) for span in whole])
        for strip in rim(whole, grid.domain(half)):
            axes = [grid.coordinates(a, span, a in half) for a, span in enumerate(strip)]
            values = self.layer.damping(mesh_points(axes))
            damping[np.ix_(*strip)] = values.reshape([len(span) for span in strip])
        return viscous_loss(damping, self.problem.step)
