"""A uniform rectangular layer on any mesh: its open sides, drawn outwards in even steps.

The cells near the domain are then the same for every thickness, as on a lattice.
"""

import numpy as np

from habc.arrays import Floats, Indices
from habc.geometry import Box, Outline, Side
from habc.meshing.envelope import slack
from habc.meshing.lattice import outwards
from habc.meshing.simplices import border, compact, faces, positive, shared
from habc.meshing.tagged import LAYER, OUTER, TaggedMesh


def extrude(mesh: TaggedMesh, box: Box, spacing: Floats, outline: Outline) -> TaggedMesh:
    """One side after another: a later one takes in the flanks of the earlier, to fill corners."""
    bounds = outline.bounds(box)
    for side in box.open_sides:
        levels = outwards(box.level(side), bounds[side.high][side.axis], spacing[side.axis])
        if len(levels):
            mesh = _extrude_side(mesh, box, side, levels)
    return mesh


def _extrude_side(mesh: TaggedMesh, box: Box, side: Side, levels: Floats) -> TaggedMesh:
    on_side = np.abs(mesh.points[:, side.axis] - box.level(side)) <= slack(box)
    moved = on_side[mesh.facets].all(axis=1)
    nodes, base = compact(mesh.facets[moved])
    count, steps = len(nodes), len(levels)
    added = np.tile(mesh.points[nodes], (steps, 1))
    added[:, side.axis] = np.repeat(levels, count)
    number = np.concatenate([nodes, len(mesh.points) + np.arange(len(added))], dtype=np.int32)

    def stacked(first_step: Indices) -> Indices:
        every = first_step + count * np.arange(steps, dtype=np.int32)[:, None, None]
        return number[every.reshape(-1, first_step.shape[1])]

    cells = stacked(positive(np.vstack([mesh.points[nodes], added[:count]]), prisms(base, count)))
    others, other_tags, ends = mesh.facets[~moved], mesh.facet_tags[~moved], border(base)[0]
    facets: dict[int, list[Indices]] = {OUTER: [number[base + count * steps]]}
    for tag in np.unique(other_tags):
        wall = others[other_tags == tag]
        seam = ends[shared(nodes[ends], faces(wall))]
        facets.setdefault(tag, []).extend([wall, stacked(prisms(seam, count))])
    return TaggedMesh(
        np.concatenate([mesh.points, added]),
        np.concatenate([mesh.cells, cells]),
        np.concatenate([mesh.cell_tags, np.full(len(cells), LAYER, dtype=np.int32)]),
        np.concatenate([part for parts in facets.values() for part in parts]),
        np.repeat(
            np.array(list(facets), np.int32), [sum(map(len, parts)) for parts in facets.values()]
        ),
    )


def prisms(simplices: Indices, offset: int) -> Indices:
    """The simplices between these and their copies `offset` further on.

    Each prism is cut by the order of its node numbers, so neighbours cut a shared face alike.
    """
    near = np.sort(simplices, axis=1)
    far = near + offset
    return np.vstack([np.hstack([near[:, : k + 1], far[:, k:]]) for k in range(near.shape[1])])
