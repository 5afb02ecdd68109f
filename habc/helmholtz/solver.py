"""`solver.method = "helmholtz"`, as a `habc.solving.Solver`."""

import math
from dataclasses import replace

import numpy as np

from habc.arrays import Array, Complexes
from habc.helmholtz.adapter import CellAdapter
from habc.helmholtz.cost import memory_of_a_solve, work_of_a_solve
from habc.helmholtz.discretisation import discretise
from habc.helmholtz.dispersion import dispersion
from habc.helmholtz.grid import lay_out
from habc.helmholtz.lateral import lateral_rule
from habc.helmholtz.reference import reference, thinner_reference
from habc.helmholtz.spectra import spectra
from habc.helmholtz.synthesis import Synthesis
from habc.model.extension import ExtendedModel
from habc.parallel import Communicator
from habc.problem import Problem
from habc.solving import Cost, FrequencyField, Progress, Request, Solution, Stopwatch

RANKS_SHARE = "frequencies"

__all__ = [
    "RANKS_SHARE",
    "build",
    "discretise",
    "dispersion",
    "estimate",
    "reference",
    "thinner_reference",
]


def estimate(adapter: CellAdapter) -> Cost:
    """The memory is for one solve at a time: more run at once only where they fit."""
    problem, grid, omegas = adapter.problem, lay_out(adapter), _omegas(adapter.problem)
    memory = memory_of_a_solve(grid, len(problem.shots))
    if problem.frequencies is not None:
        memory += 16 * problem.shots_at_once * len(omegas) * math.prod(problem.cells)
    solves = lateral_rule(problem, omegas)[0].size
    return Cost(grid.unknowns, memory, solves * work_of_a_solve(grid))


class HelmholtzOperator:
    """A `habc.solving.Operator`. It keeps no factors, which take far more memory than a field."""

    def __init__(self, adapter: CellAdapter, comm: Communicator, progress: Progress) -> None:
        self._grid, self._adapter, self._comm = lay_out(adapter), adapter, comm

    def update(self, model: ExtendedModel) -> None:
        self._adapter = replace(
            self._adapter, boundary=replace(self._adapter.boundary, model=model)
        )

    def solve(self, request: Request) -> Solution:
        problem, grid, seconds = self._adapter.problem, self._grid, Stopwatch()
        synthesis, omegas, phasors = None, _omegas(problem), None
        firing = request.sources_in(problem)[1]
        if problem.frequencies is not None:
            strengths = firing.phasors(omegas)
        else:
            synthesis = Synthesis(request.wavelet or problem.wavelet, problem.duration)
            omegas, strengths = synthesis.omegas, synthesis.strengths(firing)
            if request.frame_steps and request.frame_points is not None:
                phasors = synthesis.phasors(problem.step * np.array(request.frame_steps))
        found = spectra(
            grid, self._adapter, omegas, strengths, request, phasors, self._comm, seconds
        )
        values: Array = found.values
        field, frames = None, None
        if synthesis:
            with seconds.stage("synthesis"):
                values = synthesis.traces(values, problem.times)
        if found.frames is not None and request.frame_points is not None:
            frames = grid.picture(found.frames, request.frame_points).astype(np.float32)
        if found.field is not None:
            field = FrequencyField(grid.domain_axes, found.field)
        notes = {"frequencies": len(omegas), "factorisations": found.factorisations}
        return Solution(values, grid.unknowns, seconds, frames, field, notes)


build = HelmholtzOperator


def _omegas(problem: Problem) -> Complexes:
    if problem.frequencies is None:
        return Synthesis.of(problem).omegas
    return 2 * math.pi * np.array(problem.frequencies, dtype=complex)
