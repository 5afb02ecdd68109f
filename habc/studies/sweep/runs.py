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
from habc.cache import building, recall
from habc.case import Case
from habc.case.applicability import idle_keys
from habc.errors import HabcWarning, InputError, RunError
from habc.parallel import Communicator
from habc.plan import Plan, design, plan, prepare
from habc.search.choose import choose
from habc.search.families import bare_work
from habc.search.tuning import tune
from habc.solving import Request, Stopwatch, estimate, silent
from habc.verification.errors import measure
from habc.verification.reference import reference, reference_key, verification_points
from habc.verification.shots import solve

# Kept in memory too, since the cache may be a folder that cannot be written.
_references: dict[str, Array] = {}
_MOST_REFERENCES_KEPT = 4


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
    began, aside = time.perf_counter(), Stopwatch()
    case, alone, choice = _quiet(case), Communicator(), dict[str, Any]()
    problem, keys = prepare(case), case.boundary.own_keys()
    if keys.kind == "auto":
        keys, choice = choose(problem, keys, alone, silent)
    planned = design(problem, keys)
    limits.check_run(planned.adapter, verify=True)
    with aside.stage("reference"):
        expected = _reference(planned, wait=bool(keys.searches()))
    if keys.searches():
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
    if expected is None:
        expected = _reference(planned, wait=False)
    if expected is None:
        return Outcome(figures, values=solution.values)
    return Outcome(figures | measure(solution.values, expected, len(problem.receivers)))


def _judge_later(case: Case, solved: Outcome) -> Outcome:
    planned = plan(_quiet(case.replace({"boundary": solved.figures["resolved"]})))
    expected = _reference(planned, wait=True)
    assert solved.values is not None and expected is not None
    return Outcome(
        solved.figures | measure(solved.values, expected, len(planned.problem.receivers))
    )


def _reference(planned: Plan, wait: bool) -> Array | None:
    """The reference's traces, or None if another process is building them."""
    key = reference_key(planned)
    if key not in _references:
        if (entry := recall("reference", key)) is not None:
            values = entry["values"]
        else:
            with building("reference", key, wait) as mine:
                if not mine:
                    return None
                values = reference(planned).values
        if len(_references) == _MOST_REFERENCES_KEPT:
            del _references[next(iter(_references))]
        _references[key] = values
    return _references[key]


def _resolved(case: Case, keys: Keys) -> dict[str, Any]:
    """The `[boundary]` table that gives this run again with no search."""
    case = case.replace({"boundary": keys.given()})
    idle = {key.removeprefix("boundary.") for key, _ in idle_keys(case)}
    given = keys.model_dump(mode="json", exclude_unset=True, exclude_none=True, exclude=idle)
    return {"kind": keys.kind} | given


def _is_scalar(value: Any) -> bool:
    return isinstance(value, int | float | str)
