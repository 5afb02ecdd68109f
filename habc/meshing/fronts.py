"""The outer facets of a ring of cells, kept in shape as they widen: edges are halved or flipped.

The ring's nodes are numbered with those of its inner edge first; `inner` is how many those are.
"""

import itertools

import numpy as np

from habc.arrays import Floats, Indices, Mask
from habc.meshing.simplices import labels, signed_volumes

_OBTUSE = 0.2
"""An edge is flipped where the cotangents of the angles opposite it add up to under minus this."""
_CROWDED = 0.5
"""Of the mean length of a point's edges."""


def outer_facets(cells: Indices, inner: int) -> tuple[Indices, Indices, Indices]:
    """With the row of each one's cell, and that cell's other vertex."""
    rows = np.flatnonzero((cells < inner).sum(axis=1) == 1)
    ordered = np.sort(cells[rows], axis=1)
    return ordered[:, 1:], rows, ordered[:, 0]


def too_long(points: Floats, facets: Indices, longest: float) -> Indices:
    """The ends of such edges, of which no facet holds two."""
    ends, label = _edges(facets)
    lengths = np.linalg.norm(points[ends[..., 0]] - points[ends[..., 1]], axis=2)
    return np.unique(ends[_worst(lengths - longest, label)], axis=0)


def halved(cells: Indices, ends: Indices, first: int) -> Indices:
    """Cut at the middles of the edges that `too_long` gives, which are numbered from `first`."""
    keys, cells, halves = ends @ [first, 1], cells.copy(), []
    for i, j in itertools.permutations(range(cells.shape[1]), 2):
        own = np.where((cells[:, [i, j]] < first).all(axis=1), cells[:, [i, j]] @ [first, 1], -1)
        places = np.minimum(np.searchsorted(keys, own), len(keys) - 1)
        rows = np.flatnonzero(keys[places] == own)
        halves.append(cells[rows])
        cells[rows, i] = halves[-1][:, j] = first + places[rows]
    return np.concatenate([cells, *halves])


def easing(points: Floats, facets: Indices) -> Floats:
    """For each point that has come too near to another, half the way to its neighbours' middle.

    Normals draw together before an edge that is a little hollow, as a cone's facets have them.
    """
    ends = _edges(facets)[0].reshape(-1, 2)
    start, end = np.concatenate([ends, ends[:, ::-1]]).T
    ways, counts = points[end] - points[start], np.bincount(start)
    lengths, total = np.linalg.norm(ways, axis=1), np.zeros_like(points)
    np.add.at(total, start, ways)
    is_short = lengths < _CROWDED * (np.bincount(start, lengths) / counts)[start]
    return total * ((np.bincount(start, is_short) > 0) / (2 * counts))[:, None]


def flips_first(points: Floats, facets: Indices) -> Indices:
    """The points in an order that lets prisms cut by it have their worst edges flipped."""
    urgency = np.zeros(len(points))
    if facets.shape[1] == 3:
        ends, label = _edges(facets)
        np.maximum.at(urgency, ends[..., 0], _obtuseness(points, facets, label))
    return np.argsort(-urgency, kind="stable")


def flipped(points: Floats, cells: Indices, inner: int) -> Indices:
    """With the outer edges flipped that are not Delaunay's, where just two cells hold them."""
    if cells.shape[1] < 4:
        return cells
    facets, rows, apexes = outer_facets(cells, inner)
    ends, label = _edges(facets)
    pairs = labels(np.column_stack([label.ravel(), np.repeat(apexes, 3)])).reshape(label.shape)
    badness = np.where(
        np.bincount(pairs.ravel())[pairs] == 2, _obtuseness(points, facets, label), 0
    )
    chosen = np.flatnonzero(_worst(badness, label))
    facet, edge = np.divmod(chosen[np.argsort(label.ravel()[chosen])].reshape(-1, 2), 3)
    # Each of the two cells gives up one end of the edge for the other's far corner.
    old, lost, gained = cells[rows[facet]], ends[facet[:, 0], edge[:, 0]], facets[facet, 2 - edge]
    new = np.where(old == lost[..., None], gained[:, ::-1, None], old)
    before, after = (signed_volumes(points, c.reshape(-1, 4)).reshape(-1, 2) for c in (old, new))
    is_sound = after.min(axis=1) > 0.1 * before.sum(axis=1)
    cells = cells.copy()
    cells[rows[facet[is_sound]]] = new[is_sound]
    return cells


def _edges(facets: Indices) -> tuple[Indices, Indices]:
    """The ends as facet × edge × 2, and numbers that facets share for a shared edge.

    A triangle's edge k lies opposite its vertex 2 − k.
    """
    pairs = list(itertools.combinations(range(facets.shape[1]), 2))
    ends = np.sort(facets[:, pairs], axis=2)
    return ends, labels(ends.reshape(-1, 2)).reshape(ends.shape[:2])


def _obtuseness(points: Floats, facets: Indices, label: Indices) -> Floats:
    """Positive for the edges to flip, as facet × edge."""
    corners = points[facets]
    first, second = (np.roll(corners, shift, axis=1) - corners for shift in (1, 2))
    cotangents = np.vecdot(first, second) / np.linalg.norm(np.cross(first, second), axis=2)
    return -np.bincount(label.ravel(), cotangents[:, ::-1].ravel())[label] - _OBTUSE


def _worst(badness: Floats, label: Indices) -> Mask:
    """Which edges are bad at all, and the worst of every facet that they belong to."""
    ranks = np.argsort(np.lexsort((label.ravel(), badness.ravel()))).reshape(label.shape)
    is_outdone = (ranks < ranks.max(axis=1, keepdims=True)) | (badness <= 0)
    return np.bincount(label.ravel(), is_outdone.ravel())[label] == 0
