"""One default finite-element shot on Marmousi, against an explicit one and against short steps."""

import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import habc
from benchmarks.figures import Figure, show
from habc.accuracy.correction import as_marched
from habc.case import Case
from habc.fem import assembly, costs
from habc.fem.operator import MeshOperator
from habc.parallel import Communicator
from habc.plan import plan
from habc.solving import Request

CASE = Path(__file__).parent.parent / "cases" / "marmousi.toml"
FREQUENCY, DURATION = 8, 3
SHOT = {
    "sources": {"positions": [[4600, 25]], "frequency": FREQUENCY},
    "time": {"duration": DURATION},
    "solver": {},
    "boundary": {},
}
# What habc 0.1 chose: four cells in a wavelength, and 160 steps in a period.
SHORT_STEPS = {"solver.order": 3, "solver.spacing": 46.875, "time.step": 1 / (160 * FREQUENCY)}


class Shot:
    """Set up from nothing, and then timed on some of its steps, which all cost the same."""

    def __init__(self, case: Case) -> None:
        assembly._kept.clear()
        start = time.process_time()
        adapter = plan(case).adapter
        if adapter.problem.options.time_correction:
            adapter = replace(adapter, problem=as_marched(adapter.problem))
        self.stepper, self.problem = MeshOperator(adapter, Communicator()).stepper, adapter.problem
        self.stepper.prepare(Request(self.problem.receivers, self.problem.shots))
        self.stepper.start(self.problem.shots[0])
        self.set_up, self.step = time.process_time() - start, np.inf

    def time(self, steps: int) -> None:
        start = time.process_time()
        self.stepper.advance(0, np.empty((steps, len(self.problem.receivers))))
        self.step = min(self.step, (time.process_time() - start) / steps)

    @property
    def seconds(self) -> float:
        return self.set_up + self.problem.steps * self.step

    def __str__(self) -> str:
        return (
            f"{self.set_up:.1f} s + {self.problem.steps} × {1e3 * self.step:.1f} ms, "
            f"order {self.problem.order}, {self.stepper.unknowns:,} unknowns"
        )


def timed(*cases: Case, steps: int = 10) -> list[Shot]:
    """In turns, after a small run of each has loaded its compiled code."""
    for case in cases:
        problem = plan(case).problem
        small = {"solver.order": problem.order, "solver.spacing": 8 * problem.spacing.max()}
        Shot(case.replace(small | {"time.step": 8 * problem.step})).time(1)
    shots = [Shot(case) for case in cases]
    for _ in range(3):
        for shot in shots:
            shot.time(steps)
    return shots


def measure() -> list[Figure]:
    warnings.simplefilter("ignore", habc.HabcWarning)
    case = habc.load(CASE, SHOT)
    cases = case, case.replace({"solver.scheme": "explicit"}), case.replace(SHORT_STEPS)
    default, explicit, short = timed(*cases)
    problem = default.problem
    cells = default.stepper.unknowns / costs.UNKNOWNS[2][problem.order - 1]
    name = "A default `fem` shot on Marmousi"
    return [
        Figure(
            f"{name} over an explicit one of equal accuracy",
            default.seconds / explicit.seconds,
            at_most=4,
            detail=f"{default}; explicit: {explicit}",
        ),
        Figure(
            f"{name} over one with the mesh and steps of habc 0.1",
            default.seconds / short.seconds,
            at_most=0.5,
            detail=str(short),
        ),
        Figure(
            "Its step in passes over the matrix, as `costs` foresees over as measured",
            (1 + costs.factors(problem, cells).passes)
            * (explicit.step / explicit.stepper.unknowns)
            / (default.step / default.stepper.unknowns),
        ),
    ]


if __name__ == "__main__":
    show(measure())
