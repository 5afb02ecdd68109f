"""The lattice inside a hyperellipse, up to about one cell from the curve."""

import itertools

import numpy as np

from habc.arrays import Floats, Mask
from habc.geometry import Box, Outline
from habc.meshing.envelope import way_to_curve
from habc.meshing.lattice import Lattice
from habc.meshing.tagged import OUTER, TaggedMesh

# In cells. A wide rim reflects, and a narrow one shortens the stable step. In 3-D, where a
# staircase leaves wider gaps, it goes on nearer to the curve and its nearest nodes are drawn back.
_NEAREST_BLOCK = {2: 0.8, 3: 0.5}
_NARROWEST_RIM = 0.7


def staircase(box: Box, cells: tuple[int, ...], outline: Outline) -> TaggedMesh:
    """The box's lattice, continued as far as it fits."""
    assert outline.degree is not None
    spacing, semi_axes = box.size / cells, outline.semi_axes(box)
    whole = {
        side.name: spacing[side.axis] * (outline.thickness[side.name] // spacing[side.axis])
        for side in box.open_sides
    }
    lattice = Lattice.over(box, cells, Outline(whole))
    offsets = [np.abs(axis - mid) for axis, mid in zip(lattice.axes, box.centre, strict=True)]
    kept = _fitting(offsets, spacing, semi_axes, outline.degree)
    mesh = lattice.mesh(box, kept | lattice.domain_mask())

    nodes = np.unique(mesh.facets[mesh.facet_tags == OUTER])
    nodes = nodes[~box.contains(mesh.points[nodes])]
    points = mesh.points[nodes]
    free = np.ones(points.shape, dtype=bool)
    for side in set(box.sides) - set(box.open_sides):
        free[:, side.axis] &= points[:, side.axis] != box.level(side)
    way = way_to_curve((points - box.centre) / spacing, free, semi_axes / spacing, outline.degree)
    gap = np.linalg.norm(way, axis=1, keepdims=True)
    mesh.points[nodes] -= spacing * way * np.maximum(_NARROWEST_RIM / gap - 1, 0)
    return mesh


def _fitting(offsets: list[Floats], spacing: Floats, semi_axes: Floats, degree: float) -> Mask:
    """The blocks from whose farthest corner a short step in any direction stays inside.

    The same steps from every block leave no overhang and no lone block.
    """
    clearance = _NEAREST_BLOCK[len(offsets)]
    farthest = [np.maximum(offset[:-1], offset[1:]) for offset in offsets]
    kept = np.ones([len(each) for each in farthest], dtype=bool)
    for direction in itertools.product(range(3), repeat=len(offsets)):
        if max(direction) == 2:
            step = clearance * spacing * direction / np.linalg.norm(direction)
            terms = [
                np.minimum((offset + length) / semi_axis, 1) ** degree
                for offset, length, semi_axis in zip(farthest, step, semi_axes, strict=True)
            ]
            kept &= sum(np.ix_(*terms)) < 1
    return kept
