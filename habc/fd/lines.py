"""A layer as a correction to the scalar equation's force, line by line across a side.

The grid's own kernel takes plain differences everywhere, the layer included, and so stays one fast
loop. Each line then adds what the layer's derivative along it has more than the plain one.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from habc.arrays import Array, Floats
from habc.fd.acquisition import point_radius
from habc.fd.grid import NodeGrid
from habc.geometry import Side
from habc.kernels.engine.fields import Coefficient, Field, Linear, Taps, Term
from habc.kernels.engine.recursion import Sum
from habc.kernels.engine.regions import Region
from habc.kernels.engine.strips import Strip
from habc.kernels.engine.tables import as_applied
from habc.kernels.interpolation import ROUNDING
from habc.problem import Problem

type Sums = Array
"""A `Sum` for each node of a line, or for each place half a cell further out."""


class Line:
    """A grid line through a side, going outwards. `origin` indexes its last plain node.

    The weights are the kernel's own, rounded as it has them. Deep in a layer the true force is a
    millionth of the plain one, so any that failed to cancel would make the field grow.
    """

    def __init__(
        self, grid: NodeGrid, side: Side, nodes: int, field: Field, force: Linear, region: Region
    ) -> None:
        """It stands for all the lines through `region`."""
        axis, dtype = side.axis, field.storage.flat.dtype
        (term, taps), *_ = (item for item in force.terms.items() if _along(item[1], axis))
        self.staggered = term.field is not field
        self.outer = _along(as_applied(taps, dtype), axis)
        """The second difference, or if `staggered` the first that leads back to the nodes."""
        self.inner = {shift + 1: weight for shift, weight in self.outer.items()}
        """If `staggered`, the first difference from the nodes."""
        self._radius = -min(self.outer)
        self._field, self._flux = field, term.field
        reach = 2 * self._radius - 1 if self.staggered else self._radius
        self.nodes, self.origin = nodes, 2 * reach
        self._outwards = 1 if side.high else -1
        self._zero = grid.cells[axis] - nodes if side.high else nodes
        read = self._on_grid(-reach, nodes + 1)
        self.strip = Strip(field, region, axis, read)
        self.values: Sums = np.array([*[Sum()] * reach, *self.strip.inputs, *[Sum()] * 2 * reach])

    def flux(self, slopes: Sums) -> Sums:
        """The stiffness times the slopes, wherever that reaches the layer or its last node."""
        flux = np.full(len(slopes), Sum())
        for place in range(-self._radius, self.nodes + self._radius):
            if slope := slopes[self.origin + place]:
                flux[self.origin + place] = self.flux_at(place, slope)
        return flux

    def flux_at(self, place: int, slope: Sum) -> Sum:
        """Half a cell outside the node `place`, counted from the last plain one.

        It follows the grid's own rule for the flux. Where that has memories, it gets its own.
        """
        index = self._zero + place if self._outwards > 0 else self._zero - place - 1
        strip, known = self.strip, {self._field: slope}

        def value(field: Field) -> Sum:
            if field not in known:
                assert field.rule is not None
                terms = field.rule.terms
                if remembers := any(term.field is field for term in terms):
                    known[field] = strip.memory()
                found = sum((part(term, taps) for term, taps in terms.items()), Sum())
                known[field] = strip.assign(known[field], found) if remembers else found
            return known[field]

        def part(term: Term, taps: Taps) -> Sum:
            scaled = value(term.field) * (1.0 if term.field is self._field else sum(taps.values()))
            if term.factor is None:
                return scaled
            return strip.kept(scaled, strip.constant(term.factor, index))

        flux = value(self._flux)
        return strip.kept(flux) if len(flux.weights) > 1 else flux

    def add_to(self, target: Field, force: Sums, inverse_mass: Coefficient) -> None:
        """To a predictor, or to a field's next level."""
        read = range(-self.origin // 2, self.nodes + 1)
        first = next(node for node in read if force[self.origin + node])
        values = force[self.origin + first : self.origin + self.nodes + 1].tolist()
        self.strip.add_to(target, 1, self._on_grid(first, self.nodes + 1), values, inverse_mass)

    def _on_grid(self, start: int, stop: int) -> range:
        step = self._outwards
        return range(self._zero + step * start, self._zero + step * stop, step)


class Correction(NamedTuple):
    """What a layer does on one side."""

    nodes: int
    """How many of the outermost nodes are not plain."""
    force: Callable[[Line], Sums]


def plain_cells(problem: Problem, side: Side, points: Floats) -> int:
    """How many must lie before a layer, so that none of the points has a weight within it."""
    gaps = np.abs(points[:, side.axis] - problem.box.level(side)) / problem.spacing[side.axis]
    if problem.model.equation != "elastic":
        gaps = gaps[np.abs(gaps - np.round(gaps)) > ROUNDING]
    radius = point_radius(problem)
    return max(0, radius - math.ceil(gaps.min(initial=radius)))


def differenced(values: Sums, weights: Mapping[int, float]) -> Sums:
    """Σ weight × the values so many places further out, with zeros past the ends."""
    reach = max(map(abs, weights))
    padded = np.array([*[Sum()] * reach, *values, *[Sum()] * reach])
    terms = (padded[reach + shift :][: len(values)] * weight for shift, weight in weights.items())
    return sum(terms, np.full(len(values), Sum()))


def _along(taps: Taps, axis: int) -> dict[int, float]:
    """The part of a stencil that differences along an axis, by shift."""
    weights = {shift[axis]: weight for shift, weight in taps.items() if shift[axis]}
    return weights | {0: -math.fsum(weights.values())} if weights else {}
