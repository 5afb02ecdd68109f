"""A convolutional perfectly matched layer: derivatives across it get a memory on its strips."""

from functools import partial

import numpy as np

from habc.arrays import Array, Complexes, Floats
from habc.boundaries.pml import Pml
from habc.echo.lines import banded
from habc.echo.waves import PlaneWaves, Waves
from habc.fd.adapter import Extra, GridAdapter
from habc.fd.boundaries.guarded import Guarded, guard_echo
from habc.fd.equations import component_count
from habc.fd.grid import NodeGrid
from habc.fd.lines import Correction, Line, Sums, differenced, plain_cells
from habc.fd.profiles import highest_speeds
from habc.fd.scalar import is_staggered
from habc.fd.scheme import Differences, SpatialScheme
from habc.fd.stencils import Weights, central_difference, second_difference, staggered_difference
from habc.geometry import Side
from habc.kernels.engine.recursion import Sum
from habc.kernels.engine.regions import size, with_span

# What a node of one side's strip takes besides its plain update, by whether it is elastic.
_WORK = {False: 4.3, True: 7.0}


class PmlAdapter(GridAdapter[Pml]):
    def grid(self) -> NodeGrid:
        problem = self.problem
        points = np.concatenate([problem.sources, problem.stations])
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
            for side, speed in highest_speeds(scheme).items()
        }

    def _excess(self, side: Side, speed: float, line: Line) -> Sums:
        """(1/s)·(k·u_x/s)_x less the plain force, with a memory (1/s − 1) after each difference.

        Without a staggered grid, u_xx keeps its own stencil. That is stable if two first
        differences are nowhere stronger than it: central ones never are, and at order 2 staggered
        ones equal it.
        """
        problem, cells, u = self.problem, self.boundary.cells, line.values

        def memory(values: Sums, half: bool, count: int) -> Sums:
            strengths = self._strengths(side, speed, half, count)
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
            half, there, back = _first_differences(problem.order, staggered=False)
            scale = sum(weight * shift**2 for shift, weight in line.outer.items()) / 2
            plain = differenced(u, line.outer)
            inner = differenced(memory(differenced(u, there), half, reach), back) * scale
        inner[line.origin + 1 :][:cells] = [*map(line.strip.kept, inner[line.origin + 1 :][:cells])]
        return inner + memory(plain + inner, False, cells)

    def reflection(self, waves: Waves) -> Complexes:
        problem, layer = self.problem, self.boundary

        def coefficient(planes: PlaneWaves) -> Array:
            phase, reach = planes.normal_wavenumber * planes.spacing, self.problem.order
            found = np.empty(phase.shape)
            for side in problem.box.open_sides:
                rays = waves.meet(side)
                found[rays] = banded(phase[rays], self._line(side, planes.omega, reach), reach)
                if problem.model.equation == "elastic":
                    numbers = planes.wavenumber[rays], planes.normal_wavenumber[rays]
                    added = guard_echo(problem, layer, layer.stretch, side, planes.omega, *numbers)
                    found[rays] = np.minimum(1, np.hypot(found[rays], added))
            return found

        return waves.beyond(self.plain_cells()).reflected(coefficient, self.boundary.thickness)

    def _line(self, side: Side, omega: Array, reach: int) -> Complexes:
        """h²·d²/dx² across a side's layer, just as the steps apply it."""
        problem, layer = self.problem, self.boundary
        speed = layer.model.fastest_beyond(side, problem.cells)
        # The memories go on past the last node.
        nodes, first = 2 * reach + layer.cells + 1, 2 * reach
        count, s = nodes + reach, -1j * omega[:, None]

        def matrix(weights: Weights) -> Floats:
            return np.sum([w * np.eye(count, k=shift) for shift, w in weights.items()], axis=0)

        def inverse(half: bool) -> Complexes:
            strengths = self._strengths(side, speed, half, count - first - (not half))
            found = layer.stretch.inverse(strengths, s, problem.step)
            return np.pad(found, [(0, 0), (count - len(strengths), 0)], constant_values=1)[
                ..., None
            ]

        staggered = is_staggered(problem.model)
        half, there, back = _first_differences(problem.order, staggered)
        plain = (
            matrix(back) @ matrix(there) if staggered else matrix(second_difference(problem.order))
        )
        inner = plain + matrix(back) @ ((inverse(half) - 1) * matrix(there))
        return (inverse(False) * inner)[:, :nodes, :nodes]

    def _strengths(self, side: Side, speed: float, half: bool, count: int) -> Floats:
        """σ at the first nodes in the layer, or if `half` between them."""
        cells, spacing = self.boundary.cells, float(self.problem.spacing[side.axis])
        depths = np.minimum(np.arange(count), cells - 1) + (0.5 if half else 1)
        return self.boundary.stretch.strength(depths, cells, speed / spacing)

    def extra(self) -> Extra:
        grid, problem = self.grid(), self.problem
        depth = self.boundary.cells + problem.order // 2
        strips = (with_span(grid.whole(), s.axis, range(depth)) for s in grid.open_sides)
        nodes = sum(map(size, strips))
        memories = component_count(problem) * problem.options.time_order
        return Extra(_WORK[problem.model.equation == "elastic"] * nodes, 8 * nodes * memories)

    def may_grow(self) -> bool:
        """Guided elastic waves can run backwards too."""
        return self.problem.model.equation == "elastic"


def _first_differences(order: int, staggered: bool) -> tuple[bool, Weights, Weights]:
    """Whether the inner memory lies between the nodes, and the differences to it and back."""
    if staggered or order == 2:
        return True, staggered_difference(order, True), staggered_difference(order, False)
    return False, central_difference(order), central_difference(order)


ADAPTER = PmlAdapter
