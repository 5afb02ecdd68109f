"""A layer on a convex domain, grown along the normals of its open boundary, ring by ring.

An edge that the widening draws out too far is halved, so a corner opens into a fan and a thick
layer keeps its resolution. The cells near the domain are the same for every thickness.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from habc.arrays import Floats, Indices, Mask
from habc.geometry import Outline
from habc.hull import Hull, unit
from habc.meshing.extrusion import prisms
from habc.meshing.fronts import easing, flipped, flips_first, halved, outer_facets, too_long
from habc.meshing.simplices import border, compact, positive, shared, signed_volumes
from habc.meshing.tagged import FACET_TAGS, LAYER, OUTER, TaggedMesh

_LONGEST = {2: 1.5, 3: 2.0}
"""By dimension, in cells: an edge over this is halved."""
_SLACK = 1.3
"""Nor is one halved before it is so many times the boundary's own."""


class Folded(Exception):
    """The layer has a cell that is inside out, at the point which is the argument."""


def grow(mesh: TaggedMesh, hull: Hull, spacing: float, outline: Outline) -> TaggedMesh:
    """On the OUTER facets, which are the hull's. Closed sides go on in their own planes."""
    depths = _depths(max(outline.thickness.values(), default=0.0), spacing, outline.growth)
    if len(depths) == 1:
        return mesh
    exposed = mesh.facet_tags == OUTER
    numbers = compact(mesh.facets[exposed])[0]
    pinned = np.zeros((len(numbers), len(hull.sides)), dtype=bool)
    for side, seam in hull.seams.items():
        pinned[seam, hull.sides.index(side)] = True
    front = _Front(hull.points, hull.normals, pinned, hull.facets)
    longest = max(_LONGEST[hull.dimension], _SLACK * float(np.median(hull.sizes)) / spacing)
    points, cells, walls = [mesh.points], [], np.zeros((len(mesh.points), len(hull.sides)), bool)
    walls[numbers] = pinned
    for inner, depth in itertools.pairwise(depths):
        front, ring = _advanced(front, hull, depth - inner, depth, longest * (depth - inner))
        added = len(walls) + np.arange(len(front.points))
        cells.append(np.concatenate([numbers, added], dtype=np.int32)[ring])
        points.append(front.points)
        numbers, walls = added, np.concatenate([walls, front.pinned])

    layer = np.concatenate(cells)
    facets = border(layer)[0]
    facets = np.delete(facets, shared(facets, mesh.facets[exposed]), axis=0)
    on_wall, tags = walls[facets].all(axis=1), np.full(len(facets), OUTER, dtype=np.int32)
    for index, side in enumerate(hull.sides):
        tags[on_wall[:, index]] = FACET_TAGS[side.name]
    return TaggedMesh(
        np.concatenate(points),
        np.concatenate([mesh.cells, layer]),
        np.concatenate([mesh.cell_tags, np.full(len(layer), LAYER, dtype=np.int32)]),
        np.concatenate([mesh.facets[~exposed], facets]),
        np.concatenate([mesh.facet_tags[~exposed], tags]),
    )


def _depths(thickness: float, spacing: float, growth: float) -> Floats:
    """Of the rings. Their steps rise in proportion to the depth, to `growth` times the first."""
    if growth == 1 or not thickness:
        return spacing * np.arange(round(thickness / spacing) + 1)
    count = max(1, round(thickness / spacing * math.log(growth) / (growth - 1)))
    return thickness * (growth ** np.linspace(0, 1, count + 1) - 1) / (growth - 1)


@dataclass(frozen=True)
class _Front:
    """The outer edge of the rings so far."""

    points: Floats
    normals: Floats
    pinned: Mask
    """Point × side: whether it lies on that closed side."""
    facets: Indices


def _advanced(
    front: _Front, hull: Hull, step: float, depth: float, longest: float
) -> tuple[_Front, Indices]:
    """The next front, and the cells up to it, whose numbers count this front's points first."""
    inner, pinned = len(front.points), np.concatenate([front.pinned] * 2)
    far = front.points + step * front.normals
    if hull.dimension == 3:
        far += easing(far, front.facets) * ~_held(front.pinned)
    far, normals = _at_depth(hull, far, front.pinned, depth)
    points = np.concatenate([front.points, far])
    order = flips_first(far, front.facets)
    cells = np.concatenate([order, inner + order])[prisms(np.argsort(order)[front.facets], inner)]
    # A thin prism cannot twist, so it shows which way round each cell belongs.
    thin = np.concatenate([front.points, front.points + 1e-3 * step * front.normals])
    cells = flipped(points, positive(thin, cells), inner)
    while len(ends := too_long(points, facets := outer_facets(cells, inner)[0], longest)):
        held, middles = pinned[ends].all(axis=1), points[ends].mean(axis=1)
        raised, directions = _at_depth(hull, middles, held, depth)
        cells = halved(cells, ends, len(points))
        points = _unless_squeezing(np.concatenate([points, middles]), raised, cells)
        normals = np.concatenate([normals, directions])
        cells, pinned = flipped(points, cells, inner), np.concatenate([pinned, held])
    if (volumes := signed_volumes(points, cells)).min() <= 0:
        raise Folded(points[cells[volumes.argmin()]].mean(axis=0))
    return _Front(points[inner:], normals, pinned[inner:], facets - inner), cells


def _unless_squeezing(points: Floats, places: Floats, cells: Indices) -> Floats:
    """With the last points moved to these places, but for those that would flatten a cell."""
    moved = np.concatenate([points[: -len(places)], places])
    squeezed = cells[signed_volumes(moved, cells) < signed_volumes(points, cells) / 3]
    moved[squeezed] = points[squeezed]
    return moved


def _held(pinned: Mask) -> Mask:
    """Point × axis: the coordinates that a closed side fixes."""
    return pinned.reshape(len(pinned), -1, 2).any(axis=2)


def _at_depth(hull: Hull, points: Floats, pinned: Mask, depth: float) -> tuple[Floats, Floats]:
    """Moved along the normals to that distance from the hull; and those normals."""
    feet, normals = hull.project(points)
    is_held = _held(pinned)
    normals = unit(np.where(is_held, 0, normals))
    return np.where(is_held, points, feet + depth * normals), normals
