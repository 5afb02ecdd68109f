"""The runs by which a choice is checked: a few shots, recorded at the probes."""

import math
from dataclasses import dataclass

import numpy as np

from habc.arrays import Array, Indices
from habc.errors import RunError
from habc.parallel import Communicator
from habc.problem import Problem
from habc.search.choose.candidates import Candidate, Catalogue
from habc.solving import Progress, Request, Solution, solver_for
from habc.verification.errors import boundary_integral
from habc.verification.shots import solve

_MOST_SHOTS = 3


@dataclass(frozen=True)
class Reference:
    """A run with next to no echo."""

    name: str
    values: Array
    candidate: Candidate | None
    """None for the solver's own reference, which has no error."""


class Bench:
    """Collective: every rank of the comm makes the same calls, and gets the same answers."""

    def __init__(self, catalogue: Catalogue, comm: Communicator, progress: Progress) -> None:
        self._catalogue, self._comm, self._progress = catalogue, comm, progress
        self._solver, self._points = solver_for(catalogue.problem), catalogue.problem.probes[0]
        self.shots = telling_shots(catalogue.problem)
        self.share = len(self.shots) / len(catalogue.problem.shots)
        self.spent = 0.0
        """The work so far, in the candidates' unit."""

    def reference(self, candidate: Candidate | None) -> Reference:
        if candidate is not None:
            return Reference(candidate.name, self._run(candidate, "reference").values, candidate)
        bare = self._catalogue.bare
        self.spent += self.share * self._catalogue.reference_work()
        adapter, method = self._solver.reference(bare.problem, bare.boundary)
        return Reference(
            method, solve(adapter, self._request("reference"), self._comm).values, None
        )

    def measure(self, candidate: Candidate, reference: Reference) -> float:
        """`boundary_integral`, of the worst shot if some are left out; infinite if unstable."""
        try:
            values = self._run(candidate, candidate.name).values
        except RunError:
            return math.inf
        if self.share == 1:
            return boundary_integral(values, reference.values)
        return max(map(boundary_integral, values[:, None], reference.values[:, None]))

    def _run(self, candidate: Candidate, stage: str) -> Solution:
        self.spent += self.share * candidate.work
        return solve(candidate.plan.adapter, self._request(stage), self._comm)

    def _request(self, name: str) -> Request:
        def progress(stage: str, done: int, total: int) -> None:
            self._progress(f"choosing ({name}): {stage}", done, total)

        return Request(self._points, self.shots, progress)


def telling_shots(problem: Problem) -> tuple[Indices, ...]:
    """The shots nearest to the open sides, farthest from them, and between the two.

    Shots in the frequency domain share their factorisation, so there all are taken.
    """
    shots, box = problem.shots, problem.box
    if len(shots) <= _MOST_SHOTS or problem.method == "helmholtz":
        return shots
    gaps = np.array([np.abs(problem.sources[:, s.axis] - box.level(s)) for s in box.open_sides])
    order = np.argsort(-(1 / (gaps + problem.spacing.min())).sum(axis=0), kind="stable")
    return tuple(shots[order[rank]] for rank in (0, len(shots) // 2, -1))
