"""The parts of a result, from a run whose shots are all done."""

from typing import Any

import numpy as np

from habc.case import Case
from habc.pipeline.dealing import Dealer
from habc.pipeline.sampling import stored_times
from habc.pipeline.scenes import frame_steps, rasters, scenes
from habc.pipeline.shooting import Shooting, for_the_user
from habc.plan import Plan
from habc.problem import Problem
from habc.result import Scene, Verification
from habc.verification.errors import integral_errors
from habc.verification.trial import Trial


def arrays_of(case: Case, problem: Problem, dealer: Dealer) -> dict[str, Any]:
    """Those of traces.npz or field.npz."""
    others = {"receivers": case.receiver_positions()}
    if problem.frequencies is None:
        others = {"time": stored_times(problem, case.output.interval)} | others
    else:
        others["frequencies"] = problem.frequencies
        others |= {axis: dealer.first.extras[axis] for axis in "xz"[: problem.dimension]}
    arrays = dealer.store.joined(others)
    return (
        arrays if problem.is_survey else {name: each[0] for name, each in arrays.items()} | others
    )


def verification_of(done: Trial, shooting: Shooting) -> Verification | None:
    if done.reference is None:
        return None
    problem, expected = done.plan.problem, done.reference.values
    probed = np.s_[:, :, len(problem.receivers) + 1 :]
    reference = np.array(for_the_user(problem, shooting.interval, expected))
    probes, sides = problem.probes
    return Verification(
        reference if problem.is_survey else reference[0],
        problem.frame.to_user(probes),
        sides,
        integral_errors(done.solution.values[probed], expected[probed]),
        np.array(shooting.measured) if len(reference) < len(problem.shots) else None,
    )


def scenes_of(case: Case, plan: Plan, done: Trial) -> tuple[Scene, ...]:
    last, frames = done.plan.problem.steps, done.solution.frames
    steps = tuple(step for step in frame_steps(plan.problem, case.output) if step <= last)
    frames = frames[: len(steps)] if steps and frames is not None else None
    return scenes(plan, rasters(plan, case.output), steps, frames)
