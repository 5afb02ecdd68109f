"""Which scheme a problem's medium calls for."""

import numpy as np

from habc.fd.anisotropic import Anisotropic, is_tilted, leaves_the_plane
from habc.fd.elastic import Isotropic
from habc.fd.grid import NodeGrid
from habc.fd.scalar import Scalar
from habc.fd.scheme import SpatialScheme
from habc.fd.surfaces.closure import depth
from habc.fd.surfaces.layout import Treatment
from habc.model.bedding import flat_jumps
from habc.model.extension import ExtendedModel
from habc.model.phases import may_have_contacts
from habc.problem import Problem

_FEWEST_POINTS_FOR_A_CLOSURE = 8
"""In the peak S wavelength. With fewer, a mirror's lower order has the smaller error."""


def is_anisotropic(problem: Problem) -> bool:
    return problem.model.stiffness is not None


def component_count(problem: Problem) -> int:
    if is_anisotropic(problem) and leaves_the_plane(np.array(problem.model.stiffness)):
        return 3
    return problem.dimension if problem.model.equation == "elastic" else 1


def treatment(problem: Problem) -> Treatment:
    return Treatment(problem.order, _closes_sides(problem), problem.rough_cuts)


def may_crowd_points(problem: Problem) -> bool:
    """Whether contacts, welds or the elements of a thin plate may shorten the stable step."""
    model, box = problem.model, problem.box
    if may_have_contacts(model):
        return True
    if (
        model.equation != "elastic"
        or is_anisotropic(problem)
        or not treatment(problem).follows_beds
    ):
        return False
    closed = [side.axis for side in box.sides if side not in box.open_sides]
    thin = (cells <= 2 * depth(problem.order) for cells in problem.cells)
    is_plate = any(closed.count(axis) == 2 and is_thin for axis, is_thin in enumerate(thin))
    return is_plate or bool(flat_jumps(ExtendedModel(model, box), problem.spacing[-1]))


def _closes_sides(problem: Problem) -> bool:
    model, box = problem.model, problem.box
    if is_anisotropic(problem) and is_tilted(np.array(model.stiffness)):
        return False
    counts, extended = tuple(cells + 1 for cells in problem.cells), ExtendedModel(model, box)
    slowest = _FEWEST_POINTS_FOR_A_CLOSURE * problem.frequency * problem.spacing
    for side in box.sides:
        if box.conditions[side.name] == "neumann":
            speeds = extended.at("shear_speed", box.side_points(side, counts))
            if 0 < np.median(speeds) < slowest[side.axis]:
                return False
    return True


def scheme_for(problem: Problem, grid: NodeGrid, model: ExtendedModel) -> SpatialScheme:
    if is_anisotropic(problem):
        stiffness = np.array(problem.model.stiffness)
        return Anisotropic(grid, model, stiffness, treatment(problem))
    if problem.model.equation == "elastic":
        return Isotropic(grid, model, treatment(problem))
    return Scalar.sampled(grid, model)
