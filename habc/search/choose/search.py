"""From a tolerance to a boundary: predict, check, and correct the prediction if it was wrong."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

from habc.boundaries.base import Keys
from habc.boundaries.registry import BARE_KIND, keys_of
from habc.errors import HabcWarning, warn
from habc.parallel import Communicator
from habc.problem import Problem
from habc.search.choose.bench import Bench, Reference
from habc.search.choose.candidates import Candidate, Catalogue
from habc.solving import Progress, silent

DEFAULT_TOLERANCE = 1e-3
_BUDGET = 3.0
"""In runs of the chosen boundary."""
_MOST_TRIALS = 6
# How far under the tolerance a prediction must lie for a trial, and to be taken without one.
_MARGIN, _BLIND_MARGIN = 1.5, 3.0
# A reference takes this much work, in runs, or else as much as keeps its own error to this share
# of the tolerance.
_REFERENCE_WORK, _REFERENCE_ERROR = 1.35, 1 / 500
_WORTHWHILE = 1.2
"""The ratio of work from which a cheaper boundary is worth one more trial."""


@dataclass(frozen=True)
class _Verdict:
    candidate: Candidate
    error: float
    bound: float
    """With the reference's own error, at its most harmful."""
    reference: str | None = None
    """None if the error is only predicted."""


def choose(
    problem: Problem, keys: Any, comm: Communicator | None = None, progress: Progress = silent
) -> tuple[Keys, dict[str, Any]]:
    """Turn `kind = "auto"` into the cheapest boundary found to meet `boundary.tolerance`.

    The second value is the summary's `choice`.
    """
    if not problem.box.open_sides:
        return predict(problem, keys)
    tolerance, comm = keys.tolerance or DEFAULT_TOLERANCE, comm or Communicator()
    progress("choosing", 0, 0)
    # Candidates that are passed over would warn as well. The chosen one does so when it runs.
    with warnings.catch_warnings(action="ignore", category=HabcWarning):
        with comm.together():
            catalogue = Catalogue(problem, keys)
        bench = Bench(catalogue, comm, progress)
        verdicts = _search(catalogue, bench, tolerance)
    chosen = _best(verdicts, tolerance)
    notes = _notes(chosen, tolerance, len(bench.shots), len(problem.shots))
    notes["cost_in_runs"] = bench.spent / chosen.candidate.work
    notes["tried"] = [
        {
            "boundary": verdict.candidate.name,
            "work": verdict.candidate.work,
            "predicted": verdict.candidate.predicted,
            "measured": verdict.error if verdict.reference and verdict.error < math.inf else None,
        }
        for verdict in verdicts
    ]
    return _concluded(problem, keys, notes)


def predict(problem: Problem, keys: Any) -> tuple[Keys, dict[str, Any]]:
    """The same as `choose`, from the prediction alone: there is no time stepping."""
    tolerance = keys.tolerance or DEFAULT_TOLERANCE
    if not problem.box.open_sides:
        reason = "No side is open, so there is nothing to choose."
        return _concluded(problem, keys, {"reason": reason, "boundary": {"kind": BARE_KIND}})
    with warnings.catch_warnings(action="ignore", category=HabcWarning):
        catalogue = Catalogue(problem, keys)
        first = catalogue.nearest(tolerance / _MARGIN)
    return _concluded(
        problem, keys, _notes(_Verdict(first, first.predicted, first.predicted), tolerance)
    )


def _search(catalogue: Catalogue, bench: Bench, tolerance: float) -> list[_Verdict]:
    verdicts: list[_Verdict] = []
    reference: Reference | None = None
    while len(verdicts) < _MOST_TRIALS:
        # Its own error may take up to 40 % of the amplitude that the tolerance allows.
        if reference is None or _doubt(catalogue, reference) > 0.4**2 * tolerance:
            better = _reference_for(catalogue, tolerance)
            if reference is None or better is not reference.candidate:
                reference = bench.reference(better)
        room = max(0.0, math.sqrt(tolerance) - math.sqrt(_doubt(catalogue, reference))) ** 2
        candidate = catalogue.nearest(room / _MARGIN)
        if any(verdict.candidate is candidate for verdict in verdicts):
            break

        if verdicts:
            best = _best(verdicts, tolerance)
            dear = bench.spent + bench.share * candidate.work > _BUDGET * candidate.work
            if best.bound <= tolerance and (
                dear or candidate.work * _WORTHWHILE > best.candidate.work
            ):
                break

        error = bench.measure(candidate, reference)
        catalogue.correct(candidate, error)
        bound = (math.sqrt(error) + math.sqrt(_doubt(catalogue, reference))) ** 2
        verdicts.append(_Verdict(candidate, error, bound, reference.name))
    return verdicts


def _doubt(catalogue: Catalogue, reference: Reference) -> float:
    """The most that a reference's own error is taken to be."""
    own = reference.candidate
    if own is None:
        return 0.0
    # A product of Higdon's factors is the hardest to predict.
    sure = own.kind == "pml" or catalogue.problem.method == "fem"
    return (_MARGIN if sure else _BLIND_MARGIN) * max(own.predicted, catalogue.expected(own))


def _reference_for(catalogue: Catalogue, tolerance: float) -> Candidate | None:
    """A far better boundary, or None for the solver's own reference."""
    likely = catalogue.cheapest(tolerance / _MARGIN)
    own_work, found = catalogue.reference_work(), None
    if likely is not None and catalogue.is_predictable:
        found = catalogue.most_accurate("pml", _REFERENCE_WORK * likely.work)
        if found is None or catalogue.expected(found) > _REFERENCE_ERROR * tolerance:
            found = catalogue.cheapest(_REFERENCE_ERROR * tolerance)
    if found is None and math.isinf(own_work):
        return catalogue.most_accurate()
    return found if found is not None and found.work < own_work else None


def _best(verdicts: list[_Verdict], tolerance: float) -> _Verdict:
    """The cheapest that meets the tolerance, or else the most accurate."""
    return min(verdicts, key=lambda each: (max(each.bound, tolerance), each.candidate.work))


def _notes(chosen: _Verdict, tolerance: float, fired: int = 1, shots: int = 1) -> dict[str, Any]:
    met, name = chosen.bound <= tolerance, chosen.candidate.name
    evidence = f"is predicted to be {chosen.error:.2g}"
    if chosen.reference is not None:
        evidence = f"was measured as {chosen.error:.2g} against a reference ({chosen.reference})"
        evidence += f", on the worst of {fired} shots out of {shots}" * (fired < shots)
    reason = (
        f"The cheapest boundary found for a tolerance of {tolerance:g} is {name}"
        if met
        else f"No boundary was found for a tolerance of {tolerance:g}. The best is {name}"
    )
    return {
        "reason": f"{reason}: its boundary_integral {evidence}.",
        "boundary": chosen.candidate.keys,
        "tolerance": tolerance,
        "met": met,
        "error": chosen.error,
        "basis": "predicted" if chosen.reference is None else "measured",
    }


def _concluded(problem: Problem, keys: Keys, notes: dict[str, Any]) -> tuple[Keys, dict[str, Any]]:
    if not notes.get("met", True):
        single = problem.options.precision == "single"
        mend = 'set solver.precision = "double"' if single else "lower solver.spacing"
        warn(f"boundary.tolerance: {notes['reason']} Raise the tolerance, or {mend}.")
    return keys_of(like=keys, **notes["boundary"]), notes
