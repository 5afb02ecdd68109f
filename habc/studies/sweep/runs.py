"""What a worker does: one run of a sweep, with whatever goes wrong caught."""

import dataclasses
import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from habc import limits
from habc.arrays import Array
from habc.boundaries.base import Keys
from habc.cache import Entry, building
from habc.case import Case
from habc.case.applicability import idle_keys
from habc.errors import HabcWarning, InputError, RunError
from habc.parallel import Communicator
from habc.plan import Plan, design, plan, prepare
from habc.search.choose import choose
from habc.search.families import bare_work
from habc.search.tuning import tune
from habc.solving import Request, Stopwatch, estimate, silent
from habc.verification.reference import References, reference_key, verification_points
from habc.verification.shots import solve
from habc.verification.trial import judge, references_for

_kept: dict[str, Entry] = {}
_MOST_REFERENCES_KEPT = 8


@dataclass(frozen=True)
class Outcome:
    """How a run ended."""

    figures: dict[str, Any] = field(default_factory=dict)
    """Plain JSON values, by column."""
    warnings: tuple[str, ...] = ()
    ending: str = "done"
    """`done`; `failed` in a way that would recur; `refused`; `broken` by a crash or a fault; or
    `unchecked`, if another habc did it."""
    values: Array | None = None
    """The traces of a run that has yet to be judged, as its reference was not ready."""

    @classmethod
    def without_result(cls, ending: str, reason: str) -> "Outcome":
        return cls({"failure": reason}, ending=ending)


@dataclass(frozen=True)
class Run:
    key: str
    case: Case
    solved: Outcome | None = None
    """Given where only the judging remains."""


def perform(run: Run) -> Outcome:
    """Solve and judge a run. While another worker builds its reference, only solve it."""
    if run.solved is None:
        return _guarded(lambda: _solve(run.case))
    solved = run.solved
    judged = _guarded(lambda: _judge_later(run.case, solved))
    return dataclasses.replace(judged, warnings=solved.warnings)


def admissible_degrees(run: Run) -> Outcome:
    """The whole degrees within the limits of a case's hyperellipse, as the figure `degrees`."""

    def work() -> Outcome:
        limits = plan(run.case).diagnostics["degree_limits"]
        degrees = range(math.ceil(limits[0]), math.floor(limits[1]) + 1) if limits else ()
        return Outcome({"degrees": list(degrees)})

    return _guarded(work)


def _guarded(work: Callable[[], Outcome]) -> Outcome:
    with warnings.catch_warnings(record=True, action="always", category=HabcWarning) as caught:
        try:
            outcome = work()
        except InputError as error:
            outcome = Outcome.without_result("refused", str(error))
        except RunError as error:
            outcome = Outcome.without_result("failed", str(error))
        except Exception as error:
            outcome = Outcome.without_result("broken", f"{type(error).__name__}: {error}")
    messages = (str(item.message) for item in caught if item.category is HabcWarning)
    return dataclasses.replace(outcome, warnings=tuple(dict.fromkeys(messages)))


def _quiet(case: Case) -> Case:
    """On one thread, and silent about idle keys, which the sweep names once for all its runs."""
    case = case.replace({"solver.threads": case.solver.threads or 1})
    return case.replace(dict.fromkeys(key for key, _ in idle_keys(case)))


def _solve(case: Case) -> Outcome:
    began, aside = time.perf_counter(), Stopwatch(reference=0.0)
    case, alone, choice = _quiet(case), Communicator(), dict[str, Any]()
    problem, keys = prepare(case), case.boundary.own_keys()
    if keys.kind == "auto":
        keys, choice = choose(problem, keys, alone, silent)
    planned = design(problem, keys)
    limits.check_run(planned.adapter, verify=True, shots=len(problem.shots))
    if keys.searches():
        # Every run of the search needs it, so it is built once while other workers wait.
        with aside.stage("reference"), building("reference", reference_key(planned)):
            next(references_for(planned, References(kept=_kept)))
        planned = design(problem, tune(problem, keys, alone, silent)[0])
    solution = solve(planned.adapter, Request(verification_points(planned), problem.shots), alone)
    figures = {
        "unknowns": solution.unknowns,
        "seconds": time.perf_counter() - began - aside["reference"],
        "stepping": solution.seconds["stepping"],
        "reference_seconds": aside["reference"],
        "work": estimate(planned.adapter).work / bare_work(problem),
        "resolved": _resolved(case, planned.boundary.keys),
        **({"choice": choice["reason"]} if choice else {}),
        **{
            f"layer.{name}": value
            for name, value in planned.diagnostics.items()
            if _is_scalar(value)
        },
    }
    return _judged(planned, Outcome(figures, values=solution.values), wait=False)


def _judge_later(case: Case, solved: Outcome) -> Outcome:
    planned = plan(_quiet(case.replace({"boundary": solved.figures["resolved"]})))
    return _judged(planned, solved, wait=True)


def _judged(planned: Plan, solved: Outcome, wait: bool) -> Outcome:
    """With its errors, or as it is if another process is building its references."""
    assert solved.values is not None
    with building("reference", reference_key(planned), wait) as mine:
        if not mine:
            return solved
        references = references_for(planned, References(kept=_kept))
        reference, errors = judge(planned, solved.values, references)
    for key in list(_kept)[:-_MOST_REFERENCES_KEPT]:
        del _kept[key]
    seconds = solved.figures["reference_seconds"] + reference.seconds
    return Outcome(solved.figures | errors | {"reference_seconds": seconds})


def _resolved(case: Case, keys: Keys) -> dict[str, Any]:
    """The `[boundary]` table that gives this run again with no search."""
    case = case.replace({"boundary": keys.given()})
    idle = {key.removeprefix("boundary.") for key, _ in idle_keys(case)}
    given = keys.model_dump(mode="json", exclude_unset=True, exclude_none=True, exclude=idle)
    return {"kind": keys.kind} | given


def _is_scalar(value: Any) -> bool:
    return isinstance(value, int | float | str)
