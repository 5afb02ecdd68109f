"""A mesh as plain arrays, with its regions and facets tagged."""

from dataclasses import dataclass

from habc.arrays import Floats, Indices
from habc.geometry import Box, Side

DOMAIN, LAYER = 1, 2
"""Cell tags."""

FACET_TAGS = {"left": 1, "right": 2, "top": 3, "bottom": 4, "front": 5, "back": 6}
"""Of the closed sides, with their continuation along the layer."""
OUTER = 7
"""The layer's outer edge, or the open sides themselves where there is no layer."""
OBSTACLE = 8
WALL_TAGS = {"neumann": 9, "dirichlet": 10}
"""Of the facets whose group has another condition than the side or the obstacle they lie on."""
FACET_NAMES = {**FACET_TAGS, "outer": OUTER, "obstacle": OBSTACLE, **WALL_TAGS}


@dataclass(frozen=True)
class TaggedMesh:
    points: Floats
    """Point × dimension; every one is in use."""
    cells: Indices
    """Simplices: their vertices and, in a curved mesh, then their edge nodes in Basix's order."""
    cell_tags: Indices
    facets: Indices
    """The vertices of every exterior facet."""
    facet_tags: Indices


def side_tag(box: Box, side: Side) -> int:
    """The tag of the exterior facets beyond, or on, a side."""
    return OUTER if box.conditions[side.name] == "open" else FACET_TAGS[side.name]
