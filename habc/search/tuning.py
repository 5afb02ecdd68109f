"""The adaptive loop of Salas et al. (2022), section 3.4: a climb through the roots of the size
criterion, and a line search for X_CR. Both judge a layer by `integral`, at the critical point."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from scipy.optimize import minimize_scalar

from habc.boundaries.hybrid import Hybrid, HybridKeys
from habc.boundaries.outline import can_be_rounded, degree_needed
from habc.errors import InputError, warn
from habc.parallel import Communicator
from habc.plan import Plan, design
from habc.problem import Problem
from habc.solving import Progress
from habc.verification.trial import trial

DEFAULT_TOLERANCE = 0.05
"""The paper's bound in section 4.3."""
HIGHEST_ROOT = 16
_X_CR_RESOLUTION, _MOST_LINE_STEPS = 0.03, 8


class _Attempt(NamedTuple):
    keys: HybridKeys
    diagnostics: dict[str, Any]
    error: float


@dataclass
class _Search:
    problem: Problem
    comm: Communicator
    progress: Progress
    history: list[dict[str, Any]] = field(default_factory=list)

    def designed(self, keys: HybridKeys) -> Any:
        return self.comm.on_root(lambda: design(self.problem, keys).boundary)

    def attempt(self, keys: HybridKeys) -> _Attempt:
        def progress(stage: str, done: int, total: int) -> None:
            self.progress(f"search, run {len(self.history) + 1}: {stage}", done, total)

        done = trial(Plan(self.problem, self.designed(keys)), comm=self.comm, progress=progress)
        diagnostics, errors = done.plan.diagnostics, done.errors or {}
        self.history.append(
            {name: diagnostics[name] for name in ("root", "cells", "degree", "damping_max", "x_cr")}
            | {name: errors[name] for name in ("integral", "boundary_integral")}
        )
        return _Attempt(keys, diagnostics, errors["integral"])

    def best(self, keys: HybridKeys) -> _Attempt:
        """Of the layers of one size."""
        if keys.x_cr != "tune":
            return self.attempt(keys)
        attempts = [self.attempt(keys.changed(x_cr="auto"))]

        def error(x_cr: float) -> float:
            attempts.append(self.attempt(keys.changed(x_cr=float(x_cr))))
            return attempts[-1].error

        low, high = attempts[0].diagnostics["x_cr_limits"]
        if high - low > _X_CR_RESOLUTION:
            options = {"xatol": _X_CR_RESOLUTION, "maxiter": _MOST_LINE_STEPS}
            found = minimize_scalar(error, bounds=(low, high), method="bounded", options=options).x
            # The search only nears the limits, and the least error often lies on one.
            nearest = min(low, high, key=lambda limit: abs(limit - found))
            if abs(nearest - found) < (high - low) / 10:
                error(nearest)
        winner = min(attempts, key=lambda attempt: attempt.error)
        settled = keys.changed(x_cr=winner.diagnostics["x_cr"])
        return _Attempt(settled, winner.diagnostics, winner.error)


def tune(
    problem: Problem, keys: Any, comm: Communicator, progress: Progress
) -> tuple[HybridKeys, dict[str, Any]]:
    """Turn `root = "climb"` and `x_cr = "tune"` into numbers, and tell what was tried."""
    keys = _without_idle_searches(problem, keys)
    if not keys.searches():
        return keys, {}
    search = _Search(problem, comm, progress)
    notes: dict[str, Any] = {}
    if keys.root == "climb":
        tolerance = keys.tolerance or DEFAULT_TOLERANCE
        winner = _climb(keys, search, tolerance)
        notes = {"tolerance": tolerance, "met": winner.error <= tolerance}
    else:
        winner = search.best(keys)
    chosen = {name: winner.diagnostics[name] for name in ("root", "x_cr")}
    return winner.keys, chosen | {"integral": winner.error, **notes, "runs": search.history}


def _without_idle_searches(problem: Problem, keys: HybridKeys) -> HybridKeys:
    closed = None if problem.box.open_sides else "no open side"
    fixed_size = None if keys.cells is None else "boundary.cells given"
    fixed_slope = None if keys.profile == "quadratic" else f'the "{keys.profile}" profile'
    for key, word, cause in (("root", "climb", fixed_size), ("x_cr", "tune", fixed_slope)):
        if getattr(keys, key) == word and (closed or cause):
            warn(f'boundary.{key}: "{word}" has nothing to search with {closed or cause}.')
            keys = keys.changed(**{key: None})
    return keys


def _climb(keys: HybridKeys, search: _Search, tolerance: float) -> _Attempt:
    attempts = []
    for root in _distinct_roots(keys, search):
        attempts.append(search.best(keys.changed(root=root)))
        if attempts[-1].error <= tolerance:
            return attempts[-1]
    best = min(attempts, key=lambda attempt: attempt.error)
    warn(
        f"boundary.tolerance: no root up to {HIGHEST_ROOT} brings `integral` under {tolerance:g}. "
        f"Root {best.diagnostics['root']} is used, which gives {best.error:.3g}. Raise the "
        'tolerance, or set boundary.kind = "auto".'
    )
    return best


def _distinct_roots(keys: HybridKeys, search: _Search) -> list[int]:
    """The first root for each number of cells, but for those too thin for the case's degree."""
    problem, degree = search.problem, keys.degree if keys.shape == "hyperellipse" else None
    plain: Hybrid = search.designed(keys.changed(shape=None, degree=None, damping=0, x_cr=None))
    roots: dict[int, int] = {}
    for root in range(1, HIGHEST_ROOT + 1):
        cells = plain.cells_at_root(problem, root)
        if not (degree and can_be_rounded(problem) and degree < degree_needed(problem, cells)):
            roots.setdefault(cells, root)
    if not roots:
        raise InputError(
            f"boundary.degree: a hyperellipse of degree {degree:g} clears the domain's corners at "
            f"no root up to {HIGHEST_ROOT}. Raise the degree, or leave it out."
        )
    return list(roots.values())
