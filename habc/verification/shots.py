"""How the shots of a run are dealt out to MPI ranks."""

import math
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from habc.kernels.interpolation import rate_of_change
from habc.machine import memory_limit
from habc.model.extension import ExtendedModel
from habc.operators import build_operator
from habc.parallel import Communicator
from habc.solving import (
    Adapter,
    GrowthError,
    Progress,
    Request,
    Solution,
    estimate,
    silent,
    solver_for,
)


def teams(adapter: Adapter, shots: int, comm: Communicator) -> tuple[Communicator, Communicator]:
    """The ranks that work on a shot with this one, and those that have its place in other teams.

    Each rank takes shots of its own if there are enough and they fit in memory side by side.
    """
    # Shots in the frequency domain share a factorisation, so they are never dealt out.
    if comm.size == 1 or shots == 1 or solver_for(adapter.problem).RANKS_SHARE == "frequencies":
        return comm.teams(comm.size)
    if adapter.why_undivided():
        return comm.teams(1)
    room = comm.on_root(lambda: max(1, memory_limit() // estimate(adapter).memory))
    counts = [n for n in range(1, int(min(shots, room, comm.size)) + 1) if comm.size % n == 0]
    if counts[-1] < comm.size:
        # A shot's time falls at best with its team's size, and the slowest team ends the run.
        counts.sort(key=lambda count: -math.ceil(shots / count) * count)
    return comm.teams(comm.size // counts[-1])


class Survey:
    """A solver's operator on the ranks, which never does a shot twice. Collective."""

    def __init__(
        self, adapter: Adapter, shots: int, comm: Communicator, progress: Progress = silent
    ) -> None:
        self._problem, self._comm = adapter.problem, comm
        team, self._apart = teams(adapter, shots, comm)
        self._is_shared = self._apart.size == 1
        with self._each_alone():
            self._operator = build_operator(adapter, team, progress)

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
        comm = self._apart
        share = np.array_split(np.arange(len(request.shots)), comm.size)[comm.rank]
        mine = replace(request, shots=tuple(request.shots[i] for i in share))
        if not comm.is_root:
            mine = replace(mine, frame_points=None, frame_steps=(), snapshot_steps=())
        with self._comm.together():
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
