"""How soon `fd` and Devito each reach traces within 1 % on a smoothed Marmousi.

Both have the same sponge, single precision and one thread. Each gets the best of one search over
spacing, order and step, and Devito sinc interpolation for its points. Times are processor
seconds of the time loop, and for habc of its time correction too.

It needs the environment of `benchmarks.rivals`.
"""

import math
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter

import habc
from benchmarks.fd_speed import save
from benchmarks.figures import Figure, show
from benchmarks.rivals import tuned_devito
from habc.arrays import Floats
from habc.fd.stability import stable_step
from habc.parallel import Communicator
from habc.plan import plan, prepare
from habc.posing import pose
from habc.solving import Request
from habc.verification.shots import Survey

_HERE = Path(__file__).parent
_GOAL, _SMOOTHING, _SPONGE, _DURATION = 0.01, 100.0, 800.0, 3.0
_ORDERS = (8, 12, 16)
_SPONGE_CELLS = range(26, 50, 2)
"""The spacings that are tried. Each divides the domain."""
_TRIAL_STEPS = (8e-4, 1.1e-3)
_REPEATS = 4
_TIMES = np.linspace(0, _DURATION, 751)

type Traces = tuple[Floats, float]
"""Time × receiver at `_TIMES`, and the seconds that they took."""


def shot(**solver: object) -> habc.Case:
    """8 Hz, with offsets up to 4 km. The sponge is about as thick at any spacing."""
    speed = pose(habc.load(_HERE.parent / "cases" / "marmousi.toml")).model.background["speed"]
    smooth = 1 / gaussian_filter(1 / speed.values, _SMOOTHING / 12.5, mode="nearest")
    case = habc.Case.from_tables(
        {
            "domain": {"size": [8800, 2400]},
            "medium": {"speed": {"values": smooth, "spacing": 12.5}},
            "sources": {"positions": [[4600, 100]], "frequency": 8},
            "receivers": {"positions": np.linspace([610, 110], [8610, 110], 20)},
            "time": {"duration": _DURATION},
            "solver": {"method": "fd", "precision": "single", "threads": 1, **solver},
            "boundary": {"kind": "sponge"},
            "output": {"report": False},
        }
    )
    return case.replace({"boundary.cells": round(_SPONGE / prepare(case).spacing.max())})


def ours(case: habc.Case) -> Traces:
    planned = plan(case)
    problem, survey = planned.problem, Survey(planned.adapter, 1, Communicator())
    began = time.process_time()
    values = survey.solve(Request(problem.receivers, problem.shots)).values[0]
    seconds = time.process_time() - began
    return make_interp_spline(problem.times, values, 7)(_TIMES), seconds


def error(traces: Floats, reference: Floats) -> float:
    """The rms of each trace's own misfit, so that far receivers count as much as near ones."""
    misfits = np.linalg.norm(traces - reference, axis=0) / np.linalg.norm(reference, axis=0)
    return float(np.sqrt(np.mean(misfits**2)))


@contextmanager
def devito(typical: habc.Case) -> Iterator[Callable[[habc.Case, float], Traces]]:
    """Runs a case's grid at any step, in the build that is fastest on a `typical` one."""
    with tempfile.TemporaryDirectory() as folder:

        def saved(case: habc.Case, step: float) -> tuple[Path, Floats]:
            times = step * np.arange(math.ceil(_DURATION / step) + 1)
            return save(case, Path(folder) / "shot.npz", times, sinc=True), times

        def run(case: habc.Case, step: float) -> Traces:
            path, times = saved(case, step)
            answer = rival(path)
            traces = make_interp_spline(times, answer.traces, 7)(_TIMES)
            return traces, answer.seconds * answer.busy

        with tuned_devito(saved(typical, _TRIAL_STEPS[0])[0]) as rival:
            yield run


def longest_step(run: Callable[[float], Traces], reference: Floats) -> tuple[float, float]:
    """Its seconds, and the step. Traces are linear in the step's square, so two runs tell."""
    (first, seconds), (second, _) = map(run, _TRIAL_STEPS)
    short, long = np.square(_TRIAL_STEPS)
    for step in np.geomspace(1.5e-3, 2e-4, 200).tolist():
        if error(first + (step**2 - short) / (long - short) * (second - first), reference) <= _GOAL:
            return seconds * _TRIAL_STEPS[0] / step, step
    return math.inf, 0.0


def coarsest(order: int, reference: Floats) -> habc.Case:
    """On which habc reaches the goal, with a step near the stable limit."""
    for cells in _SPONGE_CELLS:
        case = shot(spacing=_SPONGE / cells, order=order, averaging="band-limited")
        step = 0.99 * stable_step(prepare(case))
        case = case.replace({"time.step": step, "solver.time_correction": True})
        if error(ours(case)[0], reference) <= _GOAL:
            return case
    raise RuntimeError(f"No spacing reaches the goal at order {order}.")


def described(case: habc.Case, step: float, runs: list[Traces], reference: Floats) -> str:
    problem, seconds = prepare(case), min(seconds for _, seconds in runs)
    grid = f"order {problem.order}, {problem.spacing.max():.3g} m, {1e3 * step:.2g} ms"
    return f"{seconds:.2f} s for {100 * error(runs[0][0], reference):.2f} % ({grid})"


def measure() -> list[Figure]:
    reference, _ = ours(shot(spacing=_SPONGE / 54, order=16, averaging="band-limited"))
    grids = [coarsest(order, reference) for order in _ORDERS]
    # Devito must leave a part of the error to its step, so its best grid is a little finer.
    rivals = [
        shot(spacing=_SPONGE / (case.boundary.cells + more), order=case.solver.order)
        for case in grids
        for more in (0, 3)
    ]
    with devito(rivals[len(rivals) // 2]) as run:
        found = [longest_step(partial(run, case), reference) for case in rivals]
        (_, step), rival = min(found), rivals[found.index(min(found))]
        theirs = [run(rival, step) for _ in range(_REPEATS)]

    def figure(name: str, cases: list[habc.Case], target: float | None) -> Figure:
        timed = [[ours(case) for _ in range(_REPEATS)] for case in cases]
        seconds = [min(taken for _, taken in runs) for runs in timed]
        case, runs = cases[np.argmin(seconds)], timed[np.argmin(seconds)]
        return Figure(
            f"Time to 1 % on a smoothed Marmousi: Devito over `fd` {name}",
            min(taken for _, taken in theirs) / min(seconds),
            at_least=target,
            detail=f"{described(rival, step, theirs, reference)} against "
            f"{described(case, prepare(case).step, runs, reference)}",
        )

    return [
        figure("on its best grid", grids, 3),
        figure("with `accuracy = 0.01`", [shot(accuracy=_GOAL)], None),
    ]


if __name__ == "__main__":
    show(measure())
