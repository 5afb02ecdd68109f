"""Finite differences in time, as a `habc.solving.Solver`."""

import math
from collections.abc import Callable
from typing import cast

import numpy as np

from habc.accuracy.relaxation import relaxation
from habc.errors import warn
from habc.fd.adapter import GridAdapter
from habc.fd.discretisation import discretise
from habc.fd.dispersion import dispersion, stencil_reach
from habc.fd.equations import component_count, is_anisotropic, scheme_for
from habc.fd.grid import NodeGrid
from habc.fd.growth import fade_out
from habc.fd.reference import reference, thinner_reference
from habc.fd.scalar import Scalar, is_staggered
from habc.fd.stepper import PRECISIONS, GridStepper
from habc.fd.windows import window
from habc.kernels.engine.regions import size
from habc.kernels.engine.sweep import at_most
from habc.machine import free_cores
from habc.marching import march
from habc.model.extension import ExtendedModel
from habc.parallel import Communicator
from habc.solving import Cost, Growth, Operator, Progress, Request, Solution, Stopwatch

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
# The time of a node's update by two first differences, over that by one second difference.
_STAGGERED_WORK = 3
_WHAT_HOLDS = 'use boundary.kind = "supergrid", whose energy can only fall'


def estimate(adapter: GridAdapter) -> Cost:
    problem, whole, extra = adapter.problem, adapter.grid().whole(), adapter.extra()
    components = component_count(problem)
    # Two levels and the mass, then for each stage the fluxes or stresses with their coefficients.
    inner = 2 * problem.dimension * components if is_staggered(problem.model) else 0
    inner *= 2 if is_anisotropic(problem) else 1
    arrays = 3 * components + inner + (problem.options.time_order == 4) * (inner + 2 * components)
    if fit := relaxation(problem):
        # Memories with their coefficients, for each component or else each stress.
        arrays += 2 * (fit.memories + 1) * (components if fit.in_mass else inner // 2)
    stored = math.prod(len(span) + 2 * stencil_reach(problem) for span in whole)
    itemsize = np.dtype(PRECISIONS[problem.options.precision]).itemsize
    # The coefficients are also kept as they were sampled, in double precision.
    memory = stored * (arrays * itemsize + 8 * (3 * components + inner // 2)) + extra.memory
    updates = size(whole) * (_STAGGERED_WORK if inner else 1)
    return Cost(components * size(whole), memory, (updates + extra.work) * problem.steps)


class GridOperator:
    """A `habc.solving.Operator` on the ranks of a grid's partition."""

    def __init__(self, adapter: GridAdapter, grid: NodeGrid, progress: Progress) -> None:
        problem, self._adapter, self._seconds = adapter.problem, adapter, Stopwatch()
        self._threads, self._partition = free_cores(problem.options.threads), grid.partition
        with at_most(self._threads), self._seconds.stage("setup"), grid.partition.together():
            problem.model.release()
            self._scheme = scheme_for(problem, grid, adapter.boundary.model)
            problem.model.release()
            self._stepper = GridStepper(self._scheme, adapter, self._threads, progress)

    def update(self, model: ExtendedModel) -> None:
        with self._seconds.stage("setup"), self._partition.together():
            cast(Scalar, self._scheme).resample(model)
            self._stepper.leapfrog.attenuation.resample(model)
            self._stepper.leapfrog.refresh()

    def solve(self, request: Request) -> Solution:
        problem, stepper, comm = self._adapter.problem, self._stepper, self._partition.comm
        seconds, self._seconds = self._seconds, Stopwatch()
        row = (len(request.points), *[problem.components] * (problem.components > 1))
        with at_most(self._threads):
            with seconds.stage("setup"):
                stepper.prepare(request)
            with seconds.stage("stepping"):
                traces, frames = march(stepper, problem.times, row, request, comm)
        comm.add_up(traces)
        if problem.quantity == "pressure":
            for shot, rows in zip(request.shots, traces, strict=True):
                rows[...] = stepper.leapfrog.attenuation.pressures(rows, request.points_in(shot))
        notes, sound = dict(self._adapter.notes()), stepper.sound_steps
        if sound is not None:
            for shot in traces:
                fade_out(shot, sound)
            growth = Growth(sound, self._why_it_grew(sound * problem.step))
            return Solution(traces, stepper.unknowns, seconds, frames, notes=notes, growth=growth)
        if stepper.growth_time is not None and self._adapter.may_grow():
            notes["growth_time"] = stepper.growth_time
            warn(
                f"boundary.kind: from about {stepper.growth_time:.3g} s on the field grows of "
                "itself. That is a slow mode of the boundary, and it spoils the later traces. "
                f"Shorten time.duration, or {_WHAT_HOLDS}."
            )
        return Solution(traces, stepper.unknowns, seconds, frames, notes=notes)

    def _why_it_grew(self, time: float) -> str:
        found = f"after {time:.3g} s the field outgrew the wave itself, so the run was stopped"
        if self._adapter.may_grow() and self._adapter.problem.box.open_sides:
            name = self._adapter.boundary.name
            return f'boundary.kind: {found}. "{name}" feeds a mode of this medium: {_WHAT_HOLDS}.'
        return f"time.step: {found}. This boundary only takes energy, so use a shorter step."


class _WithIdleRanks:
    """Those for which the grid has no room are told the solution."""

    def __init__(self, build: Callable[[], Operator | None], comm: Communicator) -> None:
        self._comm = comm
        with comm.together():
            self._operator = build()

    def update(self, model: ExtendedModel) -> None:
        with self._comm.together():
            if self._operator is not None:
                self._operator.update(model)

    def solve(self, request: Request) -> Solution:
        with self._comm.together():
            solution = self._operator and self._operator.solve(request)
        return cast(Solution, self._comm.broadcast(solution))


def build(adapter: GridAdapter, comm: Communicator, progress: Progress) -> Operator:
    if adapter.boundary.model.origin is not None and dispersion(adapter.problem).welds:
        warn(
            "boundary.extension: with the circular one, the grid cannot follow the flat beds of an "
            'elastic medium, and the expected error does not hold. Choose "straight".'
        )
    ranks = comm.cartesian((1,)) if adapter.why_undivided() else comm
    grid = window(adapter.problem, adapter.grid(), adapter.boundary.cells, ranks) if ranks else None
    if not (idle := sum(comm.gather_all(grid is None))):
        return GridOperator(adapter, cast(NodeGrid, grid), progress)
    why = adapter.why_undivided() or "the grid is too small to divide further"
    warn(f"comm: {why}, so {idle} of a shot's {comm.size} ranks stand idle. Use fewer ranks.")
    return _WithIdleRanks(lambda: GridOperator(adapter, grid, progress) if grid else None, comm)
