"""Give a user's mesh the flat open sides that a layer needs.

Sides that are a little rough are smoothed. Any other convex shape, such as a disc or a bowl, is
filled out to a box, in which the medium continues along the normals of its open boundary.
"""

import contextlib
import dataclasses

import numpy as np

from habc.arrays import Floats, Indices, Mask
from habc.errors import InputError
from habc.geometry import Box, Frame, Outline, Side, place
from habc.meshing.attaching import attach_shell
from habc.meshing.grading import Sizes
from habc.meshing.sides import ROUGHNESS, Surface, tag_sides
from habc.meshing.simplices import pieces, shared, signed_volumes
from habc.meshing.tagged import DOMAIN, FACET_TAGS, OBSTACLE, OUTER, TaggedMesh
from habc.meshing.user import Filling, UserMesh
from habc.meshing.worker import GmshError

_MARGIN = 1.5
"""In cells: the least width of the filling, which leaves Gmsh room for well-shaped cells."""


def squared(user: UserMesh, box: Box, frame: Frame) -> tuple[UserMesh, Box]:
    """A mesh whose open sides lie flat on its box: the same, if they do already."""
    with contextlib.suppress(InputError):
        tag_sides(user, box)
        return user, box
    surface = Surface(user)
    if (smooth := _smoothed(user, surface, box)) is not None:
        return smooth, box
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
    _check_convex(user, surface, tags == OUTER, box, frame)
    try:
        return _filled(user, surface, tags, box)
    except (GmshError, ValueError) as error:
        raise InputError(
            f"domain.mesh: no layer can be attached to its open boundary ({error}). Let each "
            "closed side be one piece that meets its neighbours, or make the open sides flat."
        ) from None


def _smoothed(user: UserMesh, surface: Surface, box: Box) -> UserMesh | None:
    """With the nodes of each nearly flat open side moved out onto it, if that is all it takes."""
    points = user.points.copy()
    for side in box.open_sides:
        near = surface.flat_on(box, side, rough=True)
        points[surface.facets[near], side.axis] = box.level(side)
    if (signed_volumes(points, user.cells) < 0.5 * signed_volumes(user.points, user.cells)).any():
        return None
    smooth = dataclasses.replace(user, points=points)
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


def _filled(user: UserMesh, surface: Surface, tags: Indices, box: Box) -> tuple[UserMesh, Box]:
    exposed = tags == OUTER
    widest = max(user.spacing, float(np.median(surface.sizes[exposed])))
    spacing = np.full(box.dimension, user.spacing)
    outline = Outline({side.name: _MARGIN * widest for side in box.open_sides})
    own = np.full(len(user.cells), DOMAIN, dtype=np.int32)
    core = TaggedMesh(user.points, user.cells, own, surface.facets, tags)
    mesh = attach_shell(core, box, spacing, outline, Sizes.uniform(1.0, box.dimension))
    filling = Filling(len(user.cells), _just_inside(user.points, surface, exposed))
    filled = dataclasses.replace(user, points=mesh.points, cells=mesh.cells, filling=filling)
    lower, upper = (tuple(corner.tolist()) for corner in outline.bounds(box))
    box = Box(lower, upper, box.conditions)
    tag_sides(filled, box)
    return filled, box


def _just_inside(points: Floats, surface: Surface, rows: Mask) -> Floats:
    """Near the middle and near each corner of facets, within their cells."""
    corners = points[surface.facets[rows]]
    middles = corners.mean(axis=1, keepdims=True)
    samples = np.concatenate([middles, (2 * corners + middles) / 3], axis=1)
    inward = points[surface.opposite[rows]][:, None] - samples
    return (samples + 1e-3 * inward).reshape(-1, points.shape[1])
