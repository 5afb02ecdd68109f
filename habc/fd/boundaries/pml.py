"""A convolutional perfectly matched layer: derivatives across it get a memory on its strips."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from habc.arrays import Array, Complexes
from habc.boundaries.pml import Pml
from habc.echo.lines import banded
from habc.echo.waves import PlaneWaves, Waves
from habc.fd.adapter import Extra, GridAdapter
from habc.fd.boundaries.guarded import Guarded
from habc.fd.equations import component_count
from habc.fd.grid import NodeGrid
from habc.fd.lines import Correction, Line, Sums, differenced, plain_cells
from habc.fd.scalar import is_staggered
from habc.fd.scheme import Differences, SpatialScheme
from habc.fd.stencils import central_difference, staggered_difference
from habc.geometry import Side
from habc.kernels.engine.fields import Coefficient, Field, Linear, total
from habc.kernels.engine.recursion import Sum
from habc.kernels.engine.regions import FAR, size, with_span
from habc.kernels.engine.response import response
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
        decay, gain = self.design.filter(strength, self.step)
        corner = tuple(span.start if other == axis else 0 for other in grid.axes)

        beyond = range(span.start, FAR) if side.high else range(-FAR, span.stop)
        memory = Field(with_span((range(-FAR, FAR),) * len(corner), axis, beyond), local=True)
        memory.rule = Coefficient(decay, corner) * memory.at() + Coefficient(gain, corner) * value
        return memory


class PmlAdapter(GridAdapter[Pml]):
    def grid(self) -> NodeGrid:
        problem = self.problem
        points = np.concatenate([problem.sources, problem.receivers])
        added = {
            side.name: self.boundary.cells + plain_cells(problem, side, points)
            for side in problem.box.open_sides
        }
        return NodeGrid.around(problem, added)

    def differences(self, scheme: SpatialScheme) -> Differences:
        if self.problem.model.equation != "elastic":
            return super().differences(scheme)
        return Guarded.of(self.problem, self.boundary, self.boundary.stretch, scheme)

    def corrections(self, scheme: SpatialScheme) -> dict[Side, Correction]:
        if self.problem.model.equation == "elastic":
            return {}
        return {
            side: Correction(self.boundary.cells, partial(self._excess, side, speed))
            for side, speed in _highest_speeds(scheme).items()
        }

    def _excess(self, side: Side, speed: float, line: Line) -> Sums:
        """(1/s)·(k·u_x/s)_x less the plain force, with a memory (1/s − 1) after each difference.

        Without a staggered grid, u_xx keeps its own stencil. That is stable if two first
        differences are nowhere stronger than it: central ones never are, and at order 2 staggered
        ones equal it.
        """
        problem, cells, u = self.problem, self.boundary.cells, line.values
        spacing = float(problem.spacing[side.axis])

        def memory(values: Sums, half: bool, count: int) -> Sums:
            depths = np.minimum(np.arange(count), cells - 1) + (0.5 if half else 1)
            strengths = self.boundary.stretch.strength(depths, cells, speed / spacing)
            filters = zip(*self.boundary.stretch.filter(strengths, problem.step), strict=True)
            memories = np.full(len(values), Sum())
            for place, (decay, gain) in enumerate(filters, line.origin + (not half)):
                kept, value = line.strip.memory(), line.strip.kept(values[place])
                memories[place] = line.strip.assign(kept, kept * decay + value * gain)
            return memories

        reach = cells + problem.order // 2
        if line.staggered:
            slopes = np.array([s and line.strip.kept(s) for s in differenced(u, line.inner)])
            plain = differenced(line.flux(slopes), line.outer)
            inner = differenced(line.flux(memory(slopes, True, reach)), line.outer)
        else:
            half = problem.order == 2
            there, back = (
                staggered_difference(2, forward) if half else central_difference(problem.order)
                for forward in (True, False)
            )
            scale = sum(weight * shift**2 for shift, weight in line.outer.items()) / 2
            plain = differenced(u, line.outer)
            inner = differenced(memory(differenced(u, there), half, reach), back) * scale
        inner[line.origin + 1 :][:cells] = [*map(line.strip.kept, inner[line.origin + 1 :][:cells])]
        return inner + memory(plain + inner, False, cells)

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


def _highest_speeds(scheme: SpatialScheme) -> dict[Side, float]:
    """In each layer: σ must not vary along a side, or the layer is not matched."""
    return {
        side: float(scheme.speeds(side.axis)[-1].take(-side.high, side.axis).max())
        for side in scheme.grid.open_sides
    }


ADAPTER = PmlAdapter
