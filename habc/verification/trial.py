"""One solve with one boundary, and its errors: the step that every study repeats."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from habc import limits
from habc.arrays import Array, Indices
from habc.echo.forecast import Forecast
from habc.parallel import Communicator
from habc.plan import Plan
from habc.solving import Progress, Request, Solution, silent
from habc.verification.errors import measure, reached_receivers
from habc.verification.reference import Reference, References, verification_points
from habc.verification.shots import solve

# A floor should be this share of the error. The first is chosen lower, as predictions err.
_FAR_BETTER = 1e-2


@dataclass(frozen=True)
class Trial:
    plan: Plan
    solution: Solution
    """At the receivers, followed by the critical point and the probes if verified."""
    reference: Reference | None = None
    errors: dict[str, Any] | None = None


def trial(
    plan: Plan,
    *,
    verify: bool = True,
    padded: bool = False,
    solution: Solution | Callable[[], Solution] | None = None,
    shots: tuple[Indices, ...] = (),
    comm: Communicator | None = None,
    progress: Progress = silent,
    **recording: Any,
) -> Trial:
    """`padded` asks for the solver's own reference, even where a layer would do. A `solution`
    is taken in place of a solve, or called for when its time has come. `shots` are those to fire,
    if not all. `recording` holds further fields of the `Request`."""
    comm, problem = comm or Communicator(), plan.problem
    fired = shots or problem.shots
    comm.on_root(lambda: limits.check_run(plan.adapter, verify, len(fired)))
    points = verification_points(plan) if verify else problem.receivers

    def solved() -> Solution:
        given = solution() if callable(solution) else solution
        return given or solve(plan.adapter, Request(points, fired, progress, **recording), comm)

    if not verify:
        return Trial(plan, solved())
    # The first reference comes first: once it is cached, a resumed run loses none of it.
    references = References(comm, progress, shots)
    found = iter([references.padded(plan)]) if padded else references_for(plan, references)
    first = next(found)
    answer = solved()
    return Trial(plan, answer, *judge(plan, answer.values, chain([first], found), shots))


def references_for(plan: Plan, references: References) -> Iterator[Reference]:
    """From the cheapest that is likely to be far better than the plan."""
    forecast = Forecast(plan.problem, plan.boundary.model)
    expected = forecast.errors(plan.adapter.reflection).boundary_integral
    return references.better_and_better(plan, _FAR_BETTER / 10 * expected, forecast)


def judge(
    plan: Plan, values: Array, references: Iterable[Reference], shots: tuple[Indices, ...] = ()
) -> tuple[Reference, dict[str, Any]]:
    """The errors against the first reference that is shown to be far better, or else the last."""
    problem = plan.problem
    for reference in references:
        reached = reached_receivers(
            problem, reference.values, np.concatenate(shots) if shots else None
        )
        errors = measure(values, reference.values, len(problem.receivers), reached)
        if reference.floor <= _FAR_BETTER * errors["boundary_integral"]:
            break
    return reference, errors | {"floor": reference.floor}
