"""How sources push the field, and how receivers read it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from habc.arrays import Floats, Indices
from habc.fd.grid import NodeGrid
from habc.fd.scheme import Component
from habc.fd.surface import corrected, node_shifts
from habc.geometry import Side
from habc.kernels.engine import kernels
from habc.kernels.engine.fields import Coefficient, Field
from habc.kernels.engine.sweep import Action
from habc.kernels.interpolation import End, axis_weights
from habc.problem import Problem

_WIDEST_RADIUS = 8
_UNFOLDED: End = "open"


@dataclass(frozen=True)
class PointWeights:
    """The non-zero weights of some points on one component's grid, point after point."""

    owners: Indices
    nodes: Indices
    """Axis × weight."""
    weights: Floats


def point_radius(problem: Problem) -> int:
    """Two orders above the scheme's, and no wider than is of use at four points per wavelength."""
    return min(max(problem.order // 2 + 1, 3), _WIDEST_RADIUS)


def point_weights(
    problem: Problem,
    grid: NodeGrid,
    component: Component,
    points: Floats,
    radius: int,
    slope: int | None = None,
) -> PointWeights:
    """Weights that give the component at the points, or its derivative along the axis `slope`."""
    owners, nodes, weights = np.arange(len(points)), np.empty((0, len(points)), int), 1.0
    for axis in grid.axes:
        along, factors = _on_axis(problem, grid, component, points, radius, axis, axis == slope)
        products = np.reshape(weights, (-1, 1)) * factors[owners]
        entry, tap = np.nonzero(products)
        owners, weights = owners[entry], products[entry, tap]
        nodes = np.vstack([nodes[:, entry], along[owners, tap]])
    return PointWeights(owners, nodes, np.asarray(weights))


def _on_axis(
    problem: Problem,
    grid: NodeGrid,
    component: Component,
    points: Floats,
    radius: int,
    axis: int,
    slope: bool,
) -> tuple[Indices, Floats]:
    sides = [side for side in grid.sides if side.axis == axis]
    low, high = (_end(problem, component, side, grid.end(side)) for side in sides)
    cells, spacing, centred = grid.cells[axis], grid.spacing[axis], axis in component.half
    places = np.clip(points[:, axis] / spacing + grid.pads[axis][0], 0, cells)
    if slope:
        nodes, weights = _slope_weights(places, cells, radius, (low, high), problem.order)
    else:
        nodes, weights = axis_weights(places, cells, radius, (low, high), centred=centred)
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


def forcing(
    problem: Problem, grid: NodeGrid, component: Component, axis: int, sources: Floats
) -> PointWeights:
    """The force density that each source puts on the component along `axis`, for a wavelet of 1.

    It is the adjoint of a receiver, so traces are reciprocal. A node on a mirror has half a cell.
    """
    size, slope = 1.0, None
    if problem.force is not None:
        size = problem.force[axis] / float(np.linalg.norm(problem.force))
    elif problem.model.equation == "elastic":
        slope = axis
    spread = point_weights(problem, grid, component, sources, point_radius(problem), slope)
    volumes = np.full(len(spread.weights), np.prod(grid.spacing))
    for side in grid.sides:
        if grid.end(side) != "open" and side.axis not in component.half:
            volumes[spread.nodes[side.axis] == grid.cells[side.axis] * side.high] /= 2
    return PointWeights(spread.owners, spread.nodes, size * spread.weights / volumes)


def injector(
    force: PointWeights, shot: Indices, field: Field, inverse_mass: Coefficient, signal: Floats
) -> Action:
    """Add the shot's force to a predictor, or to a field's next level."""
    fired, storage = np.isin(force.owners, shot), field.storage
    nodes = force.nodes[:, fired]
    weights = force.weights[fired] * inverse_mass.at(nodes)
    flat = storage.strides @ nodes
    return partial(kernels.inject, storage.flat, storage.offsets(1), flat, weights, signal)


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
