"""One solve with one boundary, and its errors: the step that every study repeats."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from habc import limits
from habc.case import Case
from habc.case.applicability import idle_keys, idle_region_values
from habc.errors import InputError, warn
from habc.layer.layer import Layer
from habc.parallel import Communicator
from habc.plan import plan
from habc.problem import Problem, pose
from habc.solving import Progress, Request, Solution, silent, solver_for
from habc.verification.errors import measure
from habc.verification.reference import Reference, reference, verification_points
from habc.verification.shots import spread_shots


@dataclass(frozen=True)
class Trial:
    problem: Problem
    """With the layer's choices filled in."""
    layer: Layer
    solution: Solution
    """At the receivers, followed by the critical point and the probes if verified."""
    reference: Reference | None = None
    errors: dict[str, Any] | None = None


def prepare(case: Case) -> Problem:
    """Read and check a case, and fill in its spacing, order and step."""
    for key, reason in (*idle_keys(case), *idle_region_values(case)):
        warn(f"{key}: has no effect with {reason}.")
    problem = pose(case)
    solver, kind = solver_for(problem), case.boundary.kind
    problem = solver.discretise(problem)
    if kind != "auto" and kind not in solver.kinds(problem):
        raise InputError(
            f'boundary.kind: "{kind}" is not offered with solver.method = "{case.solver.method}" '
            f"for this medium and domain. Choose from {', '.join(solver.kinds(problem))} and auto."
        )
    limits.check_domain(problem)
    return problem


def trial(
    problem: Problem,
    layer: Layer | None = None,
    *,
    verify: bool = True,
    comm: Communicator | None = None,
    progress: Progress = silent,
    **recording: Any,
) -> Trial:
    """Solve a prepared problem whose boundary needs no search.

    `recording` holds further fields of the `Request`: frames, snapshots and checkpoints.
    """
    comm, solver = comm or Communicator(), solver_for(problem)
    planned = layer or comm.on_root(lambda: plan(problem))
    problem = problem.replace(planned.choices)
    comm.on_root(lambda: limits.check_run(problem, planned, verify))

    points = verification_points(problem, planned) if verify else problem.receivers
    request = Request(points, problem.shots, comm, progress, **recording)
    # The reference comes first: once it is cached, a resumed run loses none of it.
    expected = reference(problem, planned, comm, progress) if verify else None
    solution = spread_shots(solver, lambda part: solver.solve(problem, planned, part), request)
    done = Trial(problem, planned, solution)
    if expected is None:
        return done
    errors = measure(solution.values, expected.values, len(problem.receivers))
    return dataclasses.replace(done, reference=expected, errors=errors)
