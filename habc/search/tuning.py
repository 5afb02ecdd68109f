"""The adaptive loop of Salas et al. (2022), section 3.4: a climb through the roots of the size
criterion, and a line search for X_CR. Both judge a layer by `integral`, at the critical point."""

from dataclasses import dataclass, field
from typing import Any

from scipy.optimize import minimize_scalar

from habc.errors import InputError, warn
from habc.layer.outline import can_be_rounded, cells_at_root, degree_needed
from habc.parallel import Communicator
from habc.plan import plan
from habc.problem import Problem
from habc.solving import Progress
from habc.verification.trial import trial

DEFAULT_TOLERANCE = 0.05
"""The paper's bound in section 4.3."""
HIGHEST_ROOT = 16
_X_CR_RESOLUTION, _MOST_LINE_STEPS = 0.03, 8


@dataclass(frozen=True)
class _Attempt:
    problem: Problem
    figures: dict[str, Any]
    error: float


@dataclass
class _Search:
    comm: Communicator
    progress: Progress
    history: list[dict[str, Any]] = field(default_factory=list)

    def attempt(self, problem: Problem) -> _Attempt:
        def progress(stage: str, done: int, total: int) -> None:
            self.progress(f"search, run {len(self.history) + 1}: {stage}", done, total)

        done = trial(problem, comm=self.comm, progress=progress)
        assert done.errors is not None
        figures = dict(done.layer.figures)
        self.history.append(
            {name: figures[name] for name in ("root", "cells", "degree", "damping_max", "x_cr")}
            | {name: done.errors[name] for name in ("integral", "boundary_integral")}
        )
        return _Attempt(problem, figures, done.errors["integral"])

    def best(self, problem: Problem) -> _Attempt:
        """Of the layers of one size."""
        if problem.case.boundary.x_cr != "tune":
            return self.attempt(problem)
        attempts = [self.attempt(problem.replace({"boundary.x_cr": "auto"}))]

        def error(x_cr: float) -> float:
            attempts.append(self.attempt(problem.replace({"boundary.x_cr": float(x_cr)})))
            return attempts[-1].error

        low, high = attempts[0].figures["x_cr_limits"]
        if high - low > _X_CR_RESOLUTION:
            options = {"xatol": _X_CR_RESOLUTION, "maxiter": _MOST_LINE_STEPS}
            found = minimize_scalar(error, bounds=(low, high), method="bounded", options=options).x
            # The search only nears the limits, and the least error often lies on one.
            nearest = min(low, high, key=lambda limit: abs(limit - found))
            if abs(nearest - found) < (high - low) / 10:
                error(nearest)
        winner = min(attempts, key=lambda attempt: attempt.error)
        settled = problem.replace({"boundary.x_cr": winner.figures["x_cr"]})
        return _Attempt(settled, winner.figures, winner.error)


def tune(
    problem: Problem, comm: Communicator, progress: Progress
) -> tuple[Problem, dict[str, Any]]:
    """Turn `root = "climb"` and `x_cr = "tune"` into numbers, and tell what was tried."""
    problem = _without_idle_searches(problem)
    boundary = problem.case.boundary
    if boundary.kind != "hybrid" or (boundary.root != "climb" and boundary.x_cr != "tune"):
        return problem, {}
    search = _Search(comm, progress)
    notes: dict[str, Any] = {}
    if boundary.root == "climb":
        tolerance = boundary.tolerance or DEFAULT_TOLERANCE
        winner = _climb(problem, search, tolerance)
        notes = {"tolerance": tolerance, "met": winner.error <= tolerance}
    else:
        winner = search.best(problem)
    chosen = {name: winner.figures[name] for name in ("root", "x_cr")}
    return winner.problem, chosen | {"integral": winner.error, **notes, "runs": search.history}


def _without_idle_searches(problem: Problem) -> Problem:
    boundary = problem.case.boundary
    if boundary.kind != "hybrid":
        return problem
    closed = None if problem.box.open_sides else "no open side"
    fixed_size = None if boundary.cells is None else "boundary.cells given"
    fixed_slope = None if boundary.profile == "quadratic" else f'the "{boundary.profile}" profile'
    for key, word, cause in (("root", "climb", fixed_size), ("x_cr", "tune", fixed_slope)):
        if getattr(boundary, key) == word and (closed or cause):
            warn(f'boundary.{key}: "{word}" has nothing to search with {closed or cause}.')
            problem = problem.replace({f"boundary.{key}": None})
    return problem


def _climb(problem: Problem, search: _Search, tolerance: float) -> _Attempt:
    attempts = []
    for root in _distinct_roots(problem, search.comm):
        attempts.append(search.best(problem.replace({"boundary.root": root})))
        if attempts[-1].error <= tolerance:
            return attempts[-1]
    best = min(attempts, key=lambda attempt: attempt.error)
    warn(
        f"boundary.tolerance: no root up to {HIGHEST_ROOT} brings `integral` under {tolerance:g}. "
        f"Root {best.figures['root']} is used, which gives {best.error:.3g}. Raise the tolerance, "
        'or set boundary.kind = "pml".'
    )
    return best


def _distinct_roots(problem: Problem, comm: Communicator) -> list[int]:
    """The first root for each number of cells, but for those too thin for the case's degree."""
    boundary = problem.case.boundary
    plain = {"boundary.shape": None, "boundary.degree": None, "boundary.damping": 0}
    plain |= {"boundary.x_cr": None}
    wavelength = comm.on_root(lambda: plan(problem.replace(plain)).figures["wavelength"])
    degree = boundary.degree if boundary.shape == "hyperellipse" else None
    roots: dict[int, int] = {}
    for root in range(1, HIGHEST_ROOT + 1):
        cells = cells_at_root(problem, wavelength, root)
        if not (degree and can_be_rounded(problem) and degree < degree_needed(problem, cells)):
            roots.setdefault(cells, root)
    if not roots:
        raise InputError(
            f"boundary.degree: a hyperellipse of degree {degree:g} clears the domain's corners at "
            f"no root up to {HIGHEST_ROOT}. Raise the degree, or leave it out."
        )
    return list(roots.values())
