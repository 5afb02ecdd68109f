"""What a gradient costs: in forward runs, against Deepwave's, and in memory.

Deepwave lives in an environment of its own, which $HABC_RIVALS names; see `benchmarks.rivals`.
Times are the processor's, on one thread. Name any of `PARTS` to run those alone.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import habc
from benchmarks import matched_speed
from benchmarks.figures import Figure, show
from habc.arrays import Floats
from habc.plan import plan

_SPACING, _DEPTH = 12.5, 25.0
_CELLS, _WIDTH = 4, 8
"""Ours and Deepwave's, whose echo is still the louder: see `benchmarks.matched_speed`."""
_LINE = {"from": [0, _DEPTH], "to": [9200, _DEPTH], "count": 369}
_THICK_WIDTH = 20
_INTERVALS = (1, 10)
"""Deepwave's default, and about as many steps as habc leaves between two frames."""
_MARGIN = 20
"""In cells: what "away from the sides" leaves out."""


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def smoothed(speed: Floats) -> Floats:
    return 1 / gaussian_filter(1 / speed, 8)


def timed(case: habc.Case, repeats: int = 2) -> tuple[float, float, Floats]:
    """The seconds of a forward run and of a gradient, each for a new model, and the gradient."""
    operator = habc.Operator(case)
    observed, start = operator.forward(operator.speed), smoothed(operator.speed)
    gradient, times = operator.misfit(start, observed)[1], []
    for speed in np.multiply.outer(1 - 1e-6 * np.arange(1, repeats + 1), start):
        calls = (
            lambda speed=speed: operator.forward(speed),
            lambda speed=speed: operator.misfit(speed, observed),
        )
        times.append([*map(seconds, calls)])
    forward, both = np.min(times, axis=0)
    return forward, both, gradient


def cost(name: str, forward: float, both: float) -> Figure:
    detail = f"{both:.2f} s against {forward:.2f} s"
    return Figure(f"A gradient in forward runs, {name}", both / forward, at_most=3.5, detail=detail)


def deepwave(case: habc.Case, width: int, intervals: tuple[int, ...]) -> dict[str, Floats]:
    if "HABC_RIVALS" not in os.environ:
        raise SystemExit(f"$HABC_RIVALS is not set. {__doc__}")
    problem, true = plan(case).problem, matched_speed.speeds()
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "shot.npz"), Path(folder, "gradients.npz")
        np.savez(
            given,
            true=true,
            start=smoothed(true),
            source=np.round(problem.sources / _SPACING).astype(int),
            receivers=np.round(problem.receivers / _SPACING).astype(int),
            wavelet=problem.wavelet.at(problem.times[:-1]),
            spacing=_SPACING,
            step=problem.step,
            frequency=problem.frequency,
            width=width,
            intervals=intervals,
        )
        python = Path(os.environ["HABC_RIVALS"], "bin", "python")
        subprocess.run(
            [python, Path(__file__).parent / "gradient_rival.py", given, found], check=True
        )
        with np.load(found) as stored:
            return dict(stored)


def marmousi_shot() -> habc.Case:
    case = matched_speed.shot(_DEPTH, {"kind": "matched", "cells": _CELLS})
    return case.replace({"receivers.positions": _LINE})


def distance(ours: Floats, theirs: Floats, width: int, at_most: float | None = None) -> Figure:
    inner = (slice(_MARGIN, -_MARGIN),) * 2
    gap = float(np.linalg.norm((theirs - ours)[inner]) / np.linalg.norm(ours[inner]))
    return Figure(f"The distance from Deepwave's with {width} cells", gap, at_most=at_most)


def marmousi() -> Iterator[Figure]:
    case = marmousi_shot()
    forward, both, gradient = timed(case)
    yield cost("`fd` in single precision", forward, both)
    theirs = deepwave(case, _WIDTH, _INTERVALS)
    yield Figure("Deepwave's, in its forward runs", theirs["seconds"][0] / theirs["forward"])
    for interval, spent in zip(_INTERVALS, theirs["seconds"], strict=True):
        name, detail = f"Deepwave's, kept every {interval}", f"{spent:.2f} s against {both:.2f} s"
        yield Figure(f"A gradient's speed over {name}", spent / both, at_least=2, detail=detail)
    yield distance(gradient, theirs["gradients"][0], _WIDTH)


def agreement() -> Iterator[Figure]:
    """With a PML so thick that Deepwave's own echo does not count."""
    operator = habc.Operator(case := marmousi_shot())
    ours = operator.misfit(smoothed(operator.speed), operator.forward(operator.speed))[1]
    theirs = deepwave(case, _THICK_WIDTH, _INTERVALS[1:])["gradients"][0]
    yield distance(ours, theirs, _THICK_WIDTH, at_most=0.01)


def solvers() -> Iterator[Figure]:
    case = marmousi_shot().replace({"solver.precision": None})
    coarse = {"solver.order": None, "solver.spacing": 25, "sources.frequency": 4}
    elements = coarse | {"solver.method": "fem", "time": {"duration": 2.0}}
    variants = {
        "`fd` in double precision": {},
        "`fem`, explicit": elements | {"solver.scheme": "explicit"},
        "`fem`, Newmark": elements,
        "`helmholtz`": coarse
        | {"solver.method": "helmholtz", "solver.frequencies": [4, 6, 8], "time": None},
    }
    for name, changes in variants.items():
        yield cost(name, *timed(case.replace(changes))[:2])


def _cube(precision: str) -> tuple[float, float, float, float]:
    """The GB of the wavefield and of this process at its peak, and both times."""
    nodes, spacing, step, size = 161, 10.0, 1e-3, 8 if precision == "double" else 4
    steps = int(np.ceil(50e9 / (size * nodes**3)))
    speed = np.broadcast_to(np.linspace(1500, 3000, nodes), (nodes,) * 3)
    surface = [[x, y, 20] for x in range(0, 1601, 100) for y in range(0, 1601, 100)]
    case = habc.Case(
        medium={"speed": {"values": speed, "spacing": spacing}},
        sources={"positions": [[800, 800, 20]], "frequency": 10},
        receivers={"positions": surface},
        time={"duration": steps * step, "step": step},
        solver={"method": "fd", "spacing": spacing, "precision": precision, "threads": 1},
        boundary={"kind": "matched", "cells": _CELLS},
    )
    # The kernels load in a short run.
    short = habc.Operator(case.replace({"time.duration": 0.005}))
    short.adjoint(speed, short.forward(speed))
    del short
    operator, data = habc.Operator(case), []
    forward = seconds(lambda: data.append(operator.forward(speed)))
    both = seconds(lambda: operator.misfit(0.99 * speed, data[0]))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return size * nodes**3 * steps / 1e9, peak / 1e9, forward, both


def cube(precision: str) -> Iterator[Figure]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        whole, peak, forward, both = pool.submit(_cube, precision).result()
    name, detail = (
        f"{whole:.0f} GB in 3-D, {precision}",
        f"{both:.0f} s against {forward:.0f} s",
    )
    yield Figure(f"The process's peak in GB, for {name}", peak, at_most=4)
    yield Figure(
        f"A gradient in forward runs, for {name}", both / forward, at_most=5, detail=detail
    )


PARTS = {
    "marmousi": marmousi,
    "agreement": agreement,
    "solvers": solvers,
    "cube": partial(cube, "double"),
    "single-cube": partial(cube, "single"),
}


def measure() -> Iterator[Figure]:
    for part in PARTS.values():
        yield from part()


if __name__ == "__main__":
    show(figure for name in sys.argv[1:] or PARTS for figure in PARTS[name]())
