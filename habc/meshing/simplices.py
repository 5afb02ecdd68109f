"""Measures and connections of simplices, which are rows of node numbers."""

import itertools
import math

import numpy as np

from habc.arrays import Floats, Indices


def signed_volumes(points: Floats, cells: Indices) -> Floats:
    dimension = points.shape[1]
    spans = points[cells[:, 1 : dimension + 1]] - points[cells[:, :1]]
    return np.linalg.det(spans) / math.factorial(dimension)


def gradients(corners: Floats) -> Floats:
    """Of the barycentric coordinates, as cell × axis × vertex, from cell × vertex × axis."""
    inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    return np.concatenate([-inverse.sum(axis=2, keepdims=True), inverse], axis=2)


def positive(points: Floats, cells: Indices) -> Indices:
    """The same cells, each with its vertices in the order that gives a positive volume."""
    cells, mirrored = cells.astype(np.int32), signed_volumes(points, cells) < 0
    cells[mirrored, :2] = cells[mirrored, 1::-1]
    return cells


def faces(simplices: Indices) -> Indices:
    """Row i·(vertices) + k is the face opposite vertex k of simplex i, its nodes sorted."""
    count = simplices.shape[1]
    others = list(itertools.combinations(range(count), count - 1))[::-1]
    return np.sort(simplices[:, others], axis=2).reshape(-1, count - 1)


def labels(rows: Indices) -> Indices:
    """Numbers from 0 that are the same for equal rows."""
    order = np.lexsort(rows.T)
    new = np.ones(len(rows), dtype=bool)
    new[1:] = np.diff(rows[order], axis=0).any(axis=1)
    result = np.empty(len(rows), dtype=np.int64)
    result[order] = np.cumsum(new) - 1
    return result


def border(simplices: Indices) -> tuple[Indices, Indices]:
    """The faces that belong to one simplex alone, and the vertex opposite each."""
    every = faces(simplices)
    label = labels(every)
    alone = np.bincount(label)[label] == 1
    return every[alone], simplices.ravel()[alone]


def shared(first: Indices, second: Indices) -> Indices:
    """Which rows of the first are among the second, in any order of nodes."""
    label = labels(np.sort(np.concatenate([first, second]), axis=1))
    return np.flatnonzero(np.isin(label[: len(first)], label[len(first) :]))


def pieces(simplices: Indices) -> Indices:
    """For each simplex, the number of its piece: those that hang together by faces."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = len(simplices)
    face = count + labels(faces(simplices))
    owner = np.repeat(np.arange(count), simplices.shape[1])
    graph = coo_array((np.ones(len(face), dtype=bool), (owner, face)), (face.max() + 1,) * 2)
    return connected_components(graph, directed=False)[1][:count]


def compact(simplices: Indices) -> tuple[Indices, Indices]:
    """The nodes in use, and the simplices in terms of their places in that list."""
    nodes, places = np.unique(simplices, return_inverse=True)
    return nodes, places.reshape(simplices.shape).astype(np.int32)


def normals(points: Floats, facets: Indices, behind: Indices) -> Floats:
    """Each as long as the box that its facet's edges span, and pointing away from `behind`."""
    spans = points[facets[:, 1:]] - points[facets[:, :1]]
    minors = [np.linalg.det(np.delete(spans, axis, axis=2)) for axis in range(points.shape[1])]
    result = np.column_stack(minors) * (-1) ** np.arange(points.shape[1])
    return result * np.sign((result * (points[facets[:, 0]] - points[behind])).sum(axis=1))[:, None]
