"""The matched layer. Every stencil is a polynomial in the three-point second difference δ², and
the layer puts its own W in the place of each δ², with memories of its own."""

from functools import partial

import numpy as np

from habc.arrays import Floats
from habc.boundaries.matched import Matched
from habc.fd.adapter import Extra, GridAdapter
from habc.fd.grid import NodeGrid
from habc.fd.lines import Correction, Line, Sums, differenced, plain_cells
from habc.fd.scalar import is_staggered
from habc.fd.scheme import SpatialScheme
from habc.geometry import Side
from habc.kernels.engine.recursion import Recursion, Sum
from habc.kernels.engine.regions import size, with_span
from habc.model.lumping import has_extreme_contrast
from habc.sizing.matched import Stretches

_SECOND, _OUTWARDS, _INWARDS = {-1: 1.0, 0: -2.0, 1: 1.0}, {0: -1.0, 1: 1.0}, {-1: -1.0, 0: 1.0}
# What one cell of one W takes, and fetching a line, in plain updates of a node.
_CELL_WORK, _LINE_WORK = 2.0, 17.0


class MatchedAdapter(GridAdapter[Matched]):
    def why_unsupported(self) -> str | None:
        return self.boundary.why_unsupported(self.problem)

    @property
    def _degree(self) -> int:
        """Of the stencil as a polynomial in δ²."""
        order = self.problem.order
        return order - 1 if is_staggered(self.problem.model) else order // 2

    def grid(self) -> NodeGrid:
        """One more plain cell comes first, and the layer's last node is the zero past the end."""
        problem, added = self.problem, {}
        critical = [point.position for point in self.boundary.critical_points[:1]]
        for side in problem.box.open_sides:
            points = np.vstack([problem.sources, problem.stations, problem.probes[0], *critical])
            # The layer is matched to the equation at its first node, which must therefore be the
            # exterior's and hold no source. Nor may its stencils reach the opposite side.
            plain = max(plain_cells(problem, side, points), self._degree - problem.cells[side.axis])
            if has_extreme_contrast(problem.model):
                # Round such a jump the field is as rough as the grid allows, and absorbs badly.
                plain = max(plain, problem.order // 2)
            added[side.name] = plain + self.boundary.cells
        return NodeGrid.around(problem, added)

    def corrections(self, scheme: SpatialScheme) -> dict[Side, Correction]:
        nodes, step = self.boundary.cells - 1, self.problem.step
        return {
            side: Correction(nodes, partial(_excess, self.boundary.stretches[side.name], step))
            for side in scheme.grid.open_sides
        }

    def extra(self) -> Extra:
        grid, stages = self.grid(), self.problem.options.time_order // 2
        lines = sum(size(with_span(grid.whole(), side.axis, range(1))) for side in grid.open_sides)
        cells = self._degree * self.boundary.cells
        slots = 2 * cells + 2 * (self._degree + self.boundary.cells)
        return Extra(lines * (_CELL_WORK * cells + _LINE_WORK), 8 * stages * lines * slots)


def _excess(stretches: Stretches, step: float, line: Line) -> Sums:
    """The force with W, less that with δ²."""
    second = partial(_stretched_second, stretches, step, line)

    def polynomial(coefficients: Floats, values: Sums) -> Sums:
        result = values * coefficients[0]
        for coefficient in coefficients[1:]:
            values = second(values)
            result = result + values * coefficient
        return result

    u, origin = line.values, line.origin
    if not line.staggered:
        plain = np.array([line.outer[shift] for shift in sorted(line.outer)])
        return polynomial(_in_second_differences(plain), u) - differenced(u, line.outer)

    # The first difference is P(δ²)·δ, so the force is P(δ²)·δkδ·P(δ²)u, and outside k is constant.
    taps = -np.cumsum([line.inner[shift] for shift in sorted(line.inner)])[:-1]
    coefficients = _in_second_differences(taps)
    smoothed, slopes = polynomial(coefficients, u), differenced(u, line.inner)
    flux, change = line.flux(slopes), differenced(smoothed, _OUTWARDS) - slopes
    change[origin:] = Sum()
    divergence = differenced(flux + line.flux(change), _INWARDS)
    outside = second(smoothed)[origin:]
    divergence[origin:] = [w and line.flux_at(0, w) for w in outside]
    return polynomial(coefficients, divergence) - differenced(flux, line.outer)


def _in_second_differences(taps: Floats) -> Floats:
    """A symmetric stencil's coefficients as a polynomial in δ², from the constant one up."""
    powers, coefficients = [np.ones(1)], []
    while len(powers[-1]) < len(taps):
        powers.append(np.convolve(powers[-1], [1, -2, 1]))
    for power in reversed(powers):
        coefficients.append(taps[0])
        taps = (taps - taps[0] * power)[1:-1]
    return np.array(coefficients[::-1])


def _stretched_second(stretches: Stretches, step: float, line: Line, values: Sums) -> Sums:
    """w = W·u. Cell j joins the nodes j − 1 and j, and u and w are zero at the last one.

    With p = (1/S)·(Δu + Δw/4) and q = S·(the mean of w) in each cell, the mean of q at a node
    equals Δp. The filters answer at once with 1/G and G, which leaves a tridiagonal system for w.
    """
    strip, origin, count = line.strip, line.origin, line.nodes + 1
    strengths, shifts = np.array(stretches.strengths), np.array(stretches.shifts)
    gains = 1 + strengths / (shifts + 2 / step)
    diagonal, beside = (gains + 1 / gains) / 4, (gains - 1 / gains) / 4
    u = [v if len(v.weights) < 2 else strip.kept(v) for v in values[origin - 1 : origin + count]]
    slopes = np.diff([*u, Sum()])
    p_memory, q_memory = (np.array([strip.memory() for _ in range(count)]) for _ in "pq")

    # Elimination outwards. Before the layer lies a plain half cell, whose mass is lumped.
    w, pivots = list[Sum](), list[float]()
    behind, pivot = slopes[0], 0.5
    for cell in range(count):
        known = slopes[cell + 1] * (1 / gains[cell]) + p_memory[cell]
        w.append(strip.kept(known - q_memory[cell] * 0.5 - behind))
        pivots.append(pivot + diagonal[cell])
        ratio = beside[cell] / pivots[-1]
        behind = known + q_memory[cell] * 0.5 + w[-1] * ratio
        pivot = diagonal[cell] - ratio * beside[cell]
    w.append(Sum())
    for cell in reversed(range(count)):
        strip.assign(w[cell], (w[cell] - w[cell + 1] * beside[cell]) * (1 / pivots[cell]))
    for cell, (strength, shift) in enumerate(zip(strengths, shifts, strict=True)):
        mean = (w[cell] + w[cell + 1]) * 0.5
        slope = slopes[cell + 1] + (w[cell + 1] - w[cell]) * 0.25
        _remember(strip, q_memory[cell], mean, strength, shift, step)
        _remember(strip, p_memory[cell], slope, -strength, shift + strength, step)

    second = differenced(values, _SECOND)
    second[origin:] = Sum()
    second[origin : origin + count + 1] = w
    return second


def _remember(
    strip: Recursion, memory: Sum, value: Sum, strength: float, shift: float, step: float
) -> None:
    """For the filter 1 + σ/(α + ∂t) by the trapezoidal rule: what it will add at the next step."""
    rate = shift + 2 / step
    leak = 2 * shift / rate
    strip.assign(memory, value * (strength / rate * (2 - leak)) + memory * (1 - leak))


ADAPTER = MatchedAdapter
