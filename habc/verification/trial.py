"""One solve with one boundary, and its errors: the step that every study repeats."""

from dataclasses import dataclass
from typing import Any

from habc import limits
from habc.parallel import Communicator
from habc.plan import Plan
from habc.solving import Progress, Request, Solution, silent
from habc.verification.errors import measure
from habc.verification.reference import Reference, reference, verification_points
from habc.verification.shots import solve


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
    comm: Communicator | None = None,
    progress: Progress = silent,
    **recording: Any,
) -> Trial:
    """`recording` holds further fields of the `Request`: frames, snapshots and checkpoints."""
    comm, problem = comm or Communicator(), plan.problem
    comm.on_root(lambda: limits.check_run(plan.adapter, verify))
    points = verification_points(plan) if verify else problem.receivers
    # The reference comes first: once it is cached, a resumed run loses none of it.
    expected = reference(plan, comm, progress) if verify else None
    solution = solve(plan.adapter, Request(points, problem.shots, progress, **recording), comm)
    if expected is None:
        return Trial(plan, solution)
    errors = measure(solution.values, expected.values, len(problem.receivers))
    return Trial(plan, solution, expected, errors)
