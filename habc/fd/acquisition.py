"""How sources push the field, and how receivers read it."""

from dataclasses import replace
from functools import partial
from itertools import product
from typing import cast

import numpy as np

from habc.arrays import Floats, Indices
from habc.fd.elastic import Elastic
from habc.fd.grid import Half, NodeGrid
from habc.fd.point_weights import PointWeights, joined
from habc.fd.scheme import Component, SpatialScheme
from habc.fd.surfaces.mirror import corrected, node_shifts
from habc.fd.surfaces.points import fitted_weights, ground_shares, ground_sides, is_near
from habc.geometry import Side
from habc.kernels.engine import kernels
from habc.kernels.engine.fields import Coefficient, Field
from habc.kernels.engine.sweep import Action
from habc.kernels.injection import inject
from habc.kernels.interpolation import End, axis_weights
from habc.problem import Problem

_WIDEST_RADIUS = 8
_UNFOLDED: End = "open"


def point_radius(problem: Problem) -> int:
    """Two orders above the scheme's, and no wider than is of use at four points per wavelength."""
    return min(max(problem.order // 2 + 1, 3), _WIDEST_RADIUS)


def point_weights(
    problem: Problem,
    scheme: SpatialScheme,
    component: Component,
    points: Floats,
    slope: int | None = None,
    wet: bool = False,
) -> PointWeights:
    """Weights that give the component at the points, or its derivative along the axis `slope`.

    A point on a contact is in the solid or, if `wet`, in a liquid that touches it.
    """
    grid, radius = scheme.grid, point_radius(problem)
    if not isinstance(scheme, Elastic):
        return lagrange_weights(problem, grid, component, points, radius, slope)
    near = is_near(scheme.surfaces, points, radius)
    plain = lagrange_weights(problem, grid, component, points[~near], radius, slope)
    fitted = fitted_weights(scheme.surfaces, component, points[near], radius, slope, wet)
    return joined(
        [plain.renumbered(np.flatnonzero(~near)), fitted.renumbered(np.flatnonzero(near))]
    )


def lagrange_weights(
    problem: Problem,
    grid: NodeGrid,
    component: Component,
    points: Floats,
    radius: int,
    slope: int | None = None,
) -> PointWeights:
    """`point_weights` for a field that is smooth all round."""
    if not len(points):
        return PointWeights.none(len(grid.axes))
    spread = PointWeights.of_no_axis(len(points))
    for axis in grid.axes:
        along, factors = _on_axis(problem, grid, component, points, radius, axis, axis == slope)
        spread = spread.times(along[None], factors)
    return spread


def _on_axis(
    problem: Problem,
    grid: NodeGrid,
    component: Component,
    points: Floats,
    radius: int,
    axis: int,
    slope: bool,
) -> tuple[Indices, Floats]:
    sides = [side for side in grid.entire.sides if side.axis == axis]
    low, high = (_end(problem, component, side, grid.end(side)) for side in sides)
    cells, spacing, centred = grid.cells[axis], grid.spacing[axis], axis in component.half
    places = grid.places(points)[axis]
    if slope and centred:
        nodes, weights = _slope_weights(places, cells, radius, (low, high), problem.order)
    else:
        ends = (low, high)
        nodes, weights = axis_weights(
            places, cells, radius, ends, centred=centred, derivative=slope
        )
    for side, end in zip(sides, (low, high), strict=True):
        if end == "one-sided" and grid.end(side) != "open":
            outermost, inward = (cells - centred, -1) if side.high else (0, 1)
            shifts = node_shifts(problem.order, centred)
            nodes, weights = corrected(nodes, weights, shifts, outermost, inward)
    return nodes, weights / spacing if slope else weights


def _slope_weights(
    places: Floats, cells: int, radius: int, ends: tuple[End, End], order: int
) -> tuple[Indices, Floats]:
    """The scheme's own difference, taken at the nodes and interpolated from there.

    An explosion made of it is a discrete gradient, so it sends out no S wave at all.
    """
    low, high = (end if end == "one-sided" else _UNFOLDED for end in ends)
    nodes, shares = axis_weights(places, cells, radius, (low, high))
    along, slopes = axis_weights(
        nodes.astype(float).ravel(), cells, order // 2, ends, centred=True, derivative=True
    )
    return along.reshape(len(places), -1), (shares.reshape(-1, 1) * slopes).reshape(len(places), -1)


def _end(problem: Problem, component: Component, side: Side, end: str) -> End:
    if end == "open":
        return "one-sided"
    if end == "neumann" and problem.model.equation == "elastic":
        surface = problem.box.side_points(side, tuple(cells + 1 for cells in problem.cells))
        if problem.model.at("shear_speed", surface).any():
            return "one-sided"
        # A fluid's free surface is a true mirror, with the pressure odd.
        return "even" if side.axis in component.half else "odd"
    return "even" if component.parity(side.axis, end) > 0 else "odd"


def forcing(problem: Problem, scheme: SpatialScheme, index: int, sources: Floats) -> PointWeights:
    """The force density that each source puts on a component, for a wavelet of 1.

    It is the adjoint of a receiver, so traces are reciprocal.
    """
    component = scheme.components[index]
    if problem.model.equation != "elastic":
        spread = point_weights(problem, scheme, component, sources)
    elif problem.force is not None:
        size = problem.force[index] / float(np.linalg.norm(problem.force))
        spread = point_weights(problem, scheme, component, sources).scaled(size)
    else:
        moment = np.eye(problem.dimension) if problem.moment is None else np.array(problem.moment)
        factors = moment[index, :, None], moment[-1, -1:]
        spread = _strain_weights(problem, scheme, component, sources, *factors)
    inverse_volumes = 1 / Coefficient(volumes(scheme, component.half)).at(spread.nodes)
    return replace(spread, weights=spread.weights * inverse_volumes)


def reading(problem: Problem, scheme: SpatialScheme, index: int, points: Floats) -> PointWeights:
    """The weights of the receivers on a component. A pressure is the sum over the components."""
    component = scheme.components[index]
    if problem.quantity != "pressure":
        return point_weights(problem, scheme, component, points)
    moduli = cast(Elastic, scheme).bulk_moduli(index, points)
    return _strain_weights(problem, scheme, component, points, -moduli, -moduli.sum(0), wet=True)


def _strain_weights(
    problem: Problem,
    scheme: SpatialScheme,
    component: Component,
    points: Floats,
    factors: Floats,
    vertical: Floats,
    wet: bool = False,
) -> PointWeights:
    """Σ factor × the component's derivative, for factors as axis × point. On the ground, the normal
    strain along the last axis, which has the factor `vertical`, is made of the others."""
    parts = [
        point_weights(problem, scheme, component, points, axis, wet).scaled(factor)
        for axis, factor in enumerate(factors)
        if factor.any()
    ]
    surfaces, model = cast(Elastic, scheme).surfaces, cast(Elastic, scheme).model
    for side, along in product(ground_sides(surfaces), component.half - {problem.dimension - 1}):
        shares = ground_shares(surfaces, side, points, point_radius(problem), wet)
        if len(near := np.flatnonzero(vertical * shares)):
            # In a bed with no other node, the normal stress is taken as zero throughout.
            feet = points[near].astype(float)
            feet[~np.isclose(shares[near], 1), -1] = problem.box.level(side)
            poisson = 2 * (model.at("shear_speed", feet) / model.at("speed", feet)) ** 2 - 1
            weights = point_weights(problem, scheme, component, feet, along)
            parts.append(weights.scaled(poisson * (vertical * shares)[near]).renumbered(near))
    return joined(parts or [PointWeights.none(problem.dimension)])


def volumes(scheme: SpatialScheme, half: Half) -> Floats:
    """That each point stands for. A node on a mirror has half a cell."""
    grid = scheme.grid
    sizes = np.prod(grid.spacing) * grid.shares(half)
    return sizes * scheme.surfaces.volumes(half) if isinstance(scheme, Elastic) else sizes


def working(scheme: SpatialScheme, component: Component, force: PointWeights) -> PointWeights:
    """The displacement on which each owner's force does its work."""
    order = np.argsort(force.owners, kind="stable")
    weights = force.weights * Coefficient(volumes(scheme, component.half)).at(force.nodes)
    return PointWeights(force.owners[order], force.nodes[:, order], weights[order])


def injector(
    force: PointWeights, field: Field, inverse_mass: Coefficient, signals: Floats
) -> Action:
    """Add a force to a predictor, or to a field's next level. `signals` are step × owner."""
    storage, weights = field.storage, force.weights * inverse_mass.at(force.nodes)
    flat = storage.strides @ force.nodes
    return partial(inject, storage.flat, storage.offsets(1), flat, weights, force.owners, signals)


class Recorder:
    """Reads one component at fixed points."""

    def __init__(self, spread: PointWeights, count: int, field: Field) -> None:
        starts = np.searchsorted(spread.owners, np.arange(count + 1))
        storage = field.storage
        matrix = (starts, storage.strides @ spread.nodes, spread.weights)
        self._calls = [
            partial(kernels.record, storage.flat, int(at), *matrix) for at in storage.offsets(0)
        ]

    def __call__(self, level: int, row: Floats) -> None:
        self._calls[level % 2](row)
