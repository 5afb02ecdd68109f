"""A convex domain whose open boundary is not flat: a disc, a bowl, a ball, a hexagon."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from habc.arrays import Floats, Indices
from habc.geometry import Box, Side

_AT_ONCE, _MOST_MOVES = 20_000, 5
_NUDGE = 1e-4
"""Of a cell: how far inside the boundary the medium is read, so that a region there counts."""


@dataclass(frozen=True, eq=False)
class Hull(Box):
    """Its bounding box, with the facets of its open boundary.

    A side is the part of that boundary which faces it most. Nothing lies beyond a closed side, so
    only the open boundary counts for a distance.
    """

    volume: float
    """Of its cells."""
    points: Floats
    facets: Indices
    areas: Floats
    """Each facet's length or area, times its outward normal."""
    behind: Floats
    """For each facet, the other vertex of its cell."""
    seams: Mapping[Side, Indices]
    """By closed side, the points that lie on it."""

    @cached_property
    def facet_normals(self) -> Floats:
        return unit(self.areas)

    @cached_property
    def middles(self) -> Floats:
        return self.points[self.facets].mean(axis=1)

    @cached_property
    def sizes(self) -> Floats:
        """Each facet's longest edge."""
        corners = self.points[self.facets]
        return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)

    @cached_property
    def normals(self) -> Floats:
        """At the points. The weights make them exact on a circle and on a sphere; on a closed side
        they lie in its plane, as they would between the domain and its mirror image."""
        corners, total = self.points[self.facets], np.zeros_like(self.points)
        squares = np.sum((corners[:, :, None] - corners[:, None]) ** 2, axis=3)
        weights = 1 / (squares + np.eye(self.dimension)).prod(axis=2)
        np.add.at(total, self.facets, weights[..., None] * self.areas[:, None])
        for side, seam in self.seams.items():
            total[seam, side.axis] = 0
        return unit(total)

    @cached_property
    def curvatures(self) -> Floats:
        """The principal ones, as facet × (dimension − 1)."""
        turning = normal_gradients(self.points[self.facets], self.normals[self.facets])
        return principal_axes(turning, self.facet_normals)[0]

    def curvature(self, points: Floats, depths: Floats | float) -> Floats:
        """The sum of the principal curvatures at depths outside, on the normals through points."""
        own = self.curvatures[self._facets_near(points)]
        return np.sum(own / (1 + own * np.reshape(depths, (-1, 1))), axis=1)

    def layer_volume(self, thickness: float) -> float:
        """By Steiner's formula."""
        depths = thickness * (1 + np.array([-1, 1]) / math.sqrt(3)) / 2
        widening = (1 + self.curvatures[..., None] * depths).prod(axis=1).mean(axis=1)
        return thickness * float(np.linalg.norm(self.areas, axis=1) @ widening)

    def project(self, points: Floats) -> tuple[Floats, Floats]:
        """The nearest points of the open boundary, and the directions in which the distance from
        it grows there: for points on it or inside, its normals."""
        parts = [self._walk(part) for part in np.array_split(points, 1 + len(points) // _AT_ONCE)]
        rows, weights = map(np.concatenate, zip(*parts, strict=True))
        feet, normals = (
            np.einsum("pv,pva->pa", weights, each[self.facets[rows]])
            for each in (self.points, self.normals)
        )
        is_outside = np.vecdot(points - feet, normals) > self.tolerance
        return feet, unit(np.where(is_outside[:, None], points - feet, normals))

    def nearest(self, points: Floats) -> Floats:
        found = np.array(points, dtype=float).reshape(-1, self.dimension)
        closest = self._point_tree.query(found)[1]
        heights = np.vecdot(found - self.points[closest], self.normals[closest])
        near = np.flatnonzero(heights > -self.sizes.max())
        feet, normals = self.project(found[near])
        is_outside = np.vecdot(found[near] - feet, normals) > 0
        found[near[is_outside]] = feet[is_outside]
        return found.reshape(np.shape(points))

    def nearest_on(self, side: Side, points: Floats) -> Floats:
        rows = self.facing(side)
        parts = np.array_split(points, 1 + len(points) * len(rows) // _AT_ONCE)
        found = [self._best_of(part, np.tile(rows, (len(part), 1))) for part in parts]
        return self._on_facets(*map(np.concatenate, zip(*found, strict=True)))

    def side_points(self, side: Side, counts: tuple[int, ...]) -> Floats:
        """The middles of as many facets as the box's side would have points, or of them all."""
        rows, wanted = self.facing(side), math.prod(counts) // counts[side.axis]
        if wanted < len(rows):
            covered = np.cumsum(np.linalg.norm(self.areas[rows], axis=1))
            shares = (np.arange(wanted) + 0.5) / wanted
            rows = rows[np.searchsorted(covered, shares * covered[-1])]
        return self.middles[rows]

    def facing(self, side: Side) -> Indices:
        """The facets of an open side, in order along it. One that has none gets the likeliest."""
        leaning = {
            s: self.facet_normals[:, s.axis] * (1 if s.high else -1) for s in self.open_sides
        }
        rows = np.flatnonzero(np.argmax([*leaning.values()], 0) == self.open_sides.index(side))
        rows = rows if len(rows) else np.array([np.argmax(leaning[side])])
        return rows[np.lexsort(np.delete(self.middles[rows], side.axis, axis=1).T)]

    def within(self, points: Floats, origin: Floats | None = None) -> Floats:
        """Those inside as they are, and the others brought back to just inside the boundary: along
        its normals, or along the rays from `origin`."""
        from scipy.spatial import KDTree

        moved, rows = points.copy(), self._facets_near(points)
        heights = np.vecdot(points - self.middles[rows], self.facet_normals[rows])
        is_outside = heights > -self.tolerance
        points, rows = points[is_outside], rows[is_outside]
        if origin is not None:
            rays = unit(points - origin)
            rows = KDTree(unit(self._samples - origin)).query(rays)[1] // (self.dimension + 1)
            normals = self.facet_normals[rows]
            slant = np.maximum(np.vecdot(rays, normals), _NUDGE)
            points = (
                origin + rays * (np.vecdot(self.middles[rows] - origin, normals) / slant)[:, None]
            )
        feet = self._on_facets(rows, self._closest(points, rows))
        moved[is_outside] = feet + _NUDGE * (self.middles[rows] + self.behind[rows] - 2 * feet)
        return moved

    def _on_facets(self, rows: Indices, weights: Floats) -> Floats:
        return np.einsum("pv,pva->pa", weights, self.points[self.facets[rows]])

    def _facets_near(self, points: Floats) -> Indices:
        """The facets that share the nearest point divide what lies before it between them."""
        return self._sample_tree.query(points)[1] // (self.dimension + 1)

    def _walk(self, points: Floats) -> tuple[Indices, Floats]:
        """The nearest facets, and the places on them. Being convex, it has no false minima."""
        at, moving = self._point_tree.query(points)[1], np.arange(len(points))
        rows, weights = np.zeros(len(points), dtype=int), np.zeros_like(points, dtype=float)
        for _ in range(_MOST_MOVES):
            rows[moving], weights[moving] = self._best_of(points[moving], self._fans[at[moving]])
            heaviest = self.facets[rows, weights.argmax(axis=1)]
            moving, at = np.flatnonzero(heaviest != at), heaviest
            if not len(moving):
                break
        return rows, weights

    def _best_of(self, points: Floats, candidates: Indices) -> tuple[Indices, Floats]:
        """Among facets given as point × candidate."""
        count, rows = candidates.shape[1], candidates.ravel()
        points = np.repeat(points, count, axis=0)
        weights = self._closest(points, rows)
        gaps = np.linalg.norm(points - self._on_facets(rows, weights), axis=1).reshape(-1, count)
        best = count * np.arange(len(gaps)) + gaps.argmin(axis=1)
        return rows[best], weights[best]

    def _closest(self, points: Floats, rows: Indices) -> Floats:
        """The barycentric coordinates of each point's foot on a facet of its own."""
        corners = self.points[self.facets[rows]]
        along = np.einsum("pa,pae->pe", points - corners[:, 0], self._duals[rows])
        weights = np.column_stack([1 - along.sum(axis=1), along])
        off = np.flatnonzero((weights < 0).any(axis=1))
        least, vertices = np.full(len(off), np.inf), np.eye(self.dimension)
        for first, second in itertools.combinations(range(self.dimension), 2):
            way, edge = (
                points[off] - corners[off, first],
                corners[off, second] - corners[off, first],
            )
            share = np.clip(np.vecdot(way, edge) / np.vecdot(edge, edge), 0, 1)[:, None]
            gaps = np.linalg.norm(way - share * edge, axis=1)
            on_edge = (1 - share) * vertices[first] + share * vertices[second]
            weights[off[gaps < least]] = on_edge[gaps < least]
            least = np.minimum(least, gaps)
        return weights

    @cached_property
    def _duals(self) -> Floats:
        corners = self.points[self.facets]
        return np.linalg.pinv(corners[:, 1:] - corners[:, :1])

    @cached_property
    def _fans(self) -> Indices:
        """The facets round each point, of which a short row repeats some."""
        counts = np.bincount(self.facets.ravel())[:, None]
        places = np.cumsum(counts, axis=0) - counts + np.arange(counts.max()) % counts
        return np.argsort(self.facets.ravel(), kind="stable")[places] // self.dimension

    @cached_property
    def _samples(self) -> Floats:
        """The middle of each facet, and a place near each of its corners."""
        middles = self.middles[:, None]
        samples = np.concatenate([middles, (2 * self.points[self.facets] + middles) / 3], axis=1)
        return samples.reshape(-1, self.dimension)

    @cached_property
    def _sample_tree(self) -> Any:
        return _tree(self._samples)

    @cached_property
    def _point_tree(self) -> Any:
        return _tree(self.points)


def _tree(points: Floats) -> Any:
    from scipy.spatial import KDTree

    # Cells that are not shrunk to their points answer faster for places far from a surface.
    return KDTree(points, leafsize=32, compact_nodes=False, balanced_tree=False)


def unit(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.maximum(lengths, np.finfo(float).tiny)


def normal_gradients(corners: Floats, normals: Floats) -> Floats:
    """∇n along simplices, as simplex × axis × axis, from n at their vertices."""
    return np.linalg.pinv(corners[:, 1:] - corners[:, :1]) @ (normals[:, 1:] - normals[:, :1])


def principal_axes(gradients: Floats, normals: Floats) -> tuple[Floats, Floats]:
    """From ∇n and n: the principal curvatures, and as rows the normal and then their directions."""
    along = normals[..., :, None] * normals[..., None, :]
    across = np.eye(normals.shape[-1]) - along
    shape = across @ (gradients + gradients.mT) / 2 @ across
    # A large negative eigenvalue puts the normal first, and keeps it apart from a flat direction.
    scale = 2 * np.abs(shape).sum(axis=(-2, -1), keepdims=True) + 1e-30
    values, vectors = np.linalg.eigh(shape / scale - along)
    return np.maximum(values[..., 1:] * scale[..., 0], 0), vectors.mT
