"""A convex domain filled out to a box, for what needs flat open sides.

In the filling, the medium continues along the normals of the domain's open boundary.
"""

import dataclasses
import math

import numpy as np

from habc.arrays import Floats
from habc.errors import InputError
from habc.geometry import Box, Outline
from habc.hull import Hull
from habc.meshing.attaching import attach_shell
from habc.meshing.grading import Sizes
from habc.meshing.sides import tag_sides
from habc.meshing.user import Filling, UserMesh
from habc.meshing.worker import GmshError

_MARGIN = 1.5
"""In cells: the least width of the filling, which leaves Gmsh room for well-shaped cells."""


def squared(user: UserMesh, hull: Hull, spacing: Floats) -> tuple[UserMesh, Box]:
    """The box is wider than the hull's by whole cells of that spacing."""
    box = Box(hull.lower, hull.upper, hull.conditions)
    widest = max(spacing.min(), np.median(hull.sizes))
    cells = math.ceil(_MARGIN * widest / spacing.min())
    outline = Outline({side.name: cells * float(spacing[side.axis]) for side in box.open_sides})
    sizes = Sizes.uniform(1.0, box.dimension)
    try:
        mesh = attach_shell(tag_sides(user, hull), box, spacing, outline, sizes)
    except (GmshError, ValueError) as error:
        raise InputError(
            f"domain.mesh: its open boundary cannot be filled out to a box ({error}). Let each "
            "closed side be one piece that meets its neighbours, or make the open sides flat."
        ) from None
    filling = Filling(len(user.cells), hull)
    filled = dataclasses.replace(
        user, points=mesh.points, cells=mesh.cells, facet_tags=None, filling=filling
    )
    lower, upper = (tuple(corner.tolist()) for corner in outline.bounds(box))
    box = Box(lower, upper, box.conditions)
    tag_sides(filled, box)
    return filled, box
