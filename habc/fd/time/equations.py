"""Which scheme a problem's medium calls for."""

import numpy as np

from habc.fd.time.anisotropic import Anisotropic, leaves_the_plane
from habc.fd.time.elastic import Isotropic
from habc.fd.time.lattice import Lattice
from habc.fd.time.scalar import Scalar
from habc.fd.time.scheme import Scheme
from habc.media.extension import ExtendedModel
from habc.problem import Problem


def is_anisotropic(problem: Problem) -> bool:
    return problem.model.equation == "elastic" and problem.case.medium.stiffness is not None


def component_count(problem: Problem) -> int:
    if is_anisotropic(problem) and leaves_the_plane(np.array(problem.case.medium.stiffness)):
        return 3
    return problem.dimension if problem.model.equation == "elastic" else 1


def scheme_for(problem: Problem, lattice: Lattice, model: ExtendedModel) -> Scheme:
    if is_anisotropic(problem):
        return Anisotropic(lattice, model, np.array(problem.case.medium.stiffness))
    if problem.model.equation == "elastic":
        return Isotropic(lattice, model)
    return Scalar.sampled(lattice, model)
