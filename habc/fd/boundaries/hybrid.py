"""The damped layer of Salas et al. (2022), as a rectangle, with a condition on its outer edge."""

import numpy as np

from habc.boundaries.hybrid import Hybrid
from habc.fd.adapter import Loss, viscous_loss
from habc.fd.boundaries.radiation import Higdon
from habc.fd.grid import Half, NodeGrid, mesh_points
from habc.fd.sampling import CONSTANT_CELLS
from habc.kernels.engine.regions import rim


class HybridAdapter(Higdon[Hybrid]):
    def grid(self) -> NodeGrid:
        if isinstance(wall := self.boundary.outer, str):
            return self.padded(self.boundary.cells, outer=wall)
        return self.padded(max(self.boundary.cells, CONSTANT_CELLS + 1))

    def loss(self, grid: NodeGrid, half: Half) -> Loss:
        if self.boundary.damping is None:
            return super().loss(grid, half)
        whole = grid.whole(half)
        damping = np.zeros([len(span) for span in whole])
        for strip in rim(whole, grid.domain(half)):
            axes = [grid.coordinates(a, span, a in half) for a, span in enumerate(strip)]
            values = self.boundary.damping(mesh_points(axes))
            damping[np.ix_(*strip)] = values.reshape([len(span) for span in strip])
        return viscous_loss(damping, self.problem.step)


ADAPTER = HybridAdapter
