"""The mesh of a domain with its layer."""

from collections.abc import Callable
from typing import Any

from habc.arrays import Floats
from habc.geometry import Box, Outline
from habc.meshing.lattice import Lattice
from habc.meshing.tagged import TaggedMesh


def build_mesh(
    box: Box,
    cells: tuple[int, ...],
    outline: Outline,
    *,
    speed: Callable[[Floats], Floats] | None = None,
    curved: bool = False,
    user: Any = None,
) -> TaggedMesh:
    """Mesh a box of `cells` per axis and its layer."""
    if outline.degree is not None or outline.growth > 1 or user is not None:
        raise NotImplementedError("only uniform rectangular layers so far")
    return Lattice.over(box, cells, outline).mesh(box)
