"""`solver.method = "helmholtz"`, as a `habc.solving.Solver`."""

import dataclasses
import math

import numpy as np

from habc.arrays import Array, Complexes
from habc.helmholtz import checks
from habc.helmholtz.boundaries import ABSORBERS, Absorber
from habc.helmholtz.cost import memory_of_a_solve, work_of_a_solve
from habc.helmholtz.grid import lay_out
from habc.helmholtz.lateral import lateral_rule
from habc.helmholtz.reference import echoless
from habc.helmholtz.spectra import Recording, spectra
from habc.helmholtz.synthesis import Synthesis
from habc.layer.layer import Layer
from habc.problem import Problem
from habc.solving import Cost, FrequencyField, Request, Solution, Stopwatch

RANKS_SHARE = "frequencies"

_SAMPLES_PER_SHORTEST_PERIOD = 16


def kinds(problem: Problem) -> tuple[str, ...]:
    return tuple(ABSORBERS)


def discretise(problem: Problem) -> Problem:
    checks.refuse_what_is_not_offered(problem)
    case = problem.case
    chosen = {
        "solver.order": 2,
        "solver.spacing": case.solver.spacing or checks.default_spacing(problem),
    }
    if problem.frequencies is None:
        assert problem.wavelet is not None and case.time is not None
        periods = case.time.duration * problem.wavelet.highest_frequency
        steps = math.ceil(_SAMPLES_PER_SHORTEST_PERIOD * periods)
        chosen["time.step"] = case.time.step or case.time.duration / steps
    problem = problem.replace(chosen)
    checks.warn_of_poor_set_ups(problem)
    return problem


def estimate(problem: Problem, layer: Layer, reference: bool = False) -> Cost:
    """The memory is for one solve at a time: more run at once only where they fit."""
    grid = lay_out(echoless(problem, layer) if reference else _absorber(problem, layer))
    omegas = _omegas(problem)
    memory = memory_of_a_solve(grid, len(problem.shots))
    if problem.frequencies is not None and not reference:
        memory += 16 * len(problem.shots) * len(omegas) * math.prod(problem.cells)
    solves = lateral_rule(problem, omegas)[0].size
    return Cost(grid.unknowns, memory, solves * work_of_a_solve(grid))


def solve(problem: Problem, layer: Layer, request: Request) -> Solution:
    return solve_with(_absorber(problem, layer), request, problem.frequencies is not None)


def reference(problem: Problem, layer: Layer, request: Request) -> Solution:
    absorber = echoless(problem, layer)
    return dataclasses.replace(solve_with(absorber, request), notes={"method": absorber.method})


def solve_with(absorber: Absorber, request: Request, with_field: bool = False) -> Solution:
    """`solve` in any surroundings, whether a `boundary.kind` names them or not."""
    problem, grid, seconds = absorber.problem, lay_out(absorber), Stopwatch()
    synthesis = Synthesis.of(problem) if problem.frequencies is None else None
    omegas, phasors = _omegas(problem), None
    if synthesis and request.frame_steps and request.frame_points is not None:
        phasors = synthesis.phasors(problem.step * np.array(request.frame_steps))
    found = spectra(grid, absorber, omegas, request, Recording(with_field, phasors), seconds)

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


def _absorber(problem: Problem, layer: Layer) -> Absorber:
    return ABSORBERS[problem.case.boundary.kind](problem, layer)


def _omegas(problem: Problem) -> Complexes:
    if problem.frequencies is None:
        return Synthesis.of(problem).omegas
    return 2 * math.pi * np.array(problem.frequencies, dtype=complex)
