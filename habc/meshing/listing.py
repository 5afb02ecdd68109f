"""A mesh as its file lists it, in one form for all formats: arrays by name."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from habc.arrays import Floats, Indices
from habc.cache import Entry
from habc.meshing.splitting import NODE_COUNTS


class Unusable(Exception):
    """What is wrong with a mesh file and what to do, worded to follow the file's name."""


@dataclass(frozen=True)
class Block:
    """Cells or facets of one kind."""

    kind: str
    dimension: int
    corners: int
    nodes: Indices
    """A row for each, with its corners first, in the order of Gmsh and VTK."""
    groups: Mapping[int, Indices]
    """By a group's number, the rows in it."""


def listing(points: Floats, blocks: list[Block], names: Mapping[tuple[int, int], str]) -> Entry:
    """`names` are by a group's dimension and number. The keys are `points`, `dimension`,
    `block INDEX CORNERS`, `cells NUMBER NAME` with rows counted through the blocks, and
    `facets NUMBER NAME` with four corners each, repeated if need be."""
    dimension = max((block.dimension for block in blocks if len(block.nodes)), default=0)
    if dimension < 2:
        raise Unusable(
            "holds no triangles or other cells in 2-D or 3-D. Mesh its surfaces or volumes; where "
            "there are physical groups, Gmsh saves only the cells that belong to one."
        )
    entry: Entry = {"points": points, "dimension": np.array(dimension)}
    groups: dict[tuple[str, int, str], list[Indices]] = {}
    first = 0
    for index, block in enumerate(blocks):
        if block.nodes.size and not 0 <= block.nodes.min() <= block.nodes.max() < len(points):
            raise Unusable("is damaged: a cell has a node that is not listed. Save it again.")
        for number, rows in block.groups.items():
            name = names.get((block.dimension, number), "")
            if block.dimension == dimension:
                groups.setdefault(("cells", number, name), []).append(first + rows)
            elif block.dimension == dimension - 1:
                corners = block.nodes[rows][:, np.arange(4) % block.corners]
                groups.setdefault(("facets", number, name), []).append(corners)
        if block.dimension == dimension:
            if block.nodes.shape[1] not in NODE_COUNTS[dimension].get(block.corners, ()):
                raise Unusable(
                    f'has cells of the kind "{block.kind}". Use triangles, quadrilaterals, '
                    "tetrahedra or hexahedra of order 1 or 2, or prisms and pyramids of order 1; "
                    "solver.order sets the degree of the elements."
                )
            entry[f"block {index} {block.corners}"] = block.nodes
            first += len(block.nodes)
    return entry | {" ".join(map(str, key)): np.concatenate(groups[key]) for key in sorted(groups)}
