"""The extra mass that keeps `explicit` stable, while the model changes."""

from dataclasses import replace

import numpy as np

from habc.arrays import Floats
from habc.fem.assembly import Assembly
from habc.fem.stability import explicit_mass, steadied
from habc.kernels.autodiff import plain
from habc.model.active import deactivated
from habc.problem import Problem


def ballasted(assembly: Assembly, problem: Problem) -> Floats:
    """`explicit_mass`, but that later models keep the first one's factors, which are no smooth
    function of it. Collective."""
    if assembly.ballast is not None:
        return kept_stable(assembly, problem, assembly.mass * assembly.ballast)
    mass = explicit_mass(assembly, problem)
    assembly.ballast = mass / assembly.mass if problem.model.variable else None
    return mass


def kept_stable(assembly: Assembly, problem: Problem, mass: Floats) -> Floats:
    """`steadied` for the assembly's own model. The mass may be an active array."""
    if problem.model.variable:
        problem = replace(problem, model=deactivated(assembly.model).model)
    return np.maximum(mass, steadied(assembly, problem, plain(mass)))
