"""Which scheme a problem's medium calls for."""

import numpy as np

from habc.fd.anisotropic import Anisotropic, leaves_the_plane
from habc.fd.elastic import Isotropic
from habc.fd.grid import NodeGrid
from habc.fd.scalar import Scalar
from habc.fd.scheme import SpatialScheme
from habc.model.extension import ExtendedModel
from habc.problem import Problem


def is_anisotropic(problem: Problem) -> bool:
    return problem.model.stiffness is not None


def component_count(problem: Problem) -> int:
    if is_anisotropic(problem) and leaves_the_plane(np.array(problem.model.stiffness)):
        return 3
    return problem.dimension if problem.model.equation == "elastic" else 1


def scheme_for(problem: Problem, grid: NodeGrid, model: ExtendedModel) -> SpatialScheme:
    if is_anisotropic(problem):
        return Anisotropic(grid, model, problem.order, np.array(problem.model.stiffness))
    if problem.model.equation == "elastic":
        return Isotropic(grid, model, problem.order)
    return Scalar.sampled(grid, model)
