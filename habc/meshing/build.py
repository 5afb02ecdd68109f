"""The mesh of a domain with its layer: which way each kind is made."""

from collections.abc import Callable

import numpy as np

from habc.arrays import Floats
from habc.errors import InputError
from habc.geometry import Box, Outline
from habc.hull import Hull
from habc.meshing.attaching import attach_shell
from habc.meshing.curving import curve_outer_edge
from habc.meshing.extrusion import extrude
from habc.meshing.grading import Sizes, layer_sizes
from habc.meshing.growing import Folded, grow
from habc.meshing.lattice import Lattice
from habc.meshing.sides import tag_sides, with_walls
from habc.meshing.staircase import staircase
from habc.meshing.tagged import TaggedMesh
from habc.meshing.user import UserMesh


def build_mesh(
    box: Box,
    cells: tuple[int, ...],
    outline: Outline,
    *,
    speed: Callable[[Floats], Floats] | None = None,
    curved: bool = False,
    user: UserMesh | None = None,
) -> TaggedMesh:
    """Mesh a box of `cells` per axis and its layer. The domain's cells do not depend on the layer.

    `speed` gives the extended speed at points, by which a graded layer sizes its cells. `curved`
    asks for quadratic cells that follow a hyperellipse. A `user`'s mesh takes the lattice's place
    inside the box, and `cells` then set the size of the layer's cells alone.
    """
    if user is not None and isinstance(box, Hull):
        mesh = _grown(user, box, box.size / cells, outline)
    else:
        mesh = _with_layer(box, cells, outline, speed, curved, user)
    return mesh if user is None else with_walls(mesh, user, box)


def is_plain(box: Box, outline: Outline) -> bool:
    """Whether the layer just continues the domain's cells, so that a box's mesh is a lattice."""
    straight = outline.degree is None or box.dimension == 1
    is_absent = not any(outline.thickness.get(side.name) for side in box.open_sides)
    return is_absent or (straight and outline.growth == 1)


def _grown(user: UserMesh, hull: Hull, spacing: Floats, outline: Outline) -> TaggedMesh:
    step = min(float(spacing[side.axis]) for side in hull.open_sides)
    try:
        return grow(tag_sides(user, hull), hull, step, outline)
    except Folded as error:
        raise InputError(
            f"domain.mesh: the layer's cells fold over, {hull.distance(error.args[0]):.3g} m from "
            "its open boundary. Make the facets there more even, or lower solver.spacing."
        ) from None


def _with_layer(
    box: Box,
    cells: tuple[int, ...],
    outline: Outline,
    speed: Callable[[Floats], Floats] | None,
    curved: bool,
    user: UserMesh | None,
) -> TaggedMesh:
    spacing = box.size / cells
    if is_plain(box, outline):
        if user is None:
            return Lattice.over(box, cells, outline).mesh(box)
        return extrude(tag_sides(user, box), box, spacing, outline)
    if not all(outline.thickness.get(side.name) for side in box.open_sides):
        raise ValueError("a graded or rounded layer needs a thickness on every open side")

    sizes = layer_sizes(box, spacing, outline, speed)
    if box.dimension == 1:
        return _graded_line(box, cells[0], outline, sizes).mesh(box)
    if user is None and outline.growth == 1:
        core = staircase(box, cells, outline)
        mesh = attach_shell(core, box, spacing, outline, sizes, thin=True)
    else:
        core = _with_layer(box, cells, Outline({}), None, False, user)
        mesh = attach_shell(core, box, spacing, outline, sizes)
    return curve_outer_edge(mesh, box, outline) if curved and outline.degree is not None else mesh


def _graded_line(box: Box, cells: int, outline: Outline, sizes: Sizes) -> Lattice:
    def beyond(start: float, end: float) -> Floats:
        if end == start:
            return np.empty(0)
        shares = sizes.divide((np.linspace(start, end, 1000)[:, None] - low) * cells / (high - low))
        return np.append(start + shares * (end - start), end)

    (low,), (high,), ((first,), (last,)) = box.lower, box.upper, outline.bounds(box)
    before = beyond(low, first)[::-1]
    axis = np.concatenate([before, np.linspace(low, high, cells + 1), beyond(high, last)])
    return Lattice((axis,), (slice(len(before), len(before) + cells),))
