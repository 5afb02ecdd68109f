"""A case in, a result out."""

import dataclasses
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from habc import limits
from habc.arrays import Array
from habc.case import Case
from habc.errors import HabcWarning, InputError, RunError, warn
from habc.io.draft import Draft
from habc.io.saving import CONTENTS
from habc.parallel import Communicator
from habc.pipeline.recording import Recording, check_outputs, job_name
from habc.pipeline.scenes import frame_steps, rasters, scenes
from habc.pipeline.summary import as_json, outline_summary, spelt_out, summarise
from habc.plan import plan
from habc.problem import Problem
from habc.result import Result, Scene, Verification, publish
from habc.solving import Progress, Stopwatch, silent, solver_for
from habc.verification.errors import integral_errors
from habc.verification.reference import probes
from habc.verification.shots import ranks_share_shots
from habc.verification.trial import Trial, prepare, trial


def run(
    case: Case,
    *,
    verify: bool = False,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Result:
    """Size the boundary, solve, and with `verify` measure what came back.

    With `out`, the result folder is written there, and a run that was stopped goes on from its
    last checkpoint. Under MPI, call this on every rank; each gets the whole result.
    """
    claim = None if out is None else lambda: Draft(out, CONTENTS, overwrite)
    return run_into(claim, case, verify, progress)


def run_into(
    claim: Callable[[], Draft] | None, case: Case, verify: bool, progress: Progress
) -> Result:
    """`run`, into the folder that `claim` takes when rank 0 calls it."""
    _check_is_case(case)
    began, comm = time.perf_counter(), Communicator.world()
    if claim is None:
        return _solve(case, verify, comm, progress, None)
    with ExitStack() as stack:
        drafts: list[Draft] = []

        def take() -> tuple[Path, Path]:
            drafts.append(stack.enter_context(claim()))
            return drafts[0].new, drafts[0].resume

        result = _solve(case, verify, comm, progress, comm.on_root(take))
        progress("writing", 0, 0)
        summary = comm.on_root(lambda: publish(result, drafts[0], began))
    return dataclasses.replace(result, summary=summary)


def size(case: Case) -> dict[str, Any]:
    """The layer of a case, with no run: `critical_points` and `layer` as in a summary, the
    discretisation, and an `estimate` of the run's unknowns and bytes."""
    _check_is_case(case)
    comm, more = Communicator.world(), {}
    with comm.together():
        problem = prepare(case)
    if case.boundary.kind == "auto":
        from habc.search.choose import predict

        problem, more["choice"] = predict(problem)
        warn('boundary.kind: "auto" is only predicted here. A run checks it, and may choose anew.')
    for key, word in _searched_keys(problem).items():
        warn(f'boundary.{key}: "{word}" takes runs, so this is where its search would start.')
    layer = comm.on_root(lambda: plan(problem))
    problem = problem.replace(layer.choices)
    comm.on_root(lambda: limits.check_run(problem, layer, verify=False))
    cost = solver_for(problem).estimate(problem, layer)
    more["estimate"] = {"unknowns": cost.unknowns, "memory": cost.memory}
    return outline_summary(problem, layer) | as_json(more)


def _check_is_case(case: object) -> None:
    if not isinstance(case, Case):
        raise InputError(
            f"case: expected a habc.Case, not a {type(case).__name__}. "
            "Make one with habc.load(path) or habc.Case(...)."
        )


def _solve(
    case: Case,
    verify: bool,
    comm: Communicator,
    progress: Progress,
    folders: tuple[Path, Path] | None,
) -> Result:
    began, watch = time.perf_counter(), Stopwatch()
    with _noted_warnings() as noted, ExitStack() as stack:
        progress("checking", 0, 0)
        with watch.stage("checking"), comm.together():
            problem = prepare(case)
            if folders:
                check_outputs(problem, folders[0])
        _warn_if_ranks_idle(problem, comm)
        problem, searches = _search(problem, comm, progress, watch)
        progress("sizing", 0, 0)
        with watch.stage("sizing"):
            layer = comm.on_root(lambda: plan(problem))

        planes, steps, fields = rasters(problem, layer), frame_steps(problem), {}
        if steps:
            points = np.concatenate([plane.points for plane in planes])
            fields = {"frame_points": points, "frame_steps": steps}
        recording = folders and Recording(folders[1], job_name(case, verify), problem, layer, comm)
        if recording:
            fields |= stack.enter_context(recording.active())
        progress("setting up", 0, 0)
        done = trial(problem, layer, verify=verify, comm=comm, progress=progress, **fields)
        if not np.isfinite(done.solution.values).all():
            raise RunError("The solution is not finite. Choose another boundary.kind.")
        if folders and recording:
            comm.on_root(lambda: recording.hand_over(folders[0]))
            if recording.checkpoints.resumed_from is not None:
                searches["resumed_from_step"] = recording.checkpoints.resumed_from

    seen = scenes(problem, layer, planes, done.solution.frames)
    if done.reference is not None:
        watch["reference"] = done.reference.seconds
    seconds = {**watch, **done.solution.seconds, "total": time.perf_counter() - began}
    told = list(dict.fromkeys(text for texts in comm.gather_all(noted) for text in texts))
    summary = summarise(done, **searches, ranks=comm.size, seconds=seconds, warnings=told)
    return _result(done, comm.broadcast(summary), seen)


def _search(
    problem: Problem, comm: Communicator, progress: Progress, watch: Stopwatch
) -> tuple[Problem, dict[str, Any]]:
    """Settle the keys that take runs of their own, and give what the searches have to say."""
    notes = {}
    if problem.case.boundary.kind == "auto":
        from habc.search.choose import choose

        with watch.stage("choosing"):
            problem, notes["choice"] = choose(problem, comm, progress)
    if _searched_keys(problem):
        from habc.search.tuning import tune

        with watch.stage("tuning"):
            problem, notes["search"] = tune(problem, comm, progress)
    return problem, notes


def _searched_keys(problem: Problem) -> dict[str, str]:
    boundary = problem.case.boundary
    words = {"root": "climb", "x_cr": "tune"} if boundary.kind == "hybrid" else {}
    return {key: word for key, word in words.items() if getattr(boundary, key) == word}


def _warn_if_ranks_idle(problem: Problem, comm: Communicator) -> None:
    shots = len(problem.shots)
    if shots < comm.size and not ranks_share_shots(solver_for(problem), shots, comm):
        warn(
            f'solver.method: "{problem.case.solver.method}" gives each shot to one rank, so '
            f"{comm.size - shots} of the {comm.size} ranks stand idle. Use at most one rank for "
            "each shot; a shot uses the cores through solver.threads."
        )


def _result(done: Trial, summary: dict[str, Any], seen: tuple[Scene, ...]) -> Result:
    problem, solution, count = done.problem, done.solution, len(done.problem.receivers)

    def per_shot(values: Array) -> Array:
        return np.array(values if problem.case.sources.firing == "shots" else values[0])

    recorded = per_shot(solution.values[:, :, :count])
    parts: dict[str, Any] = {"scenes": seen}
    if problem.frequencies is None:
        parts |= {"time": problem.times, "traces": recorded}
    else:
        assert solution.field is not None
        parts |= {"frequencies": problem.frequencies, "values": recorded}
        parts |= dict(zip("xz", solution.field.axes, strict=False))
        parts["field"] = per_shot(solution.field.values)
    if done.reference is not None:
        expected = done.reference.values
        errors = integral_errors(solution.values[:, :, count + 1 :], expected[:, :, count + 1 :])
        at_receivers = per_shot(expected[:, :, :count])
        parts["verification"] = Verification(at_receivers, *probes(problem), errors)
    return Result(spelt_out(problem), summary, problem.receivers, **parts)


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
