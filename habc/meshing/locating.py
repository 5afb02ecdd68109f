"""Which simplex a point lies in."""

import numpy as np

from habc.arrays import Floats, Indices, Mask
from habc.meshing.simplices import gradients

_CHUNK = 20_000


class Locator:
    """Most points lie in the cell with the nearest centre. The others are tried in every cell
    that could reach them; cells are grouped by size, so that these are few on a graded mesh."""

    def __init__(self, points: Floats, cells: Indices, tolerance: float) -> None:
        from scipy.spatial import KDTree

        corners = points[cells]
        centres = corners.mean(axis=1)
        slopes = gradients(corners)
        steepness = np.linalg.norm(slopes, axis=1)
        self._centres, self._tree = centres, KDTree(centres)
        self._inward = slopes / steepness[:, None]
        self._room = 1 / (cells.shape[1] * steepness) + tolerance
        reach = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1) + tolerance
        octave = np.log2(reach).round()
        groups = [np.flatnonzero(octave == value) for value in np.unique(octave)]
        self._groups = [(group, KDTree(centres[group]), reach[group].max()) for group in groups]
        self._last: tuple[Floats, Indices, Mask] | None = None

    def locate(self, points: Floats) -> tuple[Indices, Mask]:
        """The cell of each point, or else that with the nearest centre; and which are inside."""
        # A medium asks about the same points once for each of its regions.
        last = self._last
        if last is None or not np.array_equal(last[0], points):
            parts = np.array_split(points, len(points) // _CHUNK + 1)
            cells, inside = map(np.concatenate, zip(*map(self._locate, parts), strict=True))
            last = self._last = (points.copy(), cells, inside)
        return last[1].copy(), last[2].copy()

    def _locate(self, points: Floats) -> tuple[Indices, Mask]:
        from scipy.spatial import KDTree

        cells = self._tree.query(points)[1]
        inside = self._holds(cells, points)
        for group, tree, reach in self._groups:
            left = np.flatnonzero(~inside)
            pairs = KDTree(points[left]).sparse_distance_matrix(tree, reach, output_type="ndarray")
            tried, candidates = left[pairs["i"]], group[pairs["j"]]
            hit = self._holds(candidates, points[tried])
            cells[tried[hit]], inside[tried[hit]] = candidates[hit], True
        return cells, inside

    def _holds(self, cells: Indices, points: Floats) -> Mask:
        depths = np.einsum("pa,paf->pf", points - self._centres[cells], self._inward[cells])
        return (depths + self._room[cells] >= 0).all(axis=1)
