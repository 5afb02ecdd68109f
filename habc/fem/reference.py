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
from habc.hull import Hull
from habc.problem import Problem
from habc.sizing.stretch import design_stretch

_PML, _THINNER_PML = (24, 1e-5), (18, 1e-4)
"""Grid intervals, and the nominal reflection."""
_WORTH_OF_PADDING = 20
"""In 2-D, a cell of that PML takes about as long as so many plain ones."""


def reference(problem: Problem, boundary: Boundary) -> tuple[MeshAdapter, str]:
    """The padded domain or a thick PML: in 3-D, where padding rarely fits in memory, and round a
    hull, where nothing else stands in for the padding of a long run."""
    model, outline = boundary.model, padding(problem, boundary)
    padded = Viscous(
        problem, Sommerfeld(keys=keys_of(Sommerfeld.name), model=model, outline=outline)
    )
    thick = _layer(problem, boundary, *_PML)
    is_offered = problem.dimension == 3 or isinstance(problem.box, Hull)
    cost = thick.layer_cells() * (1 if problem.dimension == 3 else _WORTH_OF_PADDING)
    if is_offered and not thick.why_unsupported() and cost < padded.layer_cells():
        return thick, f"a PML of {thick.boundary.cells} cells"
    return padded, "padding"


def thinner_reference(problem: Problem, boundary: Boundary) -> MeshAdapter | None:
    is_padded = isinstance(reference(problem, boundary)[0], Viscous)
    return None if is_padded else _layer(problem, boundary, *_THINNER_PML)


def _layer(problem: Problem, boundary: Boundary, points: int, reflection: float) -> PmlAdapter:
    stretch = design_stretch(points, problem.frequency, reflection)
    layer = Pml(keys=PmlKeys(kind=Pml.name), model=boundary.model, stretch=stretch)
    return PmlAdapter(problem, layer.with_cells(problem, math.ceil(points / problem.order)))
