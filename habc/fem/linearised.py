"""The assembled equation as a `habc.linearising.Linearised`."""

import math

from habc.fem import discretisation
from habc.fem.adapter import MeshAdapter
from habc.linearising import Linearised, not_exact
from habc.parallel import Communicator
from habc.problem import Problem


def stable_step(problem: Problem) -> float:
    return discretisation.stable_step(problem) if problem.options.scheme == "explicit" else math.inf


def build(adapter: MeshAdapter, comm: Communicator) -> Linearised:
    raise not_exact("solver.method", "with finite elements", 'Use "fd" or "helmholtz"')
