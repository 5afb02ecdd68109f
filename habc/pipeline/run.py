"""A case in, a result out."""

import dataclasses
import time
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any, cast

import numpy as np

from habc import limits
from habc.arrays import Indices
from habc.boundaries.base import ToleranceKeys
from habc.case import Case
from habc.errors import warn
from habc.io.archives import read_archive
from habc.io.draft import Draft
from habc.io.saving import CONTENTS, arrays_file
from habc.parallel import Communicator
from habc.pipeline.dealing import Dealer
from habc.pipeline.entry import ranks_on
from habc.pipeline.noting import noted_warnings
from habc.pipeline.parts import arrays_of, scenes_of, verification_of
from habc.pipeline.recording import Recording, check_fits_in_memory, check_outputs, job_name
from habc.pipeline.sampling import check_interval
from habc.pipeline.scenes import frame_steps, rasters
from habc.pipeline.shooting import Shooting, cut_short
from habc.pipeline.summary import as_json, outline_summary, spelt_out, summarise
from habc.plan import Plan, design, prepare
from habc.result import Result, publish
from habc.search.choose import Check, predict
from habc.search.resolving import resolve
from habc.solving import GrowthError, Progress, Solution, Stopwatch, estimate, silent
from habc.verification.expected import expected_errors, warn_if_loud
from habc.verification.reference import verification_points
from habc.verification.refinement import discretisation_error, finer_plan
from habc.verification.sample import errors_by_shot, measured_shots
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
    last checkpoint. A survey is written shot by shot, and a large one's traces stay on disk.

    Under MPI, call this on every rank of `comm`, which is the world where not given; each gets the
    whole result.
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
        summary, folder = comm.on_root(
            lambda: (publish(result, drafts[0], began), drafts[0].target)
        )
        # A large survey's arrays lie in their file, which has now moved.
        arrays: dict[str, Any] = {}
        with comm.together():
            if case.sources.firing == "shots":
                arrays = read_archive(folder / arrays_file(result.time is not None), is_fresh=True)
    return _unless_stopped(dataclasses.replace(result, summary=summary, **arrays), is_kept=True)


def size(case: Case, *, comm: Any = None) -> dict[str, Any]:
    """The layer of a case, with no run: `critical_points` and `layer` as in a summary, the
    discretisation, and an `estimate` of the run's unknowns and bytes."""
    comm, more = ranks_on(case, comm), dict[str, Any]()
    problem, keys = prepare(case, comm=comm), case.boundary.own_keys()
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
    with noted_warnings() as noted, ExitStack() as stack:
        progress("checking", 0, 0)
        with watch.stage("checking"):
            problem = prepare(case, comm=comm)
        with watch.stage("checking"), comm.together():
            check_interval(problem, case.output.interval)
            if folders:
                check_outputs(problem, case.output, *folders)
            else:
                check_fits_in_memory(problem, case.output)
        check = Check(
            lambda plan: {"field": problem.frequencies is not None} | _pictured(plan, case)
        )
        plan, notes = resolve(problem, case.boundary.own_keys(), comm, progress, watch, check)
        with watch.stage("sizing"):
            notes["expected_errors"] = comm.on_root(lambda: expected_errors(plan))
        if not verify and "choice" not in notes:
            warn_if_loud(plan, notes["expected_errors"])
        measured = measured_shots(problem, case.output.measured_shots) if verify or refine else ()
        shots = tuple(problem.shots[index] for index in measured)
        held = max(len(measured), problem.shots_at_once)
        comm.on_root(lambda: limits.check_run(plan.adapter, verify, held))
        finer = comm.on_root(lambda: finer_plan(plan, len(shots))) if refine else None
        points = verification_points(plan) if verify else problem.receivers
        shooting = Shooting(plan, case.output.interval, measured, points)
        recording = None
        if folders:
            recording = Recording(folders, job_name(case, verify), shooting, case.output, comm)
            stack.enter_context(recording.active())
        known = None if recording and recording.has_snapshots else check.solution
        if known:
            watch["choosing"] -= sum(known.seconds.values())
        progress("setting up", 0, 0)
        dealer = Dealer(shooting, comm, progress, _pictured(plan, case), recording)
        done = _trial(dealer, known, verify, shots)
        if growth := done.solution.growth:
            notes["stopped"] = growth.message
        elif finer is not None:
            with watch.stage("finer run"):
                recorded = done.solution.values[:, :, : len(problem.receivers)]
                error = discretisation_error(plan, recorded, finer, shots, comm, progress)
            notes["discretisation_error"] = error
        if done.errors and done.reference:
            watch["reference"] = done.reference.seconds
            if problem.is_survey:
                compared = done.solution.values, done.reference.values
                done.errors["shots"] = errors_by_shot(problem, measured, *compared)
            # Among many shots, one with a loud echo hardly shows.
            each = done.errors.get("shots", [done.errors])
            warn_if_loud(plan, max(each, key=itemgetter("receiver_integral")), is_measured=True)
        if recording:
            comm.on_root(recording.hand_over)

    if folders:
        progress("writing", 0, 0)
    with watch.stage("joining shots") if problem.is_survey else nullcontext():
        parts = arrays_of(case, done.plan.problem, dealer)
    if problem.is_survey:
        notes["shots"] = len(problem.shots)
    if 0 < len(measured) < len(problem.shots):
        notes["measured_shots"] = measured
    if case.output.interval and "time" in parts:
        notes["samples"] = len(parts["time"])
    seconds = {**watch, **done.solution.seconds, "total": time.perf_counter() - began}
    told = list(dict.fromkeys(text for texts in comm.gather_all(noted) for text in texts))
    notes |= dealer.notes | {"ranks": comm.size, "seconds": seconds, "warnings": told}
    return Result(
        spelt_out(case, done.plan),
        comm.on_root(lambda: summarise(done, **notes)),
        verification=verification_of(done, shooting),
        scenes=scenes_of(case, plan, done),
        **parts,
    )


def _pictured(plan: Plan, case: Case) -> dict[str, Any]:
    """The fields of the `Request` that ask for pictures of the wave."""
    if not (steps := frame_steps(plan.problem, case.output)):
        return {}
    points = np.concatenate([plane.points for plane in rasters(plan, case.output)])
    return {"frame_points": points, "frame_steps": steps}


def _trial(
    dealer: Dealer, known: Solution | None, verify: bool, shots: tuple[Indices, ...]
) -> Trial:
    """Where the field grew, of a plan that ends before that."""
    plan, solve = dealer.shooting.plan, partial(dealer.solve, known)
    try:
        if not verify:
            return Trial(plan, solve())
        return trial(plan, solution=solve, shots=shots, comm=dealer.comm, progress=dealer.progress)
    except GrowthError as error:
        # A reference may grow too, and then there are no traces.
        if dealer.growth is None or error.solution is None:
            raise
        return Trial(
            Plan(cut_short(plan.problem, dealer.growth.steps), plan.boundary), error.solution
        )


def _unless_stopped(result: Result, is_kept: bool) -> Result:
    if "stopped" in result.summary:
        where = "the result folder" if is_kept else "this error's `result`"
        message = f"{result.summary['stopped']} The traces up to then are in {where}."
        raise GrowthError(message, result=result)
    return result
