"""The toy kind in finite differences."""

from habc.fd.adapter import GridAdapter, viscous_loss
from habc.fd.grid import mesh_points


class RampAdapter(GridAdapter):
    def loss(self, grid, half):
        axes = [grid.coordinates(a, span, a in half) for a, span in enumerate(grid.whole(half))]
        damping = self.boundary.damping_at(self.problem, mesh_points(axes))
        return viscous_loss(damping.reshape(list(map(len, axes))), self.problem.step)


ADAPTER = RampAdapter
