"""The cells between a finished core and the envelope, built from corners to curves to faces."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from habc.arrays import Array, Floats, Indices
from habc.geometry import Side
from habc.meshing.chart import Chart
from habc.meshing.envelope import Envelope
from habc.meshing.filling import fill_plane, fill_space
from habc.meshing.grading import Sizes
from habc.meshing.mending import slide, thin_out
from habc.meshing.simplices import border, compact, positive, shared
from habc.meshing.tagged import side_tag
from habc.meshing.worker import GmshError

_EDGE = {2: 1.075, 3: 0.87}
"""By dimension: the size at which Gmsh's simplices have as many nodes as the unit lattice."""

type Meeting = tuple[Side, ...]
"""Sides on different axes, in the axes' order: a face, an edge or a corner of the box."""


@dataclass(frozen=True)
class Core:
    """The surface on which a shell is built, in cells."""

    points: Floats
    facets: Indices
    borders: Mapping[str, Indices]
    """By closed side: the faces of `facets` that lie on it."""


def mesh_shell(core: Core, envelope: Envelope, sizes: Sizes, thin: bool) -> dict[str, Array]:
    """The new `points`, which count on from the core's, the `cells`, and the new exterior
    `facets` with their `facet_tags`. A `thin` shell is one cell thick."""
    shell = _Shell(core, envelope, sizes.times(_EDGE[2]), thin)
    walls = {side: shell.wall(side) for side in envelope.box.sides}
    facets = np.concatenate(list(walls.values()))
    tags = [np.full(len(wall), side_tag(envelope.box, side)) for side, wall in walls.items()]
    around = np.concatenate([core.facets, facets])
    fill = fill_plane if envelope.box.dimension == 2 else fill_space
    added, cells = fill(shell.points, around, None if thin else sizes.times(_EDGE[shell.dimension]))
    first_free = len(shell.points)
    points = np.concatenate([shell.points, added])
    finest = min(1.0, np.linalg.norm(np.diff(points[core.facets], axis=1), axis=2).min())
    cells = thin_out(points, positive(points, cells), first_free, finest)
    points = slide(points, cells, envelope, walls, finest)
    found = border(cells)[0]
    if not len(around) == len(found) == len(shared(found, around)):
        raise GmshError("the layer's cells do not fit their border")
    nodes, cells = compact(cells)
    return {
        "points": points[nodes[len(core.points) :]],
        "cells": cells,
        "facets": facets.astype(np.int32),
        "facet_tags": np.concatenate(tags).astype(np.int32),
    }


class _Shell:
    """The nodes so far, and the lines on which the walls meet.

    A curve lies on the envelope, over an edge of the box. A spoke leads from the core out to a
    corner of the envelope, where all other sides are closed. In 2-D these are the walls.
    """

    def __init__(self, core: Core, envelope: Envelope, sizes: Sizes, thin: bool) -> None:
        self.core, self.envelope, self.sizes, self.points = core, envelope, sizes, core.points
        self.dimension, self.thin = envelope.box.dimension, thin
        self.corners = {
            corner: self.add(envelope.at(self._open(corner)[0], _place(corner)[None]))[0]
            for corner in self._meetings(self.dimension)
        }
        self.lines = {edge: self._curve(edge) for edge in self._meetings(self.dimension - 1)}
        self.spokes = {
            corner: self._spoke(corner) for corner in self.corners if len(self._open(corner)) == 1
        }

    def add(self, points: Floats) -> Indices:
        self.points = np.concatenate([self.points, points])
        return np.arange(len(self.points) - len(points), len(self.points))

    def wall(self, side: Side) -> Indices:
        """The new exterior facets beyond an open side, or on a closed one."""
        lines = [line for edge, line in self.lines.items() if side in edge]
        if self._open((side,)):
            return _edges(lines) if self.dimension == 2 else self._patch(side, _edges(lines))
        lines += [line for corner, line in self.spokes.items() if side in corner]
        if not lines:
            return np.empty((0, self.dimension), dtype=int)
        return _edges(lines) if self.dimension == 2 else self._cut(side, _edges(lines))

    def _open(self, meeting: Meeting) -> Meeting:
        return tuple(side for side in meeting if side in self.envelope.box.open_sides)

    def _meetings(self, count: int) -> list[Meeting]:
        """Those of `count` sides of which one at least is open."""
        return [
            sides
            for sides in itertools.combinations(self.envelope.box.sides, count)
            if len({side.axis for side in sides}) == count and self._open(sides)
        ]

    def _curve(self, edge: Meeting) -> Indices:
        first, last = (corner for corner in self.corners if set(edge) < set(corner))
        start, span, side = _place(first), _place(last) - _place(first), self._open(edge)[0]
        return self._divide(
            self.corners[first],
            self.corners[last],
            lambda share: self.envelope.at(side, start + share * span),
        )

    def _spoke(self, corner: Meeting) -> Indices:
        (side,) = self._open(corner)
        nodes = np.unique(self.core.facets)
        for closed in set(corner) - {side}:
            nodes = np.intersect1d(nodes, self.core.borders[closed.name])
        foot = nodes[(np.argmax if side.high else np.argmin)(self.points[nodes, side.axis])]
        start, end = self.points[[foot, self.corners[corner]]]
        return self._divide(foot, self.corners[corner], lambda share: start + share * (end - start))

    def _divide(self, first: int, last: int, path: Callable[[Floats], Floats]) -> Indices:
        """Nodes at the wanted distances on a path, which runs from 0 to 1 between two nodes."""
        chord = np.linalg.norm(self.points[last] - self.points[first])
        shares = self.sizes.divide(path(np.linspace(0, 1, 32 + int(4 * chord))[:, None]))
        return np.array([first, *self.add(path(shares[:, None])), last])

    def _patch(self, side: Side, edges: Indices) -> Indices:
        """Triangles on the envelope beyond an open side: made on a flat chart, and lifted."""
        chart, flat = Chart(self.envelope, side), np.zeros((len(self.points), 2))
        nodes = np.unique(edges)
        flat[nodes] = chart.flatten(self.points[nodes])
        added, triangles = fill_plane(flat, edges, chart.sizes(self.sizes))
        self.add(chart.lift(added))
        return triangles

    def _cut(self, closed: Side, edges: Indices) -> Indices:
        """Triangles on a closed side: made in its plane, and lifted where it is uneven."""
        box, flat = self.envelope.box, self.points.copy()
        flat[:, closed.axis] = box.level(closed)
        edges = np.concatenate([edges, self.core.borders[closed.name]])
        added, triangles = fill_plane(flat, edges, None if self.thin else self.sizes)
        for side in box.open_sides:
            if side.axis != closed.axis:
                beyond = (added[:, side.axis] > box.level(side)) == side.high
                added[beyond, closed.axis] = self.envelope.level(side, closed, added[beyond])
        self.add(added)
        return triangles


def _place(corner: Meeting) -> Floats:
    return np.array([side.high for side in corner], dtype=float)


def _edges(lines: list[Indices]) -> Indices:
    return np.concatenate([np.column_stack([line[:-1], line[1:]]) for line in lines])
