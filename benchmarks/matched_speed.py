"""What a small echo costs with `fd` on Marmousi: against Sommerfeld's condition, and Deepwave.

Deepwave lives in an environment of its own, which $HABC_RIVALS names; see `benchmarks.rivals`.
Times are the processor's, on one thread.
"""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import habc
from benchmarks.figures import Figure, show
from habc.arrays import Floats
from habc.parallel import Communicator
from habc.plan import plan
from habc.posing import pose
from habc.solving import Request, silent, solver_for
from habc.verification.errors import boundary_integral

_HERE = Path(__file__).parent
_TOLERANCE, _TIMED_DURATION, _REPEATS = 1e-6, 0.15, 4
_SPACING, _NODES, _EQUAL_CELLS = 12.5, (737, 240), (4, 8)
_WIDTHS, _THICK_WIDTH, _THICK_CELLS = (*_EQUAL_CELLS, 12, 16), 40, 12


def marmousi(**changes: Any) -> habc.Case:
    keys = {key.replace("__", "."): value for key, value in changes.items()}
    keys = {"solver.method": "fd", "solver.threads": 1} | keys
    return habc.load(_HERE.parent / "cases" / "marmousi.toml", keys)


def stepping() -> Iterator[Figure]:
    auto = {"kind": "auto", "tolerance": _TOLERANCE}
    chosen = habc.run(marmousi(boundary=auto, output__report=False)).case.tables()["boundary"]
    boundaries = [{"kind": "sommerfeld"}, chosen, {"kind": "pml", "cells": 20}]
    plans = [plan(marmousi(boundary=each, time__duration=_TIMED_DURATION)) for each in boundaries]
    problem = plans[0].problem
    operators = [solver_for(problem).build(p.adapter, Communicator(), silent) for p in plans]

    def seconds(operator: Any) -> float:
        start = time.process_time()
        operator.solve(Request(problem.receivers, problem.shots))
        return time.process_time() - start

    bare, ours, pml = np.min([[*map(seconds, operators)] for _ in range(_REPEATS)], axis=0)
    detail = f"{chosen['kind']}, {chosen.get('cells', 'no')} cells"
    name = "A step with {}, over one with Sommerfeld's condition"
    yield Figure(name.format("`auto`'s choice for 1e-6"), ours / bare, at_most=1.4, detail=detail)
    yield Figure(name.format("a PML of 20 cells"), pml / bare)


@cache
def speeds() -> Floats:
    """Both codes get the model as an array."""
    nodes = _SPACING * np.indices(_NODES).reshape(2, -1).T
    return pose(marmousi()).model.at("speed", nodes).reshape(_NODES)


def shot(depth: float, boundary: dict[str, Any]) -> habc.Case:
    """As Deepwave can fire it: constant density, four open sides, and every point on a node."""
    last = np.array(_NODES) - 1
    rim = [(x, z) for x in range(0, last[0] + 1, 16) for z in (0, last[1])]
    rim += [(x, z) for x in (0, last[0]) for z in range(8, last[1], 16)]
    return marmousi(
        domain={"size": (_SPACING * last).tolist()},
        medium={"speed": {"values": speeds(), "spacing": _SPACING}},
        sources={"positions": [[4600, depth]], "frequency": 10},
        receivers={"positions": (_SPACING * np.array(rim)).tolist()},
        time={"duration": 2.7, "step": 9e-4},
        solver__precision="single",
        boundary=boundary,
        output__report=False,
    )


def deepwave(case: habc.Case, widths: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Width × time × receiver, and the seconds of each."""
    problem = plan(case).problem
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "shot.npz"), Path(folder, "traces.npz")
        np.savez(
            given,
            speed=speeds(),
            source=np.round(problem.sources / _SPACING).astype(int),
            receivers=np.round(problem.receivers / _SPACING).astype(int),
            wavelet=problem.wavelet.at(problem.times[:-1]),
            spacing=_SPACING,
            step=problem.step,
            frequency=problem.frequency,
            widths=widths,
        )
        python = Path(os.environ["HABC_RIVALS"], "bin", "python")
        subprocess.run([python, _HERE / "matched_rival.py", given, found], check=True)
        with np.load(found) as stored:
            return stored["traces"].astype(float), stored["seconds"]


def against_deepwave(name: str, depth: float) -> Iterator[Figure]:
    """Each code's echo is measured against a thick layer of its own."""

    def ours(cells: int) -> tuple[Floats, float]:
        case, start = shot(depth, {"kind": "matched", "cells": cells}), time.process_time()
        traces = habc.run(case).traces[:-1]
        return traces, time.process_time() - start

    def echo(traces: Floats, expected: Floats) -> float:
        return boundary_integral(traces[None], expected[None])

    expected, _ = ours(_THICK_CELLS)
    traces, seconds = deepwave(shot(depth, {"kind": "sommerfeld"}), (_THICK_WIDTH, *_WIDTHS))
    if not (misfit := echo(traces[0], expected) ** 0.5) < 0.01:
        raise RuntimeError(f"Deepwave's traces differ from habc's by {misfit:.2g}.")
    theirs = {
        width: (echo(each, traces[0]), spent)
        for width, each, spent in zip(_WIDTHS, traces[1:], seconds[1:], strict=True)
    }
    mine = {}
    for cells in _EQUAL_CELLS:
        values, spent = ours(cells)
        mine[cells] = echo(values, expected), spent
        ratio, detail = (
            theirs[cells][0] / mine[cells][0],
            f"{theirs[cells][0]:.1e} against {mine[cells][0]:.1e}",
        )
        yield Figure(f"Deepwave's echo over ours, {cells} cells, {name}", ratio, 1, detail=detail)

    # Deepwave gets the thinnest layer that comes near our echo, or else the thickest that it ran.
    cells = _EQUAL_CELLS[0]
    width = next((w for w in _WIDTHS if theirs[w][0] <= 2 * mine[cells][0]), _WIDTHS[-1])
    detail = (
        f"{width} cells, {theirs[width][0]:.1e} and {theirs[width][1]:.2f} s, against "
        f"{cells} cells, {mine[cells][0]:.1e} and {mine[cells][1]:.2f} s"
    )
    ratio = theirs[width][1] / mine[cells][1]
    yield Figure(
        f"A whole shot's speed over Deepwave's at equal echo, {name}", ratio, 2, detail=detail
    )


def measure() -> Iterator[Figure]:
    yield from stepping()
    if "HABC_RIVALS" not in os.environ:
        raise SystemExit(f"$HABC_RIVALS is not set. {__doc__}")
    yield from against_deepwave("source 2 cells deep", 2 * _SPACING)
    yield from against_deepwave("source 40 cells deep", 40 * _SPACING)


if __name__ == "__main__":
    show(measure())
