"""The super-grid layer, after Petersson and Sjögreen (2014).

Normal derivatives get the factor φ, which is a change of coordinates: the scheme keeps an energy in
which each point counts 1/φ times. A fourth difference of the velocity takes from just that energy.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from habc.arrays import Complexes, Floats
from habc.boundaries.supergrid import Supergrid, squeeze
from habc.echo.lines import banded
from habc.echo.waves import PlaneWaves, Waves
from habc.fd.adapter import Extra, GridAdapter, Loss, viscous_loss
from habc.fd.boundaries.dashpots import dashpots
from habc.fd.equations import component_count
from habc.fd.grid import NODES, Half, NodeGrid
from habc.fd.profiles import USUAL_COURANT, Strips, dissipation, step_shares
from habc.fd.scheme import Component, Differences, SpatialScheme
from habc.fd.stencils import staggered_difference
from habc.geometry import Side
from habc.kernels.engine.fields import Field, Linear, total
from habc.kernels.engine.regions import overlap, size, with_span
from habc.problem import Problem

# More dissipation would echo less still, but the chosen step leaves room for no more than 0.034.
_DISSIPATION, _CORNER_RELIEF = 0.03, 0.67
# What a node of one side's strip takes besides its plain update.
_WORK = 5.0


@dataclass(frozen=True)
class Squeezed(Differences):
    scheme: SpatialScheme
    cells: int
    shares: Sequence[float]

    @property
    def _strips(self) -> Strips:
        return Strips(self.grid, self.cells)

    def _sides(self, axis: int) -> list[Side]:
        return [s for s in self.grid.sides if s.axis == axis and self.grid.pads[axis][s.high]]

    def _depths(self, axis: int, half: Half) -> Floats:
        none = np.zeros((1,) * len(self.grid.axes))
        return sum((self._strips.depths(side, half) for side in self._sides(axis)), none)

    def stretched(self, derivative: Linear, axis: int, half: Half) -> Linear:
        return derivative + total(each.at() for each in self._changes(derivative, axis, half))

    def second(self, value: Linear, axis: int) -> Linear:
        """φ·(φ·u_x)_x, written so that the interior keeps its stencil.

        Two first differences exceed the second by at most 2 %, which is less than the least φ.
        """
        half = frozenset({axis})
        flux = self.grid.field(half, lambda axis, end: -1)
        changes = self._changes(self.plain(value, axis, True), axis, half)
        for side, change in zip(self._sides(axis), changes, strict=True):
            change.limits = with_span(
                change.limits, axis, overlap(change.limits, flux.limits)[axis]
            )
            change.mirrors = tuple(m for m in flux.mirrors if (m.axis, m.high) == (axis, side.high))
        divergence = self.plain(total(each.at() for each in changes), axis, False)
        return self.stretched(super().second(value, axis) + divergence, axis, NODES)

    def _changes(self, derivative: Linear, axis: int, half: Half) -> list[Field]:
        """(φ − 1) times the derivative, on the strip of each side."""
        strips, excess = self._strips, squeeze(self._depths(axis, half), self.cells) - 1
        return [
            Field(box, rule=strips.on(box, half, excess) * derivative, local=True)
            for box in strips.boxes(self._sides(axis), half)
        ]

    def dissipated(self, component: Component, u: Field, gain: Floats) -> Linear:
        strips, half, parts = self._strips, component.half, []
        for axis in self.grid.axes:
            others = (self._depths(other, half) for other in self.grid.axes if other != axis)
            relief = reduce(np.multiply, (1 - _CORNER_RELIEF * each for each in others), np.ones(1))
            strengths = {
                side: _DISSIPATION
                * self.shares[axis]
                * relief
                * (1 - squeeze(strips.depths(side, half), self.cells))
                for side in self._sides(axis)
            }
            density = 1 / squeeze(self._depths(axis, half), self.cells)
            parts.append(
                dissipation(self.scheme, strips, component, u, axis, strengths, density, gain)
            )
        return total(parts)


class SupergridAdapter(GridAdapter[Supergrid]):
    """It ends on dashpots, for the waves that are still too long there to be dissipated."""

    def grid(self) -> NodeGrid:
        return self.padded(self.boundary.cells, outer="neumann")

    def differences(self, scheme: SpatialScheme) -> Differences:
        problem = self.problem
        if not problem.box.open_sides:
            return super().differences(scheme)
        shares = step_shares(scheme, problem.step)
        return Squeezed(scheme.grid, problem.order, scheme, self.boundary.cells, shares)

    def damping(self, grid: NodeGrid, half: Half) -> Floats:
        least = squeeze(np.array(1.0), max(1, self.boundary.cells))
        return least * dashpots(grid, self.boundary.model, half)

    def loss(self, grid: NodeGrid, half: Half) -> Loss:
        return viscous_loss(self.damping(grid, half), self.problem.step)

    def reflection(self, waves: Waves) -> Complexes:
        return waves.reflected(self.coefficient, self.boundary.thickness)

    def coefficient(self, planes: PlaneWaves) -> Floats:
        """|R| of scalar plane waves, on one line of the grid at their typical speed."""
        order, cells, step = self.problem.order, self.boundary.cells, self.problem.step
        count = 2 * order + cells
        depths = np.maximum(0, np.arange(2 * count + 1) / 2 - 2 * order) / cells
        factors = squeeze(depths, cells)
        shares = np.append(np.ones(count), 0.5)
        places = np.arange(count)[:, None] + np.array([*staggered_difference(order, True)])
        first = np.zeros((count, count + 1))
        nodes = np.arange(count)[:, None], (count - np.abs(count - places)).clip(0)
        np.add.at(first, nodes, [*staggered_difference(order, True).values()])
        stiffness = first.T @ (factors[1::2, None] * first)

        courant = float(np.median(planes.speed / planes.spacing)) * step
        fastest = self.problem.model.limits("speed")[1] * step / float(np.median(planes.spacing))
        weights = (
            _DISSIPATION * min(1, fastest / USUAL_COURANT) * (1 - factors[2:-2:2]) / factors[:-4:2]
        )
        bend = np.diff(np.eye(count + 1), 2, axis=0)
        viscosity = bend.T @ (weights[:, None] * bend) / courant**2
        viscosity[-1, -1] += 1 / courant
        losses = -1j * step * planes.omega[:, None, None] * viscosity
        second = -(factors[::2] / shares)[:, None] * (stiffness + losses)
        phases = planes.normal_wavenumber * planes.spacing
        return banded(phases.reshape(-1, len(second)), second, order).reshape(phases.shape)

    def extra(self) -> Extra:
        return strip_work(self.problem, self.grid(), self.boundary.cells)


def strip_work(problem: Problem, grid: NodeGrid, cells: int) -> Extra:
    strips = (with_span(grid.whole(), s.axis, range(cells)) for s in problem.box.open_sides)
    nodes = sum(map(size, strips))
    return Extra(_WORK * nodes, 8 * 3 * component_count(problem) * nodes)


ADAPTER = SupergridAdapter
