"""A convolutional perfectly matched layer: derivatives across it get a memory on its strips."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from habc.arrays import Array, Complexes
from habc.boundaries.pml import Pml
from habc.echo.lines import banded
from habc.echo.waves import PlaneWaves, Waves
from habc.fd.acquisition import point_radius
from habc.fd.adapter import Extra, GridAdapter
from habc.fd.equations import component_count, is_anisotropic
from habc.fd.grid import NodeGrid
from habc.fd.scalar import is_staggered
from habc.fd.scheme import Differences, SpatialScheme
from habc.fd.stencils import central_difference
from habc.geometry import Side
from habc.kernels.engine.fields import Coefficient, Field, Linear, total
from habc.kernels.engine.regions import FAR, size, with_span
from habc.kernels.engine.response import response
from habc.kernels.interpolation import ROUNDING
from habc.sizing.stretch import Stretch

# What a node of one side's strip takes besides its plain update.
_WORK = 7.0


@dataclass(frozen=True)
class Stretched(Differences):
    """d/dx becomes (1/s)·d/dx, with s = 1 + σ/(α − iω)."""

    design: Stretch
    cells: int
    step: float
    speeds: Mapping[Side, float]
    """The highest in each layer: σ must not vary along a side, or the layer is not matched."""

    def first(self, value: Linear, axis: int, forward: bool) -> Linear:
        plain = super().first(value, axis, forward)
        return plain + self._memory(plain, axis, forward)

    def second(self, value: Linear, axis: int) -> Linear:
        """(1/s)·(u_xx + ψ_x) with ψ = (1/s − 1)·u_x, so that the interior keeps its stencil.

        It is stable if two first differences are nowhere stronger than the second difference.
        Central ones never are, and at order 2 staggered ones equal it.
        """
        if self.order == 2:
            memory = self._memory(super().first(value, axis, True), axis, True)
            inner = super().first(memory, axis, False)
        else:
            scale, weights = 1 / self.grid.spacing[axis], central_difference(self.order)
            memory = self._memory(scale * value.convolved(axis, weights), axis, False)
            inner = scale * memory.convolved(axis, weights)
        plain = super().second(value, axis) + inner
        return plain + self._memory(plain, axis, False)

    def _memory(self, value: Linear, axis: int, half: bool) -> Linear:
        """(1/s − 1)·value, by a recursion over the steps."""
        sides = [side for side in self.speeds if side.axis == axis]
        return total(self._memory_on(side, value, half).at() for side in sides)

    def _memory_on(self, side: Side, value: Linear, half: bool) -> Field:
        grid, axis = self.grid, side.axis
        whole, cells = grid.whole(frozenset({axis} if half else ()))[axis], self.cells
        span = whole[-cells:] if side.high else whole[:cells]
        depths = grid.depths(axis, span, half) - (grid.pads[axis][side.high] - cells)
        spacing, depths = grid.spacing[axis], grid.along(axis, depths)
        strength = self.design.strength(spacing * depths, spacing * cells, self.speeds[side])
        rate = strength + self.design.shift
        decay = np.exp(-rate * self.step)
        corner = tuple(span.start if other == axis else 0 for other in grid.axes)

        beyond = range(span.start, FAR) if side.high else range(-FAR, span.stop)
        memory = Field(with_span((range(-FAR, FAR),) * len(corner), axis, beyond), local=True)
        gain = Coefficient(strength / rate * (decay - 1), corner)
        memory.rule = Coefficient(decay, corner) * memory.at() + gain * value
        return memory


class PmlAdapter(GridAdapter[Pml]):
    def why_unsupported(self) -> str | None:
        """It feeds waves whose energy and phase travel opposite ways, as anisotropy allows."""
        return "medium.stiffness" if is_anisotropic(self.problem) else None

    def grid(self) -> NodeGrid:
        sides = self.problem.box.open_sides
        added = {side.name: self.boundary.cells + self._plain_cells(side) for side in sides}
        return NodeGrid.around(self.problem, added)

    def _plain_cells(self, side: Side) -> int:
        """Before the layer, so that no source or receiver has a weight where x is stretched."""
        problem = self.problem
        along = np.concatenate([problem.sources, problem.receivers])[:, side.axis]
        gaps = np.abs(along - problem.box.level(side)) / problem.spacing[side.axis]
        if problem.model.equation != "elastic":
            gaps = gaps[np.abs(gaps - np.round(gaps)) > ROUNDING]
        radius = point_radius(problem)
        return max(0, radius - math.ceil(gaps.min(initial=radius)))

    def differences(self, scheme: SpatialScheme) -> Differences:
        grid = scheme.grid
        speeds = {
            side: float(scheme.speeds(side.axis)[-1].take(-side.high, side.axis).max())
            for side in grid.open_sides
        }
        return Stretched(
            grid,
            self.problem.order,
            self.boundary.stretch,
            self.boundary.cells,
            self.problem.step,
            speeds,
        )

    def reflection(self, waves: Waves) -> Complexes:
        def coefficient(planes: PlaneWaves) -> Array:
            phase, reach = planes.normal_wavenumber * planes.spacing, self.problem.order
            found = np.empty(phase.shape)
            for side in self.problem.box.open_sides:
                rays = waves.meet(side)
                found[rays] = banded(phase[rays], self._line(side, planes.omega, reach), reach)
            return found

        return waves.beyond(self.plain_cells()).reflected(coefficient, self.boundary.thickness)

    def _line(self, side: Side, omega: Array, reach: int) -> Complexes:
        """h²·d²/dx² across a side's layer, just as the steps apply it."""
        problem, layer = self.problem, self.boundary
        spacing, cells = float(problem.spacing[side.axis]), 2 * reach + layer.cells
        grid = NodeGrid((cells,), (spacing,), ((0, layer.cells),), (("open", "open"),))
        speeds = {grid.sides[1]: layer.model.fastest_beyond(side, problem.cells)}
        across = Stretched(grid, problem.order, layer.stretch, layer.cells, problem.step, speeds)
        u = Field(grid.whole()).at()
        if is_staggered(problem.model):
            second = across.first(across.first(u, 0, True), 0, False)
        else:
            second = across.second(u, 0)
        # The memories go on past the last node.
        matrices = response(second, cells + reach, np.exp(1j * omega * problem.step))
        return spacing**2 * matrices[:, : cells + 1, : cells + 1]

    def extra(self) -> Extra:
        grid, problem = self.grid(), self.problem
        depth = self.boundary.cells + problem.order // 2
        strips = (with_span(grid.whole(), s.axis, range(depth)) for s in grid.open_sides)
        nodes = sum(map(size, strips))
        memories = component_count(problem) * problem.options.time_order
        return Extra(_WORK * nodes, 8 * nodes * memories)

    def may_grow(self) -> bool:
        """Guided elastic waves can run backwards too."""
        return self.problem.model.equation == "elastic"


ADAPTER = PmlAdapter
