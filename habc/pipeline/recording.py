"""What a run keeps on disk while it works: its checkpoints and its snapshots."""

import contextlib
import math
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from habc.accuracy.budget import warn_if_snapshots_disperse
from habc.cache import fingerprint
from habc.case import Case
from habc.case.solver import Output
from habc.errors import InputError, warn
from habc.io.checkpoints import CheckpointFiles
from habc.io.segy import check_segy
from habc.io.snapshots import SnapshotWriter, write_index
from habc.parallel import Communicator
from habc.pipeline.coordinates import wavefield
from habc.pipeline.sampling import stored_times
from habc.pipeline.scenes import frame_steps, spaced_steps
from habc.plan import Plan
from habc.problem import Problem
from habc.provenance import numerics_digest


def job_name(case: Case, verify: bool) -> str:
    """The same for the same command, and known before any model is read."""
    tables = case.model_dump(exclude={"output": {"checkpoint"}})
    return fingerprint(tables, verify)[:12]


def check_outputs(problem: Problem, output: Output, work: Path) -> None:
    """Refuse, before the run, what could not be written after it."""
    in_time = problem.frequencies is None
    samples = len(stored_times(problem, output.interval)) if in_time else problem.samples
    if output.snapshots:
        warn_if_snapshots_disperse(problem)
    if "segy" in output.formats:
        check_segy(problem, output.interval or problem.step, samples)
    nodes = math.prod(problem.cells)
    points = len(problem.receivers) + (0 if in_time else nodes)
    # The least that it can take: no layer, no other formats, and snapshots that pack well.
    needed = (
        8 * len(problem.shots) * samples * points + len(_snapshot_steps(problem, output)) * nodes
    )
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
    """One rank's files for one solve, under `resume`. Only that same solve finds them again."""

    def __init__(
        self, resume: Path, job: str, plan: Plan, output: Output, comm: Communicator
    ) -> None:
        problem, boundary = plan.problem, plan.boundary
        self._problem, self._comm, self._steps = problem, comm, _snapshot_steps(problem, output)
        key = fingerprint(
            numerics_digest(),
            problem.interior_key,
            boundary.keys.model_dump(),
            (problem.receivers, problem.frame),
            (boundary.cells, boundary.outline, boundary.critical_points),
            (frame_steps(problem, output), self._steps, comm.size),
        )
        self._folder = resume / f"{job}-{key[:16]}"
        self.checkpoints = CheckpointFiles(self._folder, comm.rank, output.checkpoint)

    @contextlib.contextmanager
    def active(self) -> Iterator[dict[str, Any]]:
        """Gives the fields of the `Request`. A stop inside the block tells how to go on."""
        if any(other != self._folder for other in self._folder.parent.glob("*")):
            warn(
                f"--out: {self._folder.parent.parent} holds a stopped run of another case, model "
                "or number of ranks. This run starts from the beginning, and drops that one when "
                "it ends."
            )
        frame = self._problem.frame
        writer = SnapshotWriter(self._folder / "snapshots", self._comm.rank)
        try:
            with self.checkpoints.saving_on_signals():
                yield {
                    "checkpoints": self.checkpoints,
                    "snapshot_steps": self._steps,
                    "on_snapshot": lambda n, time, piece: writer(n, time, wavefield(frame, piece)),
                }
        except BaseException as error:
            if any(self._folder.glob("rank*.npz")):
                error.add_note("Give the same command again to go on from the last checkpoint.")
            elif self._comm.is_root:
                shutil.rmtree(self._folder, ignore_errors=True)
                with contextlib.suppress(OSError):
                    self._folder.parent.rmdir()
            raise

    def hand_over(self, new: Path) -> None:
        """Add the snapshots to the files to publish. They stay here too, should that fail."""
        if not self._steps:
            return
        problem, folder = self._problem, self._folder / "snapshots"
        components = problem.dimension if problem.model.equation == "elastic" else 1
        write_index(folder, [step * problem.step for step in self._steps], components)
        (new / "snapshots").mkdir()
        for path in folder.glob("field*"):
            try:
                os.link(path, new / "snapshots" / path.name)
            except OSError:
                shutil.copy(path, new / "snapshots")
