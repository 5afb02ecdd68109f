"""Where the medium jumps, and simplices cut along those planes into pieces that no jump crosses."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from habc.arrays import Floats, Indices
from habc.geometry import Box
from habc.model.extension import ExtendedModel
from habc.model.grid import Grid

_TOUCHING = 1e-7
"""Of a cell's size: a plane that near to a vertex passes through it."""


class Jump(NamedTuple):
    """The part of the plane normal·x = level that lies between two corners."""

    normal: Floats
    level: float
    lower: Floats
    upper: Floats


class Pieces(NamedTuple):
    cells: Indices
    """Those that are cut."""
    normals: Floats
    """For each of them, the mean of n·nᵀ over the jumps that cut it."""
    owners: Indices
    """For each piece, its cell's place in `cells`, in rising order."""
    corners: Floats
    """Piece × vertex × barycentric coordinate in its cell."""


def jumps(model: ExtendedModel) -> list[Jump]:
    """The faces of the regions and the steps of a profile, with their straight extensions."""
    box, found, beyond = model.box, [], []
    for region in model.model.regions:
        if region.box:
            lower, upper = np.min(region.box, axis=0), np.max(region.box, axis=0)
            for axis in range(box.dimension):
                found += [_flat(axis, end[axis], lower, upper) for end in (lower, upper)]
        elif region.polygon:
            for edge in itertools.pairwise(np.array([*region.polygon, region.polygon[0]])):
                parts = list(_of_edge(box, *edge))
                found += parts[:1]
                beyond += parts[1:]
    for grid in model.model.background.values():
        if isinstance(grid, Grid):
            depths = grid.coordinates(box.dimension - 1)
            steps = depths[1:][np.diff(depths) == 0]
            found += [
                _flat(box.dimension - 1, step, *np.array([box.lower, box.upper])) for step in steps
            ]
    inside = [jump for jump in found if _is_inside(jump, box)]
    return inside if model.origin else [_extended(jump, box) for jump in inside + beyond]


def _is_inside(jump: Jump, box: Box) -> bool:
    return bool((jump.lower < box.upper).all() and (jump.upper > box.lower).all())


def _flat(axis: int, level: float, lower: Floats, upper: Floats) -> Jump:
    normal = np.arange(len(lower)) == axis
    return Jump(normal * 1.0, level, np.where(normal, level, lower), np.where(normal, level, upper))


def _of_edge(box: Box, start: Floats, end: Floats) -> Iterator[Jump]:
    """A polygon's edge, as far as it is in the box. Where it leaves, a flat jump goes on."""
    plane, lower, upper = [0, box.dimension - 1], np.array(box.lower), np.array(box.upper)
    span, first, last = end - start, 0.0, 1.0
    for along, axis in enumerate(plane):
        if span[along]:
            shares = (np.array([lower[axis], upper[axis]]) - start[along]) / span[along]
            first, last = max(first, shares.min()), min(last, shares.max())
    if first >= last or not span.any():
        return
    ends, normal = start + np.outer([first, last], span), np.zeros(box.dimension)
    normal[plane] = np.array([span[1], -span[0]]) / np.hypot(*span)
    lower[plane], upper[plane] = ends.min(axis=0), ends.max(axis=0)
    yield Jump(normal, float(normal[plane] @ start), lower.copy(), upper.copy())
    for point, side in itertools.product(ends, box.open_sides) if span.all() else ():
        if side.axis in plane and np.isclose(point[min(side.axis, 1)], box.level(side), 1e-12):
            lower[plane] = upper[plane] = point
            (upper if side.high else lower)[side.axis] = np.inf if side.high else -np.inf
            across = plane[side.axis == 0]
            yield _flat(across, lower[across], lower, upper)


def _extended(jump: Jump, box: Box) -> Jump:
    """Drawn out through the sides that it meets at right angles."""
    parallel = jump.normal == 0
    return jump._replace(
        lower=np.where(parallel & (jump.lower <= box.lower), -np.inf, jump.lower),
        upper=np.where(parallel & (jump.upper >= box.upper), np.inf, jump.upper),
    )


def cut(corners: Floats, planes: list[Jump]) -> Pieces:
    """Cut simplices, given as cell × vertex × axis, by the jumps that cross them."""
    crossed, which = _crossings(corners, planes)
    cells, firsts, counts = np.unique(crossed, return_index=True, return_counts=True)
    normals = np.array([jump.normal for jump in planes]).reshape(-1, corners.shape[2])[which]
    levels = np.array([jump.level for jump in planes])[which]
    heights = np.einsum("cvx,cx->cv", corners[crossed], normals) - levels[:, None]
    heights /= np.ptp(heights, axis=1, keepdims=True)

    owners: Indices = np.arange(len(cells))
    pieces: Floats = np.tile(np.eye(corners.shape[1]), (len(cells), 1, 1))
    for turn in range(counts.max(initial=0)):
        # A cell with fewer jumps meets its last one again, which cuts nothing.
        plane = heights[firsts + np.minimum(turn, counts - 1)]
        owners, pieces = _bisected(owners, pieces, plane)
    order = np.argsort(owners, kind="stable")
    squares = np.add.reduceat(normals[:, :, None] * normals[:, None, :], firsts)
    return Pieces(cells, squares / counts[:, None, None], owners[order], pieces[order])


def _crossings(corners: Floats, planes: list[Jump]) -> tuple[Indices, Indices]:
    """Each pair of a cell and a jump that crosses it, by rising cell."""
    pairs = [np.empty((2, 0), dtype=int)]
    if planes and len(corners):
        lower, upper = corners.min(axis=1), corners.max(axis=1)
        slack = _TOUCHING * (upper - lower).max(axis=1)
        order = np.argsort(lower[:, 0])
        lefts, widest = lower[order, 0], (upper - lower)[:, 0].max()
        for index, jump in enumerate(planes):
            near = order[slice(*np.searchsorted(lefts, [jump.lower[0] - widest, jump.upper[0]]))]
            for axis in reversed(range(corners.shape[2])):
                near = near[upper[near, axis] - slack[near] > jump.lower[axis]]
                near = near[lower[near, axis] + slack[near] < jump.upper[axis]]
            heights = corners[near] @ jump.normal - jump.level
            near = near[np.minimum(heights.max(axis=1), -heights.min(axis=1)) > slack[near]]
            pairs.append(np.stack([near, np.full(len(near), index)]))
    cells, which = np.concatenate(pairs, axis=1)
    order = np.argsort(cells, kind="stable")
    return cells[order], which[order]


def _bisected(owners: Indices, pieces: Floats, plane: Floats) -> tuple[Indices, Floats]:
    """Split an edge of each piece where it crosses its cell's plane, until none does.

    `plane` holds the heights of each cell's vertices above it.
    """
    done = []
    while len(owners):
        heights = np.einsum("pvb,pb->pv", pieces, plane[owners])
        crossed = np.minimum(heights.max(axis=1), -heights.min(axis=1)) > _TOUCHING
        done.append((owners[~crossed], pieces[~crossed]))
        owners, pieces, heights = owners[crossed], pieces[crossed], heights[crossed]
        each, top, bottom = np.arange(len(owners)), heights.argmax(axis=1), heights.argmin(axis=1)
        share = (heights.max(axis=1) / np.ptp(heights, axis=1))[:, None]
        meeting = (1 - share) * pieces[each, top] + share * pieces[each, bottom]
        halves = np.stack([pieces, pieces])
        halves[0, each, top] = halves[1, each, bottom] = meeting
        owners, pieces = np.tile(owners, 2), np.concatenate(halves)
    return np.concatenate([part for part, _ in done]), np.concatenate([part for _, part in done])
