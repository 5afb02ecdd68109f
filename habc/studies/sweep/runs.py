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
from habc.cache import building, recall
from habc.case import Case
from habc.case.applicability import idle_keys
from habc.errors import HabcWarning, InputError, RunError
from habc.layer.layer import Layer
from habc.parallel import Communicator
from habc.plan import plan
from habc.problem import Problem
from habc.search.choose import choose
from habc.search.families import bare_work
from habc.search.tuning import tune
from habc.solving import Request, Stopwatch, silent, solver_for
from habc.verification.errors import measure
from habc.verification.reference import reference, reference_key, verification_points
from habc.verification.trial import prepare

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
    """`done`; `failed` in a way that would recur; `refused`; or `broken` by a crash or a fault."""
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
        low, high = plan(prepare(run.case)).figures["degree_limits"]
        return Outcome({"degrees": list(range(math.ceil(low), math.floor(high) + 1))})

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


def _prepare(case: Case) -> Problem:
    """On one thread, and silent about idle keys, which the sweep names once for all its runs."""
    case = case.replace({"solver.threads": case.solver.threads or 1})
    return prepare(case.replace(dict.fromkeys(key for key, _ in idle_keys(case))))


def _solve(case: Case) -> Outcome:
    began, aside = time.perf_counter(), Stopwatch()
    problem = _prepare(case)
    problem, choice = choose(problem, Communicator(), silent)
    layer = plan(problem)
    limits.check_run(problem, layer, verify=True)
    searches = problem.case.boundary.x_cr == "tune" or problem.case.boundary.root == "climb"
    with aside.stage("reference"):
        expected = _reference(problem, layer, wait=searches)
    if searches:
        problem, _ = tune(problem, Communicator(), silent)
        layer = plan(problem)
    resolved, problem = _resolved(problem), problem.replace(layer.choices)

    solver = solver_for(problem)
    points = verification_points(problem, layer)
    solution = solver.solve(problem, layer, Request(points, problem.shots))
    figures = {
        "unknowns": solution.unknowns,
        "seconds": time.perf_counter() - began - aside["reference"],
        "stepping": solution.seconds["stepping"],
        "reference_seconds": aside["reference"],
        "work": solver.estimate(problem, layer).work / bare_work(problem),
        "resolved": resolved,
        **({"choice": choice["reason"]} if choice else {}),
        **{f"layer.{name}": value for name, value in layer.figures.items() if _is_scalar(value)},
    }
    if expected is None:
        expected = _reference(problem, layer, wait=False)
    if expected is None:
        return Outcome(figures, values=solution.values)
    return Outcome(figures | measure(solution.values, expected, len(problem.receivers)))


def _judge_later(case: Case, solved: Outcome) -> Outcome:
    problem = _prepare(case.replace({"boundary": solved.figures["resolved"]}))
    expected = _reference(problem, plan(problem), wait=True)
    assert solved.values is not None and expected is not None
    return Outcome(solved.figures | measure(solved.values, expected, len(problem.receivers)))


def _reference(problem: Problem, layer: Layer, wait: bool) -> Array | None:
    """The reference's traces, or None if another process is building them."""
    key = reference_key(problem, layer)
    if key not in _references:
        if (entry := recall("reference", key)) is not None:
            values = entry["values"]
        else:
            with building("reference", key, wait) as mine:
                if not mine:
                    return None
                values = reference(problem, layer).values
        if len(_references) == _MOST_REFERENCES_KEPT:
            del _references[next(iter(_references))]
        _references[key] = values
    return _references[key]


def _resolved(problem: Problem) -> dict[str, Any]:
    """The `[boundary]` table that gives this run again with no search."""
    idle = {key.removeprefix("boundary.") for key, _ in idle_keys(problem.case)}
    boundary = problem.case.boundary
    given = boundary.model_dump(mode="json", exclude_unset=True, exclude_none=True, exclude=idle)
    return {"kind": boundary.kind} | given


def _is_scalar(value: Any) -> bool:
    return isinstance(value, int | float | str)
