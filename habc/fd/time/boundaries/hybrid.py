"""The damped layer of Salas et al. (2022), as a rectangle, with a condition on its outer edge."""

import numpy as np

from habc.fd.time.absorber import Loss
from habc.fd.time.boundaries.higdon import Higdon
from habc.fd.time.boundaries.sponge import viscous_loss
from habc.fd.time.engine.regions import rim
from habc.fd.time.lattice import Half, Lattice, mesh_points
from habc.fd.time.sampling import CONSTANT_CELLS


class Hybrid(Higdon):
    @property
    def order(self) -> int:
        return super().order if self.problem.case.boundary.condition == "higdon" else 1

    @property
    def angles(self) -> tuple[float, ...] | None:
        return super().angles if self.problem.case.boundary.condition == "higdon" else None

    def lattice(self) -> Lattice:
        condition = self.problem.case.boundary.condition
        if condition in ("neumann", "dirichlet"):
            return self.padded(self.layer.cells, outer=condition)
        return self.padded(max(self.layer.cells, CONSTANT_CELLS + 1))

    def loss(self, lattice: Lattice, half: Half) -> Loss:
        if self.layer.damping is None:
            return super().loss(lattice, half)
        whole = lattice.whole(half)
        damping = np.zeros([len(span) for span in whole])
        for strip in rim(whole, lattice.domain(half)):
            axes = [lattice.coordinates(a, span, a in half) for a, span in enumerate(strip)]
            values = self.layer.damping(mesh_points(axes))
            damping[np.ix_(*strip)] = values.reshape([len(span) for span in strip])
        return viscous_loss(damping, self.problem.step)
