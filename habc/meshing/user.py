"""A user's own domain, from a mesh file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path

import numpy as np

from habc.arrays import Floats, Indices, Mask
from habc.cache import Entry
from habc.errors import InputError
from habc.geometry import AXIS_NAMES
from habc.hull import Hull
from habc.meshing.listing import Unusable
from habc.meshing.locating import Locator
from habc.meshing.reading import read_cells
from habc.meshing.simplices import border, compact, faces, labels, pieces, positive, signed_volumes
from habc.meshing.splitting import split, within


@dataclass(frozen=True)
class Group:
    """A physical group."""

    number: int
    name: str
    members: Indices
    """The numbers of its cells, or the nodes of its exterior facets."""


@dataclass(frozen=True)
class Filling:
    """The cells that fill a round domain out to a box."""

    first_cell: int
    hull: Hull


@dataclass(frozen=True, eq=False)
class UserMesh:
    """Triangles or tetrahedra that hang together. The last coordinate is depth."""

    points: Floats
    cells: Indices
    groups: tuple[Group, ...] = ()
    facet_groups: tuple[Group, ...] = ()
    walls: Mapping[str, Indices] = field(default_factory=dict)
    """By condition, the facets that the case closes through their groups."""
    facet_tags: Indices | None = None
    """Of the exterior facets of a domain that is no box."""
    filling: Filling | None = None

    @cached_property
    def spacing(self) -> float:
        """A typical cell size: that of a lattice whose simplices have the median volume, where
        each cell counts by its volume."""
        volumes, dimension = np.sort(signed_volumes(self.points, self.cells)), self.points.shape[1]
        median = volumes[np.searchsorted(volumes.cumsum(), volumes.sum() / 2)]
        return float(f"{(math.factorial(dimension) * median) ** (1 / dimension):.6g}")

    def contains(self, points: Floats) -> Mask:
        """Whether points lie in the cells or on their boundary."""
        return self._locator.locate(points)[1]

    def in_group(self, group: str | int, points: Floats) -> Mask:
        """Whether points lie in a group. One outside the mesh goes with the nearest cell."""
        member = np.zeros(len(self.cells), dtype=bool)
        member[_members(self.groups, group, "medium.regions", "cells")] = True
        return member[self._locator.locate(points)[0]]

    def facet_group(self, group: str | int) -> Indices:
        return _members(self.facet_groups, group, "domain.facets", "exterior facets")

    def unfilled(self, points: Floats) -> Floats:
        """The places whose medium points have: the nearest of the user's own domain."""
        return points if self.filling is None else self.filling.hull.within(points)

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.points, self.cells, 1e-8 * float(np.ptp(self.points, axis=0).max()))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Leave the search trees behind: they are larger than the mesh."""
        return UserMesh, tuple(getattr(self, each.name) for each in fields(self))


def _members(groups: tuple[Group, ...], group: str | int, key: str, kind: str) -> Indices:
    named = [known.members for known in groups if group in (known.name, known.number)]
    if not named:
        listed = ", ".join(f'"{g.name}" ({g.number})'.removeprefix('"" ') for g in groups[:30])
        mend = f"Choose from {listed}" if listed else "It has none: add them in your mesher"
        raise InputError(f"{key}: domain.mesh has no physical group of {kind} {group!r}. {mend}.")
    return np.concatenate(named)


def read_user_mesh(
    path: str | Path, unit: float = 1.0, axes: str | None = None, upward: bool = False
) -> UserMesh:
    """Read a mesh, or mesh a .geo file, which Gmsh runs as a script.

    `unit` is in metres, `axes` names its coordinates, and `upward` makes the vertical one height.
    """
    try:
        content = read_cells(Path(path))
        blocks = [(int(key.split()[2]), content[key]) for key in content if key.startswith("block")]
        used = np.unique(np.concatenate([block.ravel() for _, block in blocks]))
        points = _own_axes(content["points"], used, int(content["dimension"]), axes)
        scale = unit * np.append(np.ones(points.shape[1] - 1), -1 if upward else 1)
        parts = split(points * scale + 0.0, blocks)
        # A file may list a cell once for each of its groups.
        label = labels(np.sort(parts.cells, axis=1))
        first = np.sort(np.unique(label, return_index=True)[1])
        nodes, cells = compact(parts.cells[first])
        points = parts.points[nodes]
        _check_cells(points / scale, cells)
    except Unusable as error:
        raise InputError(f"domain.mesh: {Path(path).name} {error}") from None
    place = np.argsort(label[first])[label]
    groups = [
        Group(number, name, np.unique(place[np.isin(parts.owners, rows)]))
        for number, name, rows in _groups(content, "cells")
    ]
    listed = _groups(content, "facets")
    exterior = border(cells)[0] if listed else cells[:0]
    facet_groups = [
        Group(number, name, exterior[rows])
        for number, name, corners in listed
        if len(rows := within(nodes[exterior], corners, parts.parents))
    ]
    return UserMesh(points, positive(points, cells), tuple(groups), tuple(facet_groups))


def _groups(content: Entry, kind: str) -> list[tuple[int, str, Indices]]:
    keys = [(key.split(" ", 2), key) for key in content if key.startswith(kind)]
    return [(int(number), name, content[key]) for (_, number, name), key in keys]


def _own_axes(points: Floats, used: Indices, dimension: int, axes: str | None) -> Floats:
    """In axis order. A 2-D mesh loses the coordinate that is the same for all its nodes."""
    if not (np.abs(points[used]) < 1e12).all():
        raise Unusable("has a coordinate that is not finite, or absurd. Save it again.")
    points = np.where(np.isin(np.arange(len(points)), used)[:, None], points, points[used[0]])
    if dimension < points.shape[1]:
        extent = np.ptp(points, axis=0)[::-1]
        if extent.min() > 1e-6 * extent.max():
            raise Unusable(
                "has surfaces outside the x-y plane, the x-z plane and the y-z plane, and no "
                "volumes. Draw a 2-D domain in one of those, or mesh a 3-D one (gmsh -3)."
            )
        points = np.delete(points, 2 - extent.argmin(), axis=1)
    names = AXIS_NAMES[dimension]
    if sorted(axes := axes or names) != sorted(names) or points.shape[1] != dimension:
        raise Unusable(f'is {dimension}-D. Give domain.mesh_axes the letters of "{names}".')
    return points[:, [axes.index(name) for name in names]]


def _check_cells(points: Floats, cells: Indices) -> None:
    def near(nodes: Indices) -> str:
        return "near (" + ", ".join(f"{x:g}" for x in points[nodes].mean(axis=0)) + ")"

    longest = np.ptp(points[cells], axis=1).max(axis=1)
    flat = np.abs(signed_volumes(points, cells)) <= 1e-10 * longest ** points.shape[1]
    if flat.any():
        raise Unusable(f"has a cell with no volume {near(cells[flat.argmax()])}. Mesh it again.")

    facets = faces(cells)
    flank = signed_volumes(points, np.column_stack([facets, cells.ravel()])) > 0
    seat = 2 * labels(facets) + flank
    if (crowded := np.bincount(seat)[seat] > 1).any():
        raise Unusable(
            f"has cells that overlap {near(facets[crowded.argmax()])}. Mesh it again; curved cells "
            "need to be smaller there, or Gmsh's Mesh.HighOrderOptimize = 2."
        )

    piece = pieces(cells)
    if piece.any():
        raise Unusable(
            f"falls into {piece.max() + 1} parts that share no facets; one is "
            f"{near(cells[(piece == np.bincount(piece).argmin()).argmax()])}. Join them in Gmsh, "
            "with Coherence or BooleanFragments."
        )
