"""How the shots of a run are dealt out to MPI ranks."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from habc.kernels.interpolation import rate_of_change
from habc.model.extension import ExtendedModel
from habc.operators import build_operator
from habc.parallel import Communicator
from habc.solving import (
    Adapter,
    GrowthError,
    Progress,
    Request,
    Solution,
    Solver,
    silent,
    solver_for,
)


def ranks_share_shots(solver: Solver, shots: int, comm: Communicator) -> bool:
    """Whether all ranks work on each shot together, and not each on shots of its own."""
    # Shots in the frequency domain share a factorisation, so they are never dealt out.
    if comm.size == 1 or solver.RANKS_SHARE == "frequencies":
        return True
    return solver.RANKS_SHARE == "cells" and shots < comm.size


class Survey:
    """A solver's operator on the ranks, which never does a shot twice. Collective."""

    def __init__(
        self, adapter: Adapter, shots: int, comm: Communicator, progress: Progress = silent
    ) -> None:
        solver, self._comm = solver_for(adapter.problem), comm
        self._problem = adapter.problem
        self._is_shared = ranks_share_shots(solver, shots, comm)
        with self._each_alone():
            self._operator = build_operator(
                adapter, comm if self._is_shared else Communicator(), progress
            )

    def update(self, model: ExtendedModel) -> None:
        with self._each_alone():
            self._operator.update(model)

    def solve(self, request: Request) -> Solution:
        """Points that begin with the problem's receivers move as those do, and read zero in a
        shot that lacks them."""
        problem, leading = self._problem, request.points[: len(self._problem.receivers)]
        if request.sources is None and np.array_equal(leading, problem.receivers):
            request = replace(request, spreads=problem.spreads)
        solution = self._gathered(request)
        values, growth = solution.values, solution.growth
        if request.spreads is not None:
            for gather, shot in zip(values, request.shots, strict=True):
                gather[:, len(problem.receivers_in(shot)) : len(problem.receivers)] = 0
        values = values[:, : growth.steps + 1] if growth else values
        if problem.quantity == "velocity":
            values = rate_of_change(values, problem.step)
        if growth:
            raise GrowthError(growth.message, replace(solution, values=values))
        return replace(solution, values=values)

    def _gathered(self, request: Request) -> Solution:
        if self._is_shared:
            return self._operator.solve(request)
        comm = self._comm
        share = np.array_split(np.arange(len(request.shots)), comm.size)[comm.rank]
        mine = replace(request, shots=tuple(request.shots[i] for i in share))
        if not comm.is_root:
            mine = replace(mine, frame_points=None, frame_steps=(), snapshot_steps=())
        with comm.together():
            part = self._operator.solve(mine) if mine.shots else None
        parts = [part for part in comm.gather_all(part) if part is not None]
        values = np.concatenate([part.values for part in parts])
        growth = min((part.growth for part in parts if part.growth), default=None)
        return replace(parts[0], values=values, growth=growth)

    def _each_alone(self) -> AbstractContextManager[None]:
        return nullcontext() if self._is_shared else self._comm.together()


def solve(adapter: Adapter, request: Request, comm: Communicator | None = None) -> Solution:
    """Build an operator for one request."""
    return Survey(adapter, len(request.shots), comm or Communicator(), request.progress).solve(
        request
    )
