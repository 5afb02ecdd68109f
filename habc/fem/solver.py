"""The finite-element solver, as `habc.solving.Solver` describes it."""

import math

from habc.accuracy.relaxation import relaxation
from habc.fem import costs
from habc.fem.adapter import MeshAdapter
from habc.fem.discretisation import discretise, dispersion
from habc.fem.reference import reference, thinner_reference
from habc.parallel import Communicator
from habc.solving import Cost, Operator, Progress

__all__ = [
    "RANKS_SHARE",
    "build",
    "discretise",
    "dispersion",
    "estimate",
    "reference",
    "thinner_reference",
]

RANKS_SHARE = "cells"

_SHARE_OF_A_MATRIX = 0.15
# Off the lattice the rows form no runs, and have more entries.
_GRADED_COST = 3


def estimate(adapter: MeshAdapter) -> Cost:
    problem, outside, (extra_passes, extra_bytes) = (
        adapter.problem,
        adapter.layer_cells(),
        adapter.extra(),
    )
    dimension, rank = problem.dimension, problem.order - 1
    inside = float(math.prod(problem.cells))
    if problem.mesh is not None:
        inside = len(problem.mesh.cells) / math.factorial(dimension)
    solve, factors = costs.implicit_step(problem, inside + outside)
    unknowns = costs.UNKNOWNS[dimension][rank]
    swept = inside + outside * (_GRADED_COST if adapter.boundary.outline.growth > 1 else 1)
    if fit := relaxation(problem):
        each = 8 * unknowns if fit.in_mass else costs.BYTES[dimension][rank] * _SHARE_OF_A_MATRIX
        factors += (inside + outside) * each * (fit.memories + 3)
    return Cost(
        unknowns=round(unknowns * (inside + outside)),
        memory=(inside + outside) * costs.BYTES[dimension][rank] + outside * extra_bytes + factors,
        work=unknowns * ((1 + solve) * swept + extra_passes * outside),
    )


def build(adapter: MeshAdapter, comm: Communicator, progress: Progress) -> Operator:
    # Here, so that sizing a layer does not wait for DOLFINx and Numba to load.
    from habc.fem.operator import MeshOperator

    progress("meshing and assembly", 0, 0)
    return MeshOperator(adapter.on_its_domain(), comm)
