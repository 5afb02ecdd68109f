"""From a few shots of a plan to what its result keeps of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from habc.arrays import Array, Floats
from habc.errors import RunError
from habc.io.shots import Shot
from habc.parallel import Communicator
from habc.pipeline.coordinates import along, components
from habc.pipeline.noting import noted_warnings
from habc.pipeline.sampling import as_stored, stored_times
from habc.pipeline.summary import as_json
from habc.plan import Plan
from habc.problem import Problem
from habc.solving import GrowthError, Progress, Request, Solution, Stopwatch, silent
from habc.verification.shots import Survey


def stored_type(problem: Problem) -> type[np.floating[Any]]:
    is_single = problem.options.precision == "single" and problem.method != "helmholtz"
    return np.float32 if is_single else np.float64


def for_the_user(problem: Problem, interval: float | None, values: Array) -> Array:
    """Shot × step × point as stored: sampled, on the user's axes, in the run's precision."""
    values = as_stored(problem, interval, values[:, :, : len(problem.receivers)])
    values = components(problem.frame, values, problem.components > 1)
    return values if np.iscomplexobj(values) else values.astype(stored_type(problem), copy=False)


def cut_short(problem: Problem, steps: int) -> Problem:
    return replace(problem, duration=steps * problem.step)


@dataclass(frozen=True)
class Shooting:
    """What every process that takes shots of a run must know."""

    plan: Plan
    interval: float | None
    measured: tuple[int, ...]
    """The shots that are also kept as they were solved, at `points`."""
    points: Floats

    def on_one_thread(self) -> "Shooting":
        problem = self.plan.problem
        problem = replace(problem, options=replace(problem.options, threads=1))
        return replace(self, plan=replace(self.plan, problem=problem))

    def shots_of(self, solution: Solution, batch: range, warnings: list[str]) -> Iterator[Shot]:
        problem, growth = self.plan.problem, solution.growth
        solved = cut_short(problem, growth.steps) if growth else problem
        facts = {"unknowns": solution.unknowns, "notes": solution.notes or {}, "growth": growth}
        for place, index in enumerate(batch):
            values = solution.values[place : place + 1]
            if not np.isfinite(values).all():
                raise RunError("The solution is not finite. Choose another boundary.kind.")
            recorded = for_the_user(solved, self.interval, values)[0]
            extras = {"measured": values[0]} if index in self.measured else {}
            if index == 0 and solution.frames is not None:
                extras["frames"] = solution.frames
            if solution.field is None:
                lacking = len(stored_times(problem, self.interval)) - len(recorded)
                padding = [(0, lacking), *[(0, 0)] * (recorded.ndim - 1)]
                stored = {"traces": np.pad(recorded, padding) if lacking else recorded}
            else:
                stored = {"values": recorded, "field": solution.field.values[place]}
                axes = enumerate(solution.field.axes if index == 0 else ())
                extras |= {"xz"[axis]: along(problem.frame, axis, places) for axis, places in axes}
            yield Shot(stored, extras, as_json(facts | {"warnings": warnings}))


class Shooter:
    """An operator on `comm`, built at its first shot. Collective."""

    def __init__(
        self,
        shooting: Shooting,
        comm: Communicator,
        progress: Progress = silent,
        seconds: Stopwatch | None = None,
    ) -> None:
        self._shooting, self._comm, self._progress = shooting, comm, progress
        self._seconds = Stopwatch() if seconds is None else seconds

    @cached_property
    def survey(self) -> Survey:
        return Survey(self._shooting.plan.adapter, 1, self._comm, self._progress)

    def fire(self, batch: range, **fields: Any) -> list[Shot]:
        """With further fields of the `Request`."""
        shooting, problem = self._shooting, self._shooting.plan.problem
        is_measured = any(index in batch for index in shooting.measured)
        points = shooting.points if is_measured else problem.receivers
        shots, field = problem.shots[batch.start : batch.stop], problem.frequencies is not None
        with noted_warnings() as noted:
            try:
                solution = self.survey.solve(Request(points, shots, field=field, **fields))
            except GrowthError as error:
                if error.solution is None or error.solution.values.shape[1] < 2:
                    raise
                solution = error.solution
        for stage, seconds in solution.seconds.items():
            self._seconds[stage] = self._seconds.get(stage, 0.0) + seconds
        return list(shooting.shots_of(solution, batch, noted))
