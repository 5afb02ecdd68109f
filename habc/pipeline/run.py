"""A case in, a result out."""

import dataclasses
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, cast

import numpy as np

from habc import limits
from habc.arrays import Array
from habc.boundaries.base import ToleranceKeys
from habc.case import Case
from habc.errors import HabcWarning, RunError, warn
from habc.io.draft import Draft
from habc.io.saving import CONTENTS
from habc.parallel import Communicator
from habc.pipeline.coordinates import along, components
from habc.pipeline.entry import ranks_on
from habc.pipeline.recording import Recording, check_outputs, job_name
from habc.pipeline.sampling import as_stored, check_interval, stored_times
from habc.pipeline.scenes import frame_steps, rasters, scenes
from habc.pipeline.summary import as_json, outline_summary, spelt_out, summarise
from habc.plan import Plan, design, prepare
from habc.problem import Problem
from habc.result import Result, Scene, Verification, publish
from habc.search.choose import Check, predict
from habc.search.resolving import resolve
from habc.solving import GrowthError, Progress, Stopwatch, estimate, silent, solver_for
from habc.verification.errors import integral_errors
from habc.verification.expected import expected_errors, warn_if_loud
from habc.verification.refinement import discretisation_error, finer_plan
from habc.verification.shots import ranks_share_shots
from habc.verification.trial import Trial, trial


def run(
    case: Case,
    *,
    verify: bool = False,
    refine: bool = False,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
    comm: Any = None,
) -> Result:
    """Size the boundary, solve, and with `verify` measure what came back.

    With `refine`, a second run on a finer grid measures the error of the discretisation.

    With `out`, the result folder is written there, and a run that was stopped goes on from its
    last checkpoint. Under MPI, call this on every rank of `comm`, which is the world where not
    given; each gets the whole result.
    """
    claim = None if out is None else lambda: Draft(out, CONTENTS, overwrite)
    return run_into(claim, case, verify, progress, comm, refine)


def run_into(
    claim: Callable[[], Draft] | None,
    case: Case,
    verify: bool,
    progress: Progress,
    comm: Any = None,
    refine: bool = False,
) -> Result:
    """`run`, into the folder that `claim` takes when rank 0 calls it."""
    began, comm = time.perf_counter(), ranks_on(case, comm)
    if claim is None:
        return _unless_stopped(_solve(case, verify, refine, comm, progress, None), is_kept=False)
    with ExitStack() as stack:
        drafts: list[Draft] = []

        def take() -> tuple[Path, Path]:
            drafts.append(stack.enter_context(claim()))
            return drafts[0].new, drafts[0].resume

        result = _solve(case, verify, refine, comm, progress, comm.on_root(take))
        progress("writing", 0, 0)
        summary = comm.on_root(lambda: publish(result, drafts[0], began))
    return _unless_stopped(dataclasses.replace(result, summary=summary), is_kept=True)


def size(case: Case, *, comm: Any = None) -> dict[str, Any]:
    """The layer of a case, with no run: `critical_points` and `layer` as in a summary, the
    discretisation, and an `estimate` of the run's unknowns and bytes."""
    comm, more = ranks_on(case, comm), dict[str, Any]()
    with comm.together():
        problem, keys = prepare(case), case.boundary.own_keys()
        check_interval(problem, case.output.interval)
    if keys.kind == "auto":
        keys, more["choice"] = predict(problem, cast(ToleranceKeys, keys))
        warn('boundary.kind: "auto" is only predicted here. A run checks it, and may choose anew.')
    for key, word in keys.searches().items():
        warn(f'boundary.{key}: "{word}" takes runs, so this is where its search would start.')
    plan = Plan(problem, comm.on_root(lambda: design(problem, keys).boundary))
    comm.on_root(lambda: limits.check_run(plan.adapter, verify=False))
    more["expected_errors"] = expected_errors(plan)
    warn_if_loud(plan, more["expected_errors"])
    cost = estimate(plan.adapter)
    more["estimate"] = {"unknowns": cost.unknowns, "memory": cost.memory}
    return outline_summary(plan) | as_json(more)


def _solve(
    case: Case,
    verify: bool,
    refine: bool,
    comm: Communicator,
    progress: Progress,
    folders: tuple[Path, Path] | None,
) -> Result:
    began, watch = time.perf_counter(), Stopwatch()
    with _noted_warnings() as noted, ExitStack() as stack:
        progress("checking", 0, 0)
        with watch.stage("checking"), comm.together():
            problem = prepare(case)
            check_interval(problem, case.output.interval)
            if folders:
                check_outputs(problem, case.output, folders[0])
        _warn_if_ranks_idle(problem, comm)
        check = Check(lambda plan: _pictured(plan, case))
        plan, searches = resolve(problem, case.boundary.own_keys(), comm, progress, watch, check)
        with watch.stage("sizing"):
            searches["expected_errors"] = comm.on_root(lambda: expected_errors(plan))
        if not verify and "choice" not in searches:
            warn_if_loud(plan, searches["expected_errors"])
        with comm.together():
            finer = finer_plan(plan) if refine else None
        planes, steps = rasters(plan, case.output), frame_steps(problem, case.output)
        fields = _pictured(plan, case)
        recording = folders and Recording(
            folders[1], job_name(case, verify), plan, case.output, comm
        )
        if recording:
            fields |= stack.enter_context(recording.active())
        if check.solution and not fields.get("snapshot_steps"):
            fields["solution"] = check.solution
            watch["choosing"] -= sum(check.solution.seconds.values())
        progress("setting up", 0, 0)
        try:
            done = trial(plan, verify=verify, comm=comm, progress=progress, **fields)
        except GrowthError as error:
            done, searches["stopped"] = _up_to_the_stop(plan, error), str(error)
            steps = tuple(step for step in steps if step <= done.plan.problem.steps)
        if not np.isfinite(done.solution.values).all():
            raise RunError("The solution is not finite. Choose another boundary.kind.")
        if done.errors:
            warn_if_loud(plan, done.errors, is_measured=True)
        if finer is not None and "stopped" not in searches:
            with watch.stage("finer run"):
                recorded = done.solution.values[:, :, : len(problem.receivers)]
                measured = discretisation_error(plan, recorded, finer, comm, progress)
            searches["discretisation_error"] = measured
        if folders and recording:
            comm.on_root(lambda: recording.hand_over(folders[0]))
            if recording.checkpoints.resumed_from is not None:
                searches["resumed_from_step"] = recording.checkpoints.resumed_from

    frames = (
        done.solution.frames[: len(steps)] if steps and done.solution.frames is not None else None
    )
    seen = scenes(plan, planes, steps, frames)
    if done.reference is not None:
        watch["reference"] = done.reference.seconds
    seconds = {**watch, **done.solution.seconds, "total": time.perf_counter() - began}
    told = list(dict.fromkeys(text for texts in comm.gather_all(noted) for text in texts))
    if case.output.interval and problem.frequencies is None:
        searches["samples"] = len(stored_times(done.plan.problem, case.output.interval))
    summary = summarise(done, **searches, ranks=comm.size, seconds=seconds, warnings=told)
    return _result(case, done, comm.broadcast(summary), seen)


def _pictured(plan: Plan, case: Case) -> dict[str, Any]:
    """The fields of the `Request` that ask for pictures of the wave."""
    fields: dict[str, Any] = {"field": plan.problem.frequencies is not None}
    if steps := frame_steps(plan.problem, case.output):
        points = np.concatenate([plane.points for plane in rasters(plan, case.output)])
        fields |= {"frame_points": points, "frame_steps": steps}
    return fields


def _up_to_the_stop(plan: Plan, error: GrowthError) -> Trial:
    solution, problem = error.solution, plan.problem
    if solution is None or solution.values.shape[1] < 2:
        raise error
    steps = solution.values.shape[1] - 1
    shorter = dataclasses.replace(problem, duration=steps * problem.step)
    return Trial(Plan(shorter, plan.boundary), solution)


def _unless_stopped(result: Result, is_kept: bool) -> Result:
    if "stopped" in result.summary:
        where = "the result folder" if is_kept else "this error's `result`"
        message = f"{result.summary['stopped']} The traces up to then are in {where}."
        raise GrowthError(message, result=result)
    return result


def _warn_if_ranks_idle(problem: Problem, comm: Communicator) -> None:
    shots = len(problem.shots)
    if shots < comm.size and not ranks_share_shots(solver_for(problem), shots, comm):
        warn(
            f'solver.method: "{problem.method}" gives each shot to one rank, so '
            f"{comm.size - shots} of the {comm.size} ranks stand idle. Use at most one rank for "
            "each shot; a shot uses the cores through solver.threads."
        )


def _result(case: Case, done: Trial, summary: dict[str, Any], seen: tuple[Scene, ...]) -> Result:
    problem, solution, count = done.plan.problem, done.solution, len(done.plan.problem.receivers)
    interval = case.output.interval

    def per_shot(values: Array) -> Array:
        values = components(problem.frame, values, problem.components > 1)
        return np.array(values if problem.is_survey else values[0])

    recorded = per_shot(as_stored(problem, interval, solution.values[:, :, :count]))
    parts: dict[str, Any] = {"scenes": seen}
    if solution.field is None:
        parts |= {"time": stored_times(problem, interval), "traces": recorded}
    else:
        parts |= {"frequencies": problem.frequencies, "values": recorded}
        parts |= {"xz"[i]: along(problem.frame, i, x) for i, x in enumerate(solution.field.axes)}
        parts["field"] = per_shot(solution.field.values)
    if done.reference is not None:
        expected = done.reference.values
        errors = integral_errors(solution.values[:, :, count + 1 :], expected[:, :, count + 1 :])
        at_receivers = per_shot(as_stored(problem, interval, expected[:, :, :count]))
        probes, sides = problem.probes
        probes = problem.frame.to_user(probes)
        parts["verification"] = Verification(at_receivers, probes, sides, errors)
    return Result(spelt_out(case, done.plan), summary, case.receiver_positions(), **parts)


@contextmanager
def _noted_warnings() -> Iterator[list[str]]:
    """Note habc's warnings, and pass each on at once to the caller's own filters."""
    noted: list[str] = []
    filters, show = list(warnings.filters), warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if not issubclass(category, HabcWarning):
            show(message, category, *where)
        elif str(message) not in noted:
            noted.append(str(message))
            with warnings.catch_warnings():
                warnings.filters, warnings.showwarning = filters, show
                warnings.warn_explicit(message, category, *where[:2])

    with warnings.catch_warnings(action="always", category=HabcWarning):
        warnings.showwarning = note  # type: ignore[assignment]
        yield noted
