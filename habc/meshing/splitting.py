"""From cells of any common shape, of first or second order, to linear simplices that conform.

A second-order cell is halved along each edge, so the simplices pass through all of its nodes.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from habc.arrays import Floats, Indices
from habc.meshing.simplices import signed_volumes

type Corners = tuple[int, ...]

_FACES: dict[int, tuple[Corners, ...]] = {
    5: ((0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)),
    6: ((0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)),
    8: ((0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)),
}
"""Of a pyramid, a prism and a hexahedron, by their corners as Gmsh and VTK count them."""
NODE_COUNTS = {2: {3: (3, 6), 4: (4, 8, 9)}, 3: {4: (4, 10), 5: (5,), 6: (6,), 8: (8, 20, 27)}}
"""The cells that can be split, by dimension and count of corners."""
_SLANT = np.array([1, 0.6180339887, 0.4142135624])
"""A direction along which no two nodes of a cell are likely to be level."""


@dataclass(frozen=True)
class Split:
    points: Floats
    cells: Indices
    owners: Indices
    """For each simplex, the cell that it is a part of, counted through all blocks."""
    parents: Indices
    """For each point, the corners that span the edge, face or cell in whose middle it lies, or
    itself; repeated to fill four columns."""


def split(points: Floats, blocks: list[tuple[int, Indices]]) -> Split:
    """Each block has a count of corners, and a row of nodes for each cell, corners first."""
    nodes, cells, owners, first = _Nodes(points), [], [], 0
    for corners, block in blocks:
        for part in _halved(nodes, corners, block) if block.shape[1] > corners else [block]:
            simplices, rows = _simplices(nodes, part)
            cells.append(simplices)
            owners.append(first + rows)
        first += len(block)
    return Split(nodes.points, np.concatenate(cells), np.concatenate(owners), nodes.parents)


class _Nodes:
    """The points so far. One that two cells both add is added once."""

    def __init__(self, points: Floats) -> None:
        self.points = points
        self.parents = np.repeat(np.arange(len(points))[:, None], 4, axis=1)
        self._added: dict[Corners, int] = {}

    def add(self, corners: Indices, places: Floats) -> Indices:
        numbers, known = np.empty(len(corners), dtype=int), len(self.points)
        offset = known - len(self._added)
        for row, key in enumerate(map(tuple, np.sort(corners, axis=1).tolist())):
            numbers[row] = self._added.setdefault(key, offset + len(self._added))
        new, rows = np.unique(numbers, return_index=True)
        self.points = np.concatenate([self.points, places[rows[new >= known]]])
        self.parents = np.resize(self.parents, (len(self.points), 4))
        self.descend(numbers, corners)
        return numbers

    def descend(self, numbers: Indices, corners: Indices) -> None:
        self.parents[numbers] = corners[:, np.arange(4) % corners.shape[1]]


def _spans(dimension: int, corners: int) -> list[Corners]:
    """The edges, quadrilateral faces and inside of a cell: where its further nodes may lie."""
    if corners == dimension + 1:
        return list(itertools.combinations(range(corners), 2))
    faces = _FACES[8] if dimension == 3 else ((0, 1, 2, 3),)
    edges = {tuple(sorted((face[k - 1], face[k]))) for face in faces for k in range(4)}
    return [*sorted(edges), *faces, *([tuple(range(8))] if dimension == 3 else [])]


def _halved(nodes: _Nodes, corners: int, block: Indices) -> list[Indices]:
    """The linear cells at each corner, and those that are left between them."""
    from scipy.optimize import linear_sum_assignment

    spans, dimension = _spans(nodes.points.shape[1], corners), nodes.points.shape[1]
    # Formats order the further nodes differently, so each is known by where it lies.
    sample = nodes.points[block[:: 1 + len(block) // 1000]]
    middles = np.stack([sample[:, span].mean(axis=1) for span in spans], axis=1)
    middles = middles[:, : block.shape[1] - corners]
    distances = np.linalg.norm(middles[:, :, None] - sample[:, None, corners:], axis=3).sum(axis=0)
    at = {
        spans[i]: block[:, corners + k]
        for i, k in zip(*linear_sum_assignment(distances), strict=True)
    }
    for span in spans:
        if span in at:
            nodes.descend(at[span], block[:, span])
            continue
        # Where the serendipity shape functions put the middle of a face or of a hexahedron.
        edges = sum(nodes.points[at[e]] for e in spans if len(e) == 2 and set(e) < set(span))
        place = edges * 2 / len(span) - nodes.points[block[:, span]].sum(axis=1) / 4
        at[span] = nodes.add(block[:, span], place)

    def between(a: int, b: int) -> Indices:
        return block[:, a] if a == b else next(at[span] for span in spans if {a, b} <= set(span))

    parts = [np.column_stack([between(a, b) for b in range(corners)]) for a in range(corners)]
    if corners > dimension + 1:
        return parts
    inner = np.column_stack([at[span] for span in spans])
    return parts + ([inner] if dimension == 2 else _octahedra(nodes.points, inner))


def _octahedra(points: Floats, middles: Indices) -> list[Indices]:
    """Four tetrahedra round the shortest diagonal that squeezes none of them, where the cell is
    curved. Columns k and 5 − k are opposite."""
    orders = np.array([[0, 5, 1, 2, 4, 3], [1, 4, 0, 2, 5, 3], [2, 3, 0, 1, 5, 4]])
    ways = middles[:, orders[:, [[0, 1, 2 + k, 2 + (k + 1) % 4] for k in range(4)]]]
    volumes = signed_volumes(points, ways.reshape(-1, 4)).reshape(-1, 3, 4)
    least = (volumes / volumes.mean(axis=2, keepdims=True)).min(axis=2)
    lengths = np.linalg.norm(points[middles[:, :3]] - points[middles[:, :2:-1]], axis=2)
    merit = least / lengths
    best = (merit >= merit.max(axis=1, keepdims=True) - 1e-6 / lengths).argmax(axis=1)
    return list(ways[np.arange(len(ways)), best].transpose(1, 0, 2))


def _simplices(nodes: _Nodes, cells: Indices) -> tuple[Indices, Indices]:
    """Those that fill linear cells, and the row of each one's cell."""
    dimension, rows = nodes.points.shape[1], np.arange(len(cells))
    if cells.shape[1] == dimension + 1:
        return cells, rows
    level = (nodes.points - nodes.points.min(axis=0)) @ _SLANT[:dimension]
    if dimension == 2:
        return np.concatenate(_cut(cells, _delaunay(nodes.points, cells, level))), np.tile(rows, 2)

    # Each face is cut through its first node along the slant, so that both its cells cut it alike.
    # A cell is the cone from its own first node, which on a lattice gives Kuhn's simplices.
    faces = [cells[:, face] for face in _FACES[cells.shape[1]]]
    halves = [[f] if f.shape[1] == 3 else _cut(f, level[f].argmin(axis=1)) for f in faces]
    apexes = cells[rows, level[cells].argmin(axis=1)]
    triangles = np.stack([half for pair in halves for half in pair], axis=1)
    on_face = [(face == apexes[:, None]).any(axis=1) for face in faces]
    kept = ~np.repeat(np.transpose(on_face), list(map(len, halves)), axis=1)
    centres = nodes.points[cells].mean(axis=1)
    seen = [_heights(nodes.points, triangles, top) for top in (nodes.points[apexes], centres)]
    # From the corner of a warped cell a face may show its back; from the centre it does not.
    warped = (kept & (seen[0] * np.sign(seen[1]) < 0.2 * np.abs(seen[1]))).any(axis=1)
    apexes[warped], kept[warped] = nodes.add(cells[warped], centres[warped]), True
    owners = np.nonzero(kept)[0]
    return np.column_stack([apexes[owners], triangles[kept]]), owners


def _cut(quadrilaterals: Indices, corner: Indices) -> list[Indices]:
    """The two triangles on either side of the diagonal through a corner."""
    turned = np.take_along_axis(quadrilaterals, (corner[:, None] + np.arange(4)) % 4, axis=1)
    return [turned[:, [0, 1, 2]], turned[:, [0, 2, 3]]]


def _delaunay(points: Floats, quadrilaterals: Indices, level: Floats) -> Indices:
    """A corner on the diagonal that cuts the two largest angles, or else the first corner."""
    corners = points[quadrilaterals] @ [1, 1j]
    turns = (np.roll(corners, 1, axis=1) - corners) * (
        np.roll(corners, -1, axis=1) - corners
    ).conj()
    area = signed_volumes(points, quadrilaterals[:, :3]) + signed_volumes(
        points, quadrilaterals[:, [0, 2, 3]]
    )
    angles = np.angle(turns) * np.sign(area)[:, None] % (2 * np.pi)
    excess = angles[:, 1] + angles[:, 3] - np.pi
    return np.where(np.abs(excess) < 1e-3, level[quadrilaterals].argmin(axis=1), excess > 0)


def _heights(points: Floats, triangles: Indices, tops: Floats) -> Floats:
    """Proportional to the signed height of each cell's top over each of its triangles."""
    return np.linalg.det(points[triangles] - tops[:, None, None])


def within(facets: Indices, faces: Indices, parents: Indices) -> Indices:
    """Which facets of the simplices are parts of `faces`, given by their corners."""
    from scipy.sparse import csr_array

    def incidence(rows: Indices) -> csr_array:
        owners = np.repeat(np.arange(len(rows)), rows.shape[1])
        marks = np.ones(rows.size, dtype=bool)
        return csr_array((marks, (owners, rows.ravel())), (len(rows), len(parents))).astype(int)

    spanned = incidence(parents[facets].reshape(len(facets), -1))
    common = (spanned @ incidence(faces).T).tocoo()
    return np.unique(common.row[common.data == spanned.sum(axis=1)[common.row]])
