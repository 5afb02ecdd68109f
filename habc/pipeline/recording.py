"""What a run keeps on disk while it works: its finished shots, checkpoints and snapshots."""

import contextlib
import math
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from habc.accuracy.budget import warn_if_snapshots_disperse
from habc.cache import fingerprint
from habc.case import Case
from habc.case.solver import Output
from habc.errors import InputError, warn
from habc.io.checkpoints import CheckpointFiles
from habc.io.segy import check_segy
from habc.io.shots import ShotFiles
from habc.io.snapshots import SnapshotWriter, write_index
from habc.machine import memory_limit
from habc.parallel import Communicator
from habc.pipeline.coordinates import wavefield
from habc.pipeline.sampling import stored_times
from habc.pipeline.scenes import frame_steps, spaced_steps
from habc.pipeline.shooting import Shooting, stored_type
from habc.problem import Problem
from habc.provenance import numerics_digest
from habc.verification.shots import teams


def job_name(case: Case, verify: bool) -> str:
    """The same for the same command, and known before any model is read."""
    tables = case.model_dump(exclude={"output": {"checkpoint"}, "solver": {"threads"}})
    return fingerprint(tables, verify)[:12]


def check_fits_in_memory(problem: Problem, output: Output) -> None:
    """For a run with no folder."""
    if (needed := _stored_bytes(problem, output)) > memory_limit() / 2 and problem.is_survey:
        raise InputError(
            f"out: the survey's result takes {needed / 1e9:.3g} GB, too much for this machine's "
            "memory. Give out= a folder, to which it is then written shot by shot."
        )


def _stored_samples(problem: Problem, output: Output) -> int:
    in_time = problem.frequencies is None
    return len(stored_times(problem, output.interval)) if in_time else problem.samples


def _stored_bytes(problem: Problem, output: Output) -> int:
    field = 0 if problem.frequencies is None else math.prod(problem.cells)
    numbers = _stored_samples(problem, output) * (
        len(problem.receivers) * problem.components + field
    )
    return np.dtype(stored_type(problem)).itemsize * len(problem.shots) * numbers


def check_outputs(problem: Problem, output: Output, work: Path, resume: Path) -> None:
    """Refuse, before the run, what could not be written after it."""
    if output.snapshots:
        warn_if_snapshots_disperse(problem)
    # The least that it can take: no layer, no CSV, and snapshots that pack well.
    stored, samples = _stored_bytes(problem, output), _stored_samples(problem, output)
    needed = stored + len(_snapshot_steps(problem, output)) * math.prod(problem.cells)
    if "segy" in output.formats:
        check_segy(problem, output.interval or problem.step, samples)
        traces = sum(len(problem.receivers_in(shot)) for shot in problem.shots)
        needed += 4 * min(samples, 2**14) * traces * problem.components
    if problem.is_survey:
        needed += max(0, stored - sum(path.stat().st_size for path in resume.glob("*/shots/*")))
    free = shutil.disk_usage(work).free
    if needed > free:
        raise InputError(
            f"--out: the result takes at least {needed / 1e6:.3g} MB, and {free / 1e6:.3g} MB are "
            "free there. Free some space, choose another folder, or record less."
        )


def _snapshot_steps(problem: Problem, output: Output) -> tuple[int, ...]:
    if problem.method == "helmholtz":
        return ()
    return spaced_steps(problem.steps, output.snapshots)


class Recording:
    """One rank's files for one run, under `resume`. Only that same run finds them again."""

    def __init__(
        self,
        folders: tuple[Path, Path],
        job: str,
        shooting: Shooting,
        output: Output,
        comm: Communicator,
    ) -> None:
        """`folders` are a draft's `new` and `resume`."""
        problem, boundary = shooting.plan.problem, shooting.plan.boundary
        self._problem, self._comm, self._steps = problem, comm, _snapshot_steps(problem, output)
        team, _ = teams(shooting.plan.adapter, len(problem.shots), comm)
        key = fingerprint(
            numerics_digest(),
            comm.on_root(lambda: problem.interior_key),
            boundary.keys.model_dump(),
            (shooting.points, shooting.measured, problem.frame),
            (boundary.cells, boundary.outline, boundary.critical_points),
            (frame_steps(problem, output), self._steps, team.size),
        )
        self._new, self._folder = folders[0], folders[1] / f"{job}-{key[:16]}"
        self._checkpoints = CheckpointFiles(self._folder, comm.rank, output.checkpoint)
        self.seconds = output.checkpoint
        self.steps_resumed = 0
        """Those that this rank has taken from checkpoints."""

    def shot_files(self, is_writer: bool) -> ShotFiles:
        count, folder = len(self._problem.shots), self._folder / "shots"
        return ShotFiles(count, self._comm, folder, self._new, is_writer)

    @contextlib.contextmanager
    def of(self, batch: range, team: Communicator) -> Iterator[dict[str, Any]]:
        """Gives the fields of a `Request` that `team` solves. The block must keep its shots."""
        is_survey, checkpoints = self._problem.is_survey, self._checkpoints
        if is_survey:
            checkpoints.turn_to(f"rank{team.rank}-shot{batch.start}")
        fields: dict[str, Any] = {"checkpoints": checkpoints}
        if 0 in batch:
            frame = self._problem.frame
            writer = SnapshotWriter(self._folder / "snapshots", team.rank)
            fields["snapshot_steps"] = self._steps
            fields["on_snapshot"] = lambda n, time, piece: writer(n, time, wavefield(frame, piece))
        yield fields
        self.steps_resumed += checkpoints.resumed_from or 0
        if is_survey:
            checkpoints.forget()

    @property
    def has_snapshots(self) -> bool:
        return bool(self._steps)

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        """A stop inside the block tells how to go on."""
        if any(other != self._folder for other in self._folder.parent.glob("*")):
            warn(
                f"--out: {self._folder.parent.parent} holds a stopped run of another case, model "
                "or number of ranks. This run starts from the beginning, and drops that one when "
                "it ends."
            )
        try:
            with self._checkpoints.saving_on_signals():
                yield
        except BaseException as error:
            if any(self._folder.rglob("[!.]*.npz")):
                error.add_note("Give the same command again to go on from the last checkpoint.")
            elif self._comm.is_root:
                shutil.rmtree(self._folder, ignore_errors=True)
                with contextlib.suppress(OSError):
                    self._folder.parent.rmdir()
            raise

    def hand_over(self) -> None:
        """Add the snapshots to the files to publish. They stay here too, should that fail."""
        if not self._steps:
            return
        problem, folder, new = self._problem, self._folder / "snapshots", self._new
        components = problem.dimension if problem.model.equation == "elastic" else 1
        write_index(folder, [step * problem.step for step in self._steps], components)
        (new / "snapshots").mkdir()
        for path in folder.glob("field*"):
            try:
                os.link(path, new / "snapshots" / path.name)
            except OSError:
                shutil.copy(path, new / "snapshots")
