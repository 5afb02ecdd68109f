"""Finite differences in time, as a `habc.solving.Solver`."""

import math

import numpy as np

from habc.errors import InputError, warn
from habc.fd.absorber import Absorber, order_of
from habc.fd.boundaries import KINDS
from habc.fd.boundaries.exact import is_waveguide
from habc.fd.discretisation import fill_in
from habc.fd.dispersion import domain_of_influence, stencil_reach
from habc.fd.equations import component_count, is_anisotropic, scheme_for
from habc.fd.grid import NodeGrid
from habc.fd.scalar import is_staggered
from habc.fd.stepper import PRECISIONS, GridStepper
from habc.kernels.engine.regions import size
from habc.kernels.engine.sweep import at_most
from habc.layer.layer import Layer
from habc.layer.padding import fastest_outside, padding
from habc.machine import free_cores
from habc.marching import march
from habc.model.extension import ExtendedModel
from habc.problem import Problem
from habc.solving import Cost, Request, Solution, Stopwatch

RANKS_SHARE = "shots"
# The time of a node's update by two first differences, over that by one second difference.
_STAGGERED_WORK = 3


class _Padding(Absorber):
    """Plain cells, so many that no echo returns in time."""

    def grid(self) -> NodeGrid:
        problem, added = self.problem, {}
        thickness = padding(problem, self.layer).thickness
        for side in problem.box.open_sides:
            cells = round(thickness[side.name] / problem.spacing[side.axis])
            if is_waveguide(problem):
                # Here `exact` is judged, so even the echo's foot must stay below round-off.
                speed = fastest_outside(problem, self.layer, side)
                cells = domain_of_influence(problem, side.axis, speed) // 2
            added[side.name] = cells + order_of(problem) + 1
        return NodeGrid.around(problem, added)

    def notes(self) -> dict[str, str]:
        return {"method": "padding"}


def kinds(problem: Problem) -> tuple[str, ...]:
    return tuple(kind for kind, absorber in KINDS.items() if not absorber.why_unsupported(problem))


def discretise(problem: Problem) -> Problem:
    if problem.model.equation == "elastic":
        _check_elastic(problem)
    kind = problem.case.boundary.kind
    if kind in KINDS and (setting := KINDS[kind].why_unsupported(problem)):
        raise InputError(
            f'boundary.kind: "{kind}" is not offered with {setting}. '
            f"Choose from {', '.join(kinds(problem))} and auto."
        )
    problem = fill_in(problem)
    if kind in KINDS:
        KINDS[kind](problem, Layer((), ExtendedModel(problem.model, problem.box))).check()
    return problem


def _check_elastic(problem: Problem) -> None:
    sources = problem.case.sources
    if problem.dimension == 1:
        raise InputError(
            'medium.equation: "elastic" is offered in 2-D and 3-D. In 1-D, use "acoustic".'
        )
    if sources.direction is not None and len(sources.direction) != problem.dimension:
        raise InputError(
            f"sources.direction: {list(sources.direction)} has {len(sources.direction)} "
            f"components, but the domain is {problem.dimension}-D. Give {problem.dimension}."
        )
    if sources.direction is not None and sources.kind != "force":
        warn('sources.direction: has no effect without sources.kind = "force".')


def estimate(problem: Problem, layer: Layer, reference: bool = False) -> Cost:
    absorber = (_Padding if reference else KINDS[problem.case.boundary.kind])(problem, layer)
    whole, extra, solver = absorber.grid().whole(), absorber.extra(), problem.case.solver
    components = component_count(problem)
    # Two levels and the mass, then for each stage the fluxes or stresses with their coefficients.
    inner = 2 * problem.dimension * components if is_staggered(problem.model) else 0
    inner *= 2 if is_anisotropic(problem) else 1
    arrays = 3 * components + inner + (solver.time_order == 4) * (inner + 2 * components)
    stored = math.prod(len(span) + 2 * stencil_reach(problem) for span in whole)
    itemsize = np.dtype(PRECISIONS[solver.precision]).itemsize
    # The coefficients are also kept as they were sampled, in double precision.
    memory = stored * (arrays * itemsize + 8 * (3 * components + inner // 2)) + extra.memory
    updates = size(whole) * (_STAGGERED_WORK if inner else 1)
    return Cost(components * size(whole), memory, (updates + extra.work) * problem.steps)


def solve(problem: Problem, layer: Layer, request: Request) -> Solution:
    absorber = KINDS[problem.case.boundary.kind](problem, layer, progress=request.progress)
    return run(absorber, request)


def reference(problem: Problem, layer: Layer, request: Request) -> Solution:
    return run(_Padding(problem, layer), request)


def run(absorber: Absorber, request: Request) -> Solution:
    """Every shot of the request, with any absorber."""
    problem, seconds = absorber.problem, Stopwatch()
    components = (problem.dimension,) if problem.model.equation == "elastic" else ()
    threads = free_cores(problem.case.solver.threads)
    with at_most(threads):
        with seconds.stage("setup"):
            scheme = scheme_for(problem, absorber.grid(), absorber.layer.model)
            stepper = GridStepper(scheme, absorber, request, threads)
            stepper.compile()
        with seconds.stage("stepping"):
            row = (len(request.points), *components)
            traces, frames = march(stepper, problem.times, row, request)
    notes = dict(absorber.notes())
    if stepper.growth_time is not None:
        notes["growth_time"] = stepper.growth_time
        warn(
            f"boundary.kind: from about {stepper.growth_time:.3g} s on the field grows, with the "
            "sources silent. That is a slow mode of the boundary, and it spoils the later traces. "
            'Shorten time.duration, use "sponge", or raise boundary.higdon_damping if it applies.'
        )
    return Solution(traces, stepper.unknowns, seconds, frames, notes=notes)
