"""All the shots of a run, a batch at a time: dealt out to ranks and cores, and never done twice."""

import itertools
import time
from collections.abc import Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from habc.errors import warn
from habc.io.shots import Shot, ShotsInMemory, ShotStore
from habc.parallel import Communicator
from habc.pipeline.recording import Recording
from habc.pipeline.shooting import Shooter, Shooting
from habc.pipeline.workers import Backlog, useful_workers, working
from habc.solving import Growth, GrowthError, Progress, Solution, Stopwatch, solver_for
from habc.verification.shots import teams

_COUNTED_STAGES = ("stepping", "frequencies")


@dataclass
class Dealer:
    """Collective. The shots end up in `store`."""

    shooting: Shooting
    comm: Communicator
    progress: Progress
    first_fields: Mapping[str, Any]
    """Those of the first shot's `Request`, for its pictures."""
    recording: Recording | None
    notes: dict[str, Any] = field(default_factory=dict)
    """For the summary."""
    growth: Growth | None = None

    def __post_init__(self) -> None:
        problem = self.shooting.plan.problem
        count = len(problem.shots)
        self._team, self._apart = teams(self.shooting.plan.adapter, count, self.comm)
        self._is_shared = self._apart.size == 1
        if (idle := self._apart.size - count) > 0:
            why = self.shooting.plan.adapter.why_undivided()
            warn(f"comm: {why}, so {idle} of the ranks stand idle. Use at most one for each shot.")
        self._seconds = Stopwatch(stepping=0.0)
        self._latest_stage: tuple[str, int] | None = None
        self.store: ShotStore = ShotsInMemory(count, self._apart)
        if self.recording and problem.is_survey:
            self.store = self.recording.shot_files(is_writer=self._team.is_root)

    def solve(self, known: Solution | None = None) -> Solution:
        """That of the measured shots. One that is `known` has every shot, and saves the work."""
        problem = self.shooting.plan.problem
        if known is None:
            self._fire_the_rest()
        else:
            everyone = range(len(problem.shots))
            self._seconds |= known.seconds
            with self.comm.together():
                if self._apart.is_root:
                    self._keep(everyone, list(self.shooting.shots_of(known, everyone, [])))
        shots = self.store.collect()
        self.first = shots[0]
        for text in dict.fromkeys(text for shot in shots for text in shot.facts["warnings"]):
            warn(text)
        growths = (Growth(*shot.facts["growth"]) for shot in shots if shot.facts["growth"])
        self.growth = growth = min(growths, default=None)
        measured = () if growth else self.shooting.measured
        solution = Solution(
            np.array([shots[index].extras["measured"] for index in measured]),
            self.first.facts["unknowns"],
            self._seconds,
            self.first.extras.get("frames"),
            notes=_joined(shots[:: problem.shots_at_once]),
            growth=growth,
        )
        if growth:
            raise GrowthError(growth.message, solution)
        return solution

    def _fire_the_rest(self) -> None:
        problem, finished = self.shooting.plan.problem, self.store.finished()
        count, size = len(problem.shots), problem.shots_at_once
        batches = [range(first, min(first + size, count)) for first in range(0, count, size)]
        left = [batch for batch in batches if not finished.issuperset(batch)]
        mine = left[self._apart.rank :: self._apart.size]
        with nullcontext() if self._is_shared else self.comm.together():
            self._fire(Backlog(mine), len(batches) - len(left))
        marks = self._apart.gather_all(self.recording and self.recording.steps_resumed)
        if steps := len(finished) * problem.steps + sum(mark or 0 for mark in marks):
            self.notes["resumed_from_step"] = steps
        if finished:
            self.notes["resumed_shots"] = len(finished)

    def _fire(self, backlog: Backlog, earlier: int) -> None:
        total = earlier + len(backlog)

        def report(stage: str, done: int, whole: int) -> None:
            """A batch counts as done only when it is kept."""
            if stage not in _COUNTED_STAGES:
                self.progress(stage, done, whole)
                return
            self._latest_stage = stage, whole
            if done < whole:
                self.progress(stage, (earlier + backlog.done) * whole + done, total * whole)

        shooter = Shooter(self.shooting, self._team, self.progress, self._seconds)
        with ExitStack() as stack:
            for fired in itertools.count(1):
                wall, processor = time.perf_counter(), time.process_time()
                with backlog.taken(wait=True) as batch:
                    if batch is None:
                        break
                    fields = dict(self.first_fields if 0 in batch else {})
                    with self._recorded(batch) as more:
                        shots = shooter.fire(batch, progress=report, **fields, **more)
                        with self._team.together():
                            self._keep(batch, shots)
                    del shots
                if self._latest_stage:
                    report(self._latest_stage[0], 0, self._latest_stage[1])
                seconds = time.perf_counter() - wall
                cores = (time.process_time() - processor) / seconds
                # The first shot also builds the operator, so the second tells what one takes.
                if fired == 2 and (count := self._workers(len(backlog), seconds, cores)):
                    stack.enter_context(working(count, self.shooting, backlog, self._keep))
                    self.notes["processes"] = 1 + count
                    if cores > 1.1:
                        single = self.shooting.on_one_thread()
                        shooter = Shooter(single, self._team, self.progress, self._seconds)

    def _recorded(self, batch: range) -> AbstractContextManager[dict[str, Any]]:
        return self.recording.of(batch, self._team) if self.recording else nullcontext({})

    def _workers(self, left: int, seconds: float, cores: float) -> int:
        """Frequencies have the cores already. A worker's shot has no checkpoints."""
        is_long = self.recording is not None and seconds > self.recording.seconds
        solver = solver_for(self.shooting.plan.problem)
        if is_long or self._team.size > 1 or solver.RANKS_SHARE == "frequencies":
            return 0
        return useful_workers(self.shooting, left, seconds, cores)

    def _keep(self, batch: range, shots: list[Shot]) -> None:
        for index, shot in zip(batch, shots, strict=True):
            self.store.keep(index, shot)


def _joined(batches: list[Shot]) -> dict[str, Any]:
    """The solver's notes, from a shot of each batch. Most are the same for all."""
    each = [shot.facts["notes"] for shot in batches]
    notes = {name: value for part in reversed(each) for name, value in part.items()}
    for name, join in (("growth_time", min), ("factorisations", sum)):
        if name in notes:
            notes[name] = join([part[name] for part in each if name in part])
    return notes
