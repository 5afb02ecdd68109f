"""A shot on Marmousi-II with its water: the PML's echo over 10 s, and the speed against Deepwave.

$HABC_DATA names the folder of the model, and $HABC_RIVALS an environment with Deepwave.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import habc
from benchmarks.elastic_forms import misfit
from benchmarks.figures import Figure, show
from habc.parallel import Communicator
from habc.plan import plan
from habc.solving import Request
from habc.verification.errors import boundary_integral
from habc.verification.shots import Survey

_SHAPE, _SPACING, _CELLS, _REFERENCE_CELLS = (500, 174), 20, 20, 90
_FILES = {"speed": "vp", "shear_speed": "vs", "density": "rho"}
# The longest step that Deepwave takes as it is.
_STEP = 0.0017
_TIMED_SECONDS, _REPEATS, _LARGEST_MISFIT = 1.0, 2, 0.05


def _grids() -> dict[str, np.ndarray]:
    folder = Path(os.environ["HABC_DATA"])
    return {
        name: np.fromfile(folder / f"marmousi_II_marine.{suffix}", "<f4").reshape(_SHAPE)
        for name, suffix in _FILES.items()
    }


def shot() -> habc.Case:
    grids = {name: {"values": values, "spacing": _SPACING} for name, values in _grids().items()}
    return habc.Case(
        domain={"top": "neumann"},
        medium={"equation": "elastic", **grids},
        sources={"positions": [[5000, 100]], "frequency": 4},
        receivers={
            "positions": {"from": [5400, 100], "to": [9400, 100], "spacing": 40},
            "quantity": "pressure",
        },
        time={"duration": 10, "step": _STEP},
        solver={"method": "fd", "spacing": _SPACING, "order": 8, "threads": 1},
        boundary={"kind": "pml", "cells": _CELLS},
        output={"report": False},
    )


def _deepwave(case: habc.Case) -> dict:
    problem = plan(case).problem
    dtype = np.float32 if problem.options.precision == "single" else np.float64
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            path := Path(folder) / "shot.npz",
            **{name: values.astype(dtype) for name, values in _grids().items()},  # type: ignore[arg-type]
            **{"source": problem.sources, "receivers": problem.receivers, "cells": _CELLS},
            **{"spacing": _SPACING, "step": _STEP, "order": problem.order},
            frequency=problem.frequency,
            wavelet=problem.wavelet.at(problem.times),
        )
        python = Path(os.environ["HABC_RIVALS"]) / "bin" / "python"
        command = [python, Path(__file__).with_name("elastic_rival.py"), path]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def speed(order: int, precision: str) -> Figure:
    """In processor time, without habc's set-up, with a PML on all four sides."""
    keys = {"domain.top": "open", "time.duration": _TIMED_SECONDS}
    case = shot().replace(keys | {"solver.order": order, "solver.precision": precision})
    theirs, times, planned = _deepwave(case), [], plan(case)
    survey = Survey(planned.adapter, 1, Communicator())
    request = Request(planned.problem.receivers, planned.problem.shots)
    for _ in range(_REPEATS):
        start = time.process_time()
        trace = survey.solve(request).values[0, :-1, 0]
        times.append(time.process_time() - start)
    if not (gap := misfit(np.array(theirs["trace"]), trace)) < _LARGEST_MISFIT:
        raise RuntimeError(f"Deepwave's trace differs from habc's by {gap:.2g}.")
    detail = f"{min(times):.2f} s against {theirs['seconds']:.2f} s; the traces differ by {gap:.1%}"
    name = f"Marmousi-II, speed over Deepwave's, order {order}, {precision}"
    return Figure(name, theirs["seconds"] / min(times), at_least=1, detail=detail)


def echo() -> Figure:
    """Against a far thicker layer: the padding of `--verify` would have twenty times its nodes."""

    def at_probes(cells: int) -> np.ndarray:
        keys = {"solver.precision": "single", "receivers.quantity": "displacement"}
        planned = plan(shot().replace(keys | {"boundary.cells": cells}))
        request = Request(planned.problem.probes[0], planned.problem.shots)
        done = Survey(planned.adapter, 1, Communicator()).solve(request)
        assert done.growth is None and "growth_time" not in (done.notes or {})
        return done.values

    error = boundary_integral(at_probes(_CELLS), at_probes(_REFERENCE_CELLS))
    return Figure("Marmousi-II, echo over 10 s", error, at_most=1e-3)


def measure() -> Iterator[Figure]:
    if "HABC_RIVALS" in os.environ:
        yield from (speed(8, precision) for precision in ("single", "double"))
        yield speed(4, "single")


if __name__ == "__main__":
    show([echo()] if sys.argv[1:] == ["echo"] else measure())
