"""The damped layer of Salas et al. (2022), as a rectangle, with a condition on its outer edge."""

from collections.abc import Callable

from habc.fd.time.absorber import Extra, Loss
from habc.fd.time.boundaries.higdon import Higdon
from habc.fd.time.boundaries.sponge import loss_work, viscous_loss
from habc.fd.time.engine.regions import Region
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

    def loss(self, lattice: Lattice) -> Callable[[Region, Half], Loss]:
        def on(strip: Region, half: Half) -> Loss:
            assert self.layer.damping is not None
            axes = [lattice.coordinates(a, span, a in half) for a, span in enumerate(strip)]
            damping = self.layer.damping(mesh_points(axes)).reshape([len(span) for span in strip])
            return viscous_loss(damping, self.problem.step)

        return on

    def extra(self) -> Extra:
        work, memory = super().extra()
        return Extra(work + loss_work(self.lattice()), memory)
