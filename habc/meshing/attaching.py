"""Join a core of finished cells to the outline, with cells from Gmsh."""

import numpy as np

from habc.arrays import Floats
from habc.cache import cached, fingerprint
from habc.geometry import Box, Outline
from habc.meshing.envelope import Envelope, in_cells, slack
from habc.meshing.grading import Sizes
from habc.meshing.shell import Core, mesh_shell
from habc.meshing.simplices import border, compact, faces, shared
from habc.meshing.tagged import FACET_TAGS, LAYER, OUTER, TaggedMesh
from habc.meshing.worker import in_gmsh


def attach_shell(
    mesh: TaggedMesh,
    box: Box,
    spacing: Floats,
    outline: Outline,
    sizes: Sizes,
    *,
    thin: bool = False,
) -> TaggedMesh:
    """Fill the room between the OUTER facets of a mesh and the outline."""
    origin, exposed = np.array(box.lower), mesh.facet_tags == OUTER
    nodes, facets = compact(mesh.facets[exposed])
    ends = border(facets)[0]
    borders = {}
    for side in box.sides:
        if side not in box.open_sides:
            wall = mesh.facets[mesh.facet_tags == FACET_TAGS[side.name]]
            borders[side.name] = ends[shared(nodes[ends], faces(wall))]
    core = Core((mesh.points[nodes] - origin) / spacing, facets, borders)
    job = (core, _envelope(core, box, spacing, outline), sizes, thin)
    shell = cached("mesh", fingerprint(*job), lambda: in_gmsh(mesh_shell, *job))
    added = len(mesh.points) + np.arange(len(shell["points"]))
    number = np.concatenate([nodes, added], dtype=np.int32)
    return TaggedMesh(
        np.concatenate([mesh.points, origin + spacing * shell["points"]]),
        np.concatenate([mesh.cells, number[shell["cells"]]]),
        np.concatenate([mesh.cell_tags, np.full(len(shell["cells"]), LAYER, dtype=np.int32)]),
        np.concatenate([mesh.facets[~exposed], number[shell["facets"]]]),
        np.concatenate([mesh.facet_tags[~exposed], shell["facet_tags"]]),
    )


def _envelope(core: Core, box: Box, spacing: Floats, outline: Outline) -> Envelope:
    unit, pads = in_cells(box, spacing, outline)
    seams = {}
    for side in unit.open_sides:
        for closed in unit.sides:
            if closed.name in core.borders and closed.axis != side.axis:
                seam = core.points[np.unique(core.borders[closed.name])]
                depth = (seam[:, side.axis] - unit.level(side)) * (1 if side.high else -1)
                seam = seam[depth >= min(0, depth.max()) - slack(unit)]
                along = (3 - side.axis - closed.axis) % box.dimension
                seams[side.name, closed.name] = seam[np.argsort(seam[:, along])]
    return Envelope(unit, pads, outline.degree, outline.semi_axes(box) / spacing, seams)
