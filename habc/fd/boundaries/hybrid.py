"""The damped layer of Salas et al. (2022), as a rectangle, with a condition on its outer edge."""

from itertools import product

import numpy as np

from habc.arrays import Array
from habc.boundaries.hybrid import Hybrid
from habc.boundaries.layer import LayerKeys
from habc.boundaries.supergrid import Supergrid
from habc.echo.waves import PlaneWaves
from habc.fd.adapter import Extra, Loss, viscous_loss
from habc.fd.boundaries.one_way import highest_gain
from habc.fd.boundaries.radiation import Higdon
from habc.fd.boundaries.supergrid import SupergridAdapter, strip_work
from habc.fd.grid import Half, NodeGrid, mesh_points
from habc.fd.sampling import CONSTANT_CELLS
from habc.fd.scheme import Differences, SpatialScheme
from habc.kernels.engine.regions import rim

# Super-grid cells reach back into the layer, since few of them would reflect short waves.
_ADDED_CELLS, _MOST_SQUEEZED_CELLS = 8, 20
# The fastest growth seen was fiftyfold in this many steps, from a ten-thousandth of the wave.
_STEPS_TO_GROW, _HARMLESS_GAIN = 1000, 1.001


class HybridAdapter(Higdon[Hybrid]):
    @property
    def _edge(self) -> SupergridAdapter | None:
        """The super-grid cells on the outer edge, if it ends in such."""
        if not self.boundary.ends_in_supergrid:
            return None
        cells = min(self.boundary.cells + _ADDED_CELLS, _MOST_SQUEEZED_CELLS)
        keys, model = LayerKeys(kind=Supergrid.name), self.boundary.model
        return SupergridAdapter(self.problem, Supergrid(keys=keys, model=model, cells=cells))

    def differences(self, scheme: SpatialScheme) -> Differences:
        return self._edge.differences(scheme) if self._edge else super().differences(scheme)

    def edge(self, waves: PlaneWaves) -> Array:
        return -self._edge.coefficient(waves) if self._edge else super().edge(waves)

    def plain_cells(self) -> float:
        return 0 if self._edge else super().plain_cells()

    def extra(self) -> Extra:
        return (
            strip_work(self.problem, self.grid(), self._edge.boundary.cells)
            if self._edge
            else super().extra()
        )

    def grid(self) -> NodeGrid:
        if self._edge:
            return self.padded(self.boundary.cells + _ADDED_CELLS, outer="neumann")
        if isinstance(wall := self.boundary.outer, str):
            return self.padded(self.boundary.cells, outer=wall)
        cells = max(self.boundary.cells, CONSTANT_CELLS + 1)
        return self.padded(cells + CONSTANT_CELLS * self._amplifies(cells))

    def _amplifies(self, cells: int) -> bool:
        """Whether η rises so steeply over the nodes that the condition reads that long waves gain.
        Beyond the layer η is constant, so a few more cells cure that."""
        problem, box, damping = self.problem, self.problem.box, self.boundary.damping
        if not (damping and damping.maximum) or self.is_elastic or problem.steps < _STEPS_TO_GROW:
            return False
        # The whole ramp is among those nodes, and the corners gain even where the sides do not.
        if self.boundary.cells == self.order + 1 == cells and problem.dimension > 1:
            return True
        for side, speed in product(box.open_sides, problem.model.limits("speed")):
            points, spacing = np.tile(box.centre, (cells + 1, 1)), problem.spacing[side.axis]
            depths = spacing * np.arange(cells + 1)
            points[:, side.axis] = box.level(side) + (depths if side.high else -depths)
            courant = speed * problem.step / spacing
            losses = problem.step * damping(points)
            if highest_gain(self.ghost_weights(courant), courant, losses) > _HARMLESS_GAIN:
                return True
        return False

    def loss(self, grid: NodeGrid, half: Half) -> Loss:
        if self.boundary.damping is None:
            return super().loss(grid, half)
        whole = grid.whole(half)
        damping = np.zeros([len(span) for span in whole])
        for strip in rim(whole, grid.domain(half)):
            axes = [grid.coordinates(a, span, a in half) for a, span in enumerate(strip)]
            values = self.boundary.damping(mesh_points(axes))
            damping[np.ix_(*strip)] = values.reshape([len(span) for span in strip])
        if self._edge:
            damping += self._edge.damping(grid, half)
        return viscous_loss(damping, self.problem.step)


ADAPTER = HybridAdapter
