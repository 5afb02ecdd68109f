"""The shape of a user's mesh, as a layer needs it: a box with flat open sides, or a convex hull.

What is a little rough is smoothed. A hull that leans over a closed side leaves its normals no room,
and is filled out to a box.
"""

import contextlib
import dataclasses

import numpy as np

from habc.arrays import Floats, Indices, Mask
from habc.errors import InputError
from habc.geometry import Box, Frame, Outline, Side, place
from habc.hull import Hull
from habc.meshing.growing import Folded, grow
from habc.meshing.sides import ROUGHNESS, Surface, tag_sides
from habc.meshing.simplices import compact, gradients, pieces, shared, signed_volumes
from habc.meshing.squaring import squared
from habc.meshing.tagged import FACET_TAGS, OBSTACLE, OUTER
from habc.meshing.user import UserMesh

_TRIAL_RINGS = 3
"""A layer that folds does so near the domain, where the parallel surfaces are least smooth."""
_FLATTEST = 0.15
"""The least height of a cell in those rings, over that in the domain."""


def shaped(user: UserMesh, box: Box, frame: Frame) -> tuple[UserMesh, Box]:
    """The same, if the open sides lie flat on the box already."""
    with contextlib.suppress(InputError):
        tag_sides(user, box)
        return user, box
    surface = Surface(user)
    if (smooth := _smoothed(user, surface, box)) is not None:
        return smooth, box
    tags = _facet_tags(user, surface, box)
    user = dataclasses.replace(user, facet_tags=tags)
    _check_convex(user, surface, tags == OUTER, box, frame)
    smooth = _bulged(user, _hull(user, box), surface)
    if smooth is not None and _takes_rings(smooth, hull := _hull(smooth, box)):
        return smooth, hull
    return squared(user, _hull(user, box), np.full(box.dimension, user.spacing))


def _takes_rings(user: UserMesh, hull: Hull) -> bool:
    """Whether the first ones neither fold nor hold a sliver, which would slow every step."""
    trial = Outline({side.name: _TRIAL_RINGS * user.spacing for side in hull.open_sides})
    try:
        mesh = grow(tag_sides(user, hull), hull, user.spacing, trial)
    except Folded:
        return False
    heights = 1 / np.linalg.norm(gradients(mesh.points[mesh.cells]), axis=1).max(axis=1)
    return bool(heights.min() >= _FLATTEST * heights[: len(user.cells)].min())


def _smoothed(user: UserMesh, surface: Surface, box: Box) -> UserMesh | None:
    """With the nodes of each nearly flat open side moved out onto it, if that is all it takes."""
    points = user.points.copy()
    for side in box.open_sides:
        near = surface.flat_on(box, side, rough=True)
        points[surface.facets[near], side.axis] = box.level(side)
    if (smooth := _moved(user, points)) is None:
        return None
    try:
        tag_sides(smooth, box)
    except InputError:
        return None
    return smooth


def _wall(user: UserMesh, surface: Surface, box: Box, side: Side) -> Mask:
    """The facets of a closed side: flat ones and, in 2-D, the named walls that face it."""
    members = surface.flat_on(box, side, rough=box.dimension == 2)
    if box.dimension == 2 and user.walls:
        rows = shared(surface.facets, np.concatenate(list(user.walls.values())))
        rows = rows[surface.is_outer[rows] & ~surface.flat_on_any(box)[rows]]
        stretch = pieces(surface.facets[rows]) if len(rows) else rows
        for piece in np.unique(stretch):
            facing = surface.outward[rows[stretch == piece]].sum(axis=0)
            if (np.abs(facing).argmax(), facing[side.axis] > 0) == (side.axis, side.high):
                members[rows[stretch == piece]] = True
    return members


def _facet_tags(user: UserMesh, surface: Surface, box: Box) -> Indices:
    tags = np.where(surface.is_outer, OUTER, OBSTACLE).astype(np.int32)
    closed = {s: _wall(user, surface, box, s) for s in box.sides if s not in box.open_sides}
    for side, members in closed.items():
        if not members.any():
            raise InputError(
                f"domain.{side.name}: the open sides of domain.mesh are not flat, and neither is "
                f"this closed one, so where it ends is not clear. Flatten one or the other"
                + (
                    ", or close a group of facets with domain.facets."
                    if box.dimension == 2
                    else "."
                )
            )
        tags[members] = FACET_TAGS[side.name]
    return tags


def _hull(user: UserMesh, box: Box) -> Hull:
    surface, tags = Surface(user), user.facet_tags
    nodes, facets = compact(surface.facets[tags == OUTER])
    seams = {
        side: np.flatnonzero(np.isin(nodes, surface.facets[tags == FACET_TAGS[side.name]]))
        for side in box.sides
        if side not in box.open_sides
    }
    areas = surface.outward[tags == OUTER] / (box.dimension - 1)
    behind = user.points[surface.opposite[tags == OUTER]]
    volume = float(signed_volumes(user.points, user.cells).sum())
    open_part = user.points[nodes], facets, areas, behind
    return Hull(box.lower, box.upper, box.conditions, volume, *open_part, seams)


def _bulged(user: UserMesh, hull: Hull, surface: Surface) -> UserMesh | None:
    """With the open boundary moved out of its dents, if those are shallow.

    Where it leans over a closed side, it makes a dent with its own mirror image.
    """
    corners = user.points[np.unique(surface.facets[surface.is_outer])]
    for side in hull.seams:
        shadows = np.where(np.arange(hull.dimension) == side.axis, hull.level(side), corners)
        corners = np.concatenate([corners, shadows])
    ways = _way_out(corners, hull.points, hull.normals)
    ways[ways < 1e3 * hull.tolerance] = 0
    if (ways[hull.facets].max(axis=1) > ROUGHNESS * hull.sizes).any():
        return None
    points = user.points.copy()
    points[np.unique(surface.facets[user.facet_tags == OUTER])] += ways[:, None] * hull.normals
    return _moved(user, points)


def _way_out(corners: Floats, points: Floats, directions: Floats) -> Floats:
    """How far points in the convex hull of `corners` can go, each in its direction."""
    from scipy.spatial import ConvexHull

    planes, ways = np.unique(ConvexHull(corners).equations, axis=0), []
    for rows in np.array_split(np.arange(len(points)), 1 + len(points) * len(planes) // 2**21):
        room = -(points[rows] @ planes[:, :-1].T + planes[:, -1])
        slant = directions[rows] @ planes[:, :-1].T
        ways.append(np.where(slant > 1e-3, room / np.maximum(slant, 1e-3), np.inf).min(axis=1))
    return np.concatenate(ways)


def _moved(user: UserMesh, points: Floats) -> UserMesh | None:
    """Unless a cell would lose half its volume."""
    if (signed_volumes(points, user.cells) < 0.5 * signed_volumes(user.points, user.cells)).any():
        return None
    return dataclasses.replace(user, points=points)


def _check_convex(user: UserMesh, surface: Surface, exposed: Mask, box: Box, frame: Frame) -> None:
    from scipy.spatial import ConvexHull

    planes = ConvexHull(user.points[np.unique(surface.facets[surface.is_outer])]).equations
    middles = user.points[surface.facets[exposed]].mean(axis=1)
    chunks = np.array_split(middles, 1 + len(middles) * len(planes) // 2**22)
    depths = np.concatenate([-(c @ planes[:, :-1].T + planes[:, -1]).max(axis=1) for c in chunks])
    if (depths > ROUGHNESS * surface.sizes[exposed]).any():
        worst = np.flatnonzero(exposed)[depths.argmax()]
        distances = [abs(middles[depths.argmax(), s.axis] - box.level(s)) for s in box.open_sides]
        faced = [side for side in box.open_sides if surface.facing(box, side)[worst]]
        side = (faced or [box.open_sides[int(np.argmin(distances))]])[0]
        raise InputError(
            f"domain.{side.name}: the open boundary of domain.mesh is concave at "
            f"{place(frame.to_user(middles[depths.argmax()]))}, {depths.max():.3g} m inside its "
            f'hull. If that is a surface or a wall, give domain.{side.name} = "neumann" or '
            f'"dirichlet"; if not, fill the hollow. The last coordinate is {frame.vertical} '
            "(domain.vertical)."
        )
