"""From a tolerance to a boundary: a generous one by the prediction, and a run to check it."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from habc.boundaries.base import Keys, ToleranceKeys
from habc.boundaries.registry import BARE_KIND, keys_of
from habc.errors import HabcWarning, RunError, warn
from habc.parallel import Communicator
from habc.plan import Plan
from habc.problem import Problem
from habc.search.choose.candidates import Candidate, Catalogue
from habc.solving import Progress, Request, Solution, silent
from habc.verification.errors import ROUND_OFF
from habc.verification.reference import References, verification_points
from habc.verification.sample import extreme_wavelets, measured_shots
from habc.verification.shots import solve

DEFAULT_TOLERANCE = 1e-3
_MOST_TRIALS, _MOST_SHOTS = 8, 3
# How far under the tolerance the first prediction lies, and how much further each later one.
_MARGIN, _MORE_MARGIN = 10.0, 2.0


@dataclass
class Check:
    """Lets the run that checks the choice be the real one."""

    recording: Callable[[Plan], dict[str, Any]] = lambda plan: {}
    """Gives further fields of its `Request`."""
    solution: Solution | None = None
    """That run's, at `verification_points`, if it fired every shot."""


class _Verdict(NamedTuple):
    candidate: Candidate
    error: float
    floor: float = 0.0
    reference: str | None = None
    """None if the error is only predicted."""
    solution: Solution | None = None

    @property
    def bound(self) -> float:
        """With the reference's own error at its most harmful."""
        return (math.sqrt(self.error) + math.sqrt(self.floor)) ** 2


def choose(
    problem: Problem,
    keys: Any,
    comm: Communicator | None = None,
    progress: Progress = silent,
    check: Check | None = None,
) -> tuple[Keys, dict[str, Any]]:
    """Turn `kind = "auto"` into a cheap boundary that is measured to meet `boundary.tolerance`.

    The second value is the summary's `choice`. Collective.
    """
    if not problem.box.open_sides:
        return predict(problem, keys)
    tolerance, comm = keys.tolerance or DEFAULT_TOLERANCE, comm or Communicator()
    check = check or Check()
    progress("choosing", 0, 0)
    telling = telling_shots(problem)
    fired = tuple(problem.shots[index] for index in telling)
    references = References(comm, progress, fired, patience=math.inf)
    # Candidates that are passed over would warn as well. The chosen one does so when it runs.
    with warnings.catch_warnings(action="ignore", category=HabcWarning):
        with comm.together():
            catalogue = _catalogue(problem, keys)
        verdicts = _search(catalogue, references, check, tolerance)
    chosen, shots = min(verdicts, key=lambda each: each.bound), len(references.shots)
    check.solution = chosen.solution if shots == len(problem.shots) else None
    notes = _notes(chosen, tolerance, shots, len(problem.shots))
    if shots < len(problem.shots):
        notes["measured_shots"] = list(telling)
    work = references.work / catalogue.unit + sum(each.candidate.work for each in verdicts)
    runs = work / chosen.candidate.work * shots / len(problem.shots)
    notes["cost_in_runs"] = runs - (check.solution is not None)
    notes["tried"] = [
        {
            "boundary": tried.name,
            "work": tried.work,
            "predicted": tried.predicted,
            "measured": error,
        }
        for tried, error, *_ in verdicts
    ]
    if not notes["met"]:
        single = problem.options.precision == "single"
        mend = 'set solver.precision = "double"' if single else "lower solver.spacing"
        warn(f"boundary.tolerance: {notes['reason']} Raise the tolerance, or {mend}.")
    return chosen.candidate.plan.boundary.keys, notes


def predict(problem: Problem, keys: ToleranceKeys) -> tuple[Keys, dict[str, Any]]:
    """The boundary that `choose` would try first. There is no stepping, and so no `met`."""
    tolerance = keys.tolerance or DEFAULT_TOLERANCE
    if not problem.box.open_sides:
        reason = "No side is open, so there is nothing to choose."
        return keys_of(BARE_KIND, keys), {"reason": reason, "boundary": {"kind": BARE_KIND}}
    with warnings.catch_warnings(action="ignore", category=HabcWarning):
        first = _catalogue(problem, keys).nearest(_aim(problem, tolerance) / _MARGIN)
    assert first is not None
    return first.plan.boundary.keys, _notes(_Verdict(first, first.predicted), tolerance)


def telling_shots(problem: Problem) -> tuple[int, ...]:
    """Shots in the frequency domain share their factorisation, so there more are taken."""
    most = _MOST_SHOTS + len(extreme_wavelets(problem))
    return measured_shots(problem, None if problem.method == "helmholtz" else most)


def _catalogue(problem: Problem, keys: Keys) -> Catalogue:
    return Catalogue(problem, keys, len(telling_shots(problem)) / len(problem.shots))


def _aim(problem: Problem, tolerance: float) -> float:
    return max(tolerance, 10 * ROUND_OFF[problem.options.precision])


def _search(
    catalogue: Catalogue, references: References, check: Check, tolerance: float
) -> list[_Verdict]:
    verdicts: list[_Verdict] = []
    aim, least = _aim(catalogue.problem, tolerance), dict[int, float]()
    for trial in range(_MOST_TRIALS):
        candidate = catalogue.nearest(aim / _MARGIN / _MORE_MARGIN**trial)
        if candidate is None:
            break
        verdicts.append(verdict := _verdict(candidate, catalogue, references, check, aim))
        if verdict.bound <= aim:
            break
        # A family that has been made thicker to little effect has reached its limit.
        is_stuck = verdict.bound > least.get(candidate.family, math.inf) / 1.5
        least[candidate.family] = verdict.bound
        catalogue.correct(candidate, math.inf if is_stuck else verdict.bound)
    return verdicts


def _verdict(
    candidate: Candidate,
    catalogue: Catalogue,
    references: References,
    check: Check,
    tolerance: float,
) -> _Verdict:
    """Against the first reference that is good enough to decide."""

    def progress(stage: str, done: int, total: int) -> None:
        references.progress(f"choosing ({candidate.name}): {stage}", done, total)

    plan = candidate.plan
    request = Request(
        verification_points(plan), references.shots, progress, **check.recording(plan)
    )
    try:
        solution = solve(plan.adapter, request, references.comm)
    except RunError:
        return _Verdict(candidate, math.inf, reference="none, as it is unstable")
    own = solution.values if plan.boundary.converges else None
    # Where padding is the choice, no layer would do as a reference either.
    floor = 0.0 if candidate.is_padding else tolerance / 30
    for reference in references.better_and_better(plan, floor, catalogue.forecast, own):
        error = references.error(plan, solution.values, reference.values)
        verdict = _Verdict(candidate, error, reference.floor, reference.notes["method"], solution)
        if verdict.bound <= tolerance or own is not None or reference.floor < error / 10:
            break
    return verdict


def _notes(chosen: _Verdict, tolerance: float, fired: int = 1, shots: int = 1) -> dict[str, Any]:
    name, is_measured = chosen.candidate.name, chosen.reference is not None
    evidence = f"is predicted to be {chosen.error:.2g}"
    if is_measured:
        evidence = f"was measured as {chosen.error:.2g} against a reference ({chosen.reference})"
        evidence += f", on the worst of {fired} shots out of {shots}" * (fired < shots)
    reason = (
        f"The boundary for a tolerance of {tolerance:g} is {name}"
        if chosen.bound <= tolerance
        else f"No boundary was found for a tolerance of {tolerance:g}. The best is {name}"
    )
    return {
        "reason": f"{reason}: its echo at the sides and at the receivers {evidence}.",
        "boundary": chosen.candidate.keys,
        "tolerance": tolerance,
        "met": chosen.bound <= tolerance if is_measured else None,
        "error": chosen.error,
        "floor": chosen.floor if is_measured else None,
        "basis": "measured" if is_measured else "predicted",
    }
