"""The surroundings of a reference run."""

import math

from habc.boundaries.base import Boundary
from habc.boundaries.padding import padding
from habc.boundaries.pml import Pml, PmlKeys
from habc.boundaries.registry import keys_of
from habc.boundaries.sommerfeld import Sommerfeld
from habc.fem.adapter import MeshAdapter
from habc.fem.boundaries.pml import PmlAdapter
from habc.fem.boundaries.radiation import Viscous
from habc.problem import Problem
from habc.sizing.stretch import design_stretch

_PML_POINTS, _PML_REFLECTION = 24, 1e-5


def reference(problem: Problem, boundary: Boundary) -> tuple[MeshAdapter, str]:
    """The padded domain or, in 3-D, where padding rarely fits in memory, a thick PML."""
    model, outline = boundary.model, padding(problem, boundary)
    padded = Viscous(
        problem, Sommerfeld(keys=keys_of(Sommerfeld.name), model=model, outline=outline)
    )
    cells = math.ceil(_PML_POINTS / problem.order)
    stretch = design_stretch(_PML_POINTS, problem.frequency, _PML_REFLECTION)
    layer = Pml(keys=PmlKeys(kind=Pml.name), model=model, stretch=stretch).with_cells(
        problem, cells
    )
    thick = PmlAdapter(problem, layer)
    if problem.dimension == 3 and thick.layer_cells() < padded.layer_cells():
        return thick, f"a PML of {cells} cells"
    return padded, "padding"
