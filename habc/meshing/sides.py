"""Which side of the domain each exterior facet of a user's mesh belongs to."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from habc.arrays import Floats, Indices, Mask
from habc.errors import InputError
from habc.geometry import Box, Side
from habc.meshing.envelope import slack
from habc.meshing.simplices import border, normals, pieces, shared
from habc.meshing.tagged import DOMAIN, OBSTACLE, WALL_TAGS, TaggedMesh, side_tag
from habc.meshing.user import UserMesh

ROUGHNESS = 0.3
"""By what share of its own size a facet may be off a side that still counts as straight."""


class Surface:
    """The exterior facets of a user's mesh."""

    def __init__(self, user: UserMesh) -> None:
        self._points = user.points
        self.facets, self.opposite = border(user.cells)
        self.outward = normals(user.points, self.facets, self.opposite)
        corners = user.points[self.facets]
        self.sizes = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        piece = pieces(self.facets)
        self.is_outer: Mask = piece == piece[corners[:, :, 0].min(axis=1).argmin()]
        """False round the holes."""

    def facing(self, box: Box, side: Side) -> Mask:
        """The outer facets that face a side more than any other."""
        return self.is_outer & (_most_faced(self.outward, box.sides) == box.sides.index(side))

    def flat_on(self, box: Box, side: Side, rough: bool) -> Mask:
        """Those on a side and, with `rough`, those next to it if they cover most of it."""
        off = np.abs(self._points[self.facets, side.axis] - box.level(side)).max(axis=1)
        near = self.facing(box, side) & (off <= ROUGHNESS * self.sizes)
        covered = np.abs(self.outward[near, side.axis]).sum() / (box.dimension - 1)
        is_most = covered > 0.6 * np.delete(box.size, side.axis).prod()
        return near if rough and is_most else off <= slack(box)

    def flat_on_any(self, box: Box) -> Mask:
        return np.any([self.flat_on(box, side, rough=True) for side in box.sides], axis=0)


def with_walls(mesh: TaggedMesh, user: UserMesh, box: Box) -> TaggedMesh:
    """With tags of their own on the facets to which a group gives a condition of its own."""
    tags = mesh.facet_tags.copy()
    for condition, facets in user.walls.items():
        alike = [
            side_tag(box, side) for side in box.sides if box.conditions[side.name] == condition
        ]
        rows = shared(mesh.facets, facets)
        tags[rows[~np.isin(tags[rows], alike)]] = WALL_TAGS[condition]
    return dataclasses.replace(mesh, facet_tags=tags)


def tag_sides(user: UserMesh, box: Box) -> TaggedMesh:
    """The user's cells with tagged facets, or a refusal if an open side cannot take a layer."""
    facets, opposite = border(user.cells)
    cell_tags = np.full(len(user.cells), DOMAIN, dtype=np.int32)
    if user.facet_tags is not None:
        return TaggedMesh(user.points, user.cells, cell_tags, facets, user.facet_tags)
    tags = np.full(len(facets), OBSTACLE, dtype=np.int32)
    for side in box.sides:
        flat = _on_side(user.points, facets, box, side)
        if side in box.open_sides:
            _check_straight(user.points, facets[flat], box, side)
        tags[flat] = side_tag(box, side)

    # A stretch of boundary off the box belongs to the closed side that it faces most. One that
    # goes all round, and so faces nowhere, is an obstacle.
    closed, off_box = [s for s in box.sides if s not in box.open_sides], tags == OBSTACLE
    if closed and off_box.any():
        stretch = pieces(facets[off_box])
        outward = normals(user.points, facets[off_box], opposite[off_box])
        facing = np.column_stack([np.bincount(stretch, part) for part in outward.T])
        extent = np.bincount(stretch, np.abs(outward).sum(axis=1))
        faced = np.array([side_tag(box, side) for side in closed])[_most_faced(facing, closed)]
        tags[off_box] = np.where(np.abs(facing).sum(axis=1) > 1e-6 * extent, faced, OBSTACLE)[
            stretch
        ]
    return TaggedMesh(user.points, user.cells, cell_tags, facets, tags)


def _on_side(points: Floats, simplices: Indices, box: Box, side: Side) -> Mask:
    return (np.abs(points[simplices, side.axis] - box.level(side)) <= slack(box)).all(axis=1)


def _most_faced(directions: Floats, sides: Sequence[Side]) -> Indices:
    return np.argmax([directions[:, s.axis] * (1 if s.high else -1) for s in sides], axis=0)


def _check_straight(points: Floats, facets: Indices, box: Box, side: Side) -> None:
    """An open side is one piece of the box's face. It reaches each neighbouring side, but for a
    closed one that is uneven: in 3-D that is the top or the bottom, with no cliff or overhang."""
    if not len(facets):
        raise _not_straight(box, side, "no part of the mesh's boundary runs along it")
    along = [axis for axis in range(box.dimension) if axis != side.axis]
    neighbours = [other for other in box.sides if other.axis != side.axis]
    ends, opposite = border(facets)
    outward = np.insert(normals(points[:, along], ends, opposite), side.axis, 0, axis=1)
    vertical = np.abs(outward[:, -1]) > (slack(box) if box.dimension == 3 else 0)
    outward[vertical, :-1] = 0
    faced = _most_faced(outward, neighbours)
    for index, neighbour in enumerate(neighbours):
        seam, width = ends[faced == index], np.abs(outward[faced == index, neighbour.axis]).sum()
        full = np.delete(box.size, [side.axis, neighbour.axis]).prod()
        if width > full * (1 + 1e-4):
            raise _not_straight(box, side, "it has a gap, a notch or an overhang")
        may_be_uneven = neighbour not in box.open_sides and (
            box.dimension == 2 or neighbour.axis == 2
        )
        short = ~_on_side(points, seam, box, neighbour)
        if short.any() and not may_be_uneven:
            where = ", ".join(f"{x:g}" for x in points[seam[short][0]].mean(axis=0))
            cause = f"it ends at ({where}), short of the {neighbour.name} side"
            raise _not_straight(box, side, cause, neighbour)


def _not_straight(box: Box, side: Side, cause: str, neighbour: Side | None = None) -> InputError:
    # Where the side ends short of an open neighbour, either may be the uneven one.
    names = [side.name] + [s.name for s in box.open_sides if s == neighbour]
    keys = " or ".join(f"domain.{name}" for name in sorted(names, key=lambda name: name != "top"))
    return InputError(
        f"domain.{side.name}: an open side must lie flat on the bounding box of domain.mesh, but "
        f'{cause}. Straighten it, or close the uneven side: set {keys} to "neumann" or '
        '"dirichlet".'
    )
