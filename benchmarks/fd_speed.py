"""Stepping at order 8 against Devito and Deepwave, on the same grid with the same steps.

They live in an environment of their own, which $HABC_RIVALS names:

    python3 -m venv rivals && rivals/bin/pip install devito deepwave
    HABC_RIVALS=rivals .venv/bin/python -m benchmarks.fd_speed
"""

import json
import math
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import habc
from benchmarks.figures import Figure, show
from habc.plan import plan, prepare
from habc.verification.trial import trial

_HERE = Path(__file__).parent
_CELLS, _REPEATS, _THREADS = 20, 3, (1, 2)
_TARGETS = {2: 1.25, 3: 1.0}
_LARGEST_MISFIT = 0.01


def shot(dimension: int, precision: str, kind: str = "sponge") -> habc.Case:
    """Marmousi, or a cube of 160³ nodes whose speed varies along every axis."""
    tables = habc.load(_HERE.parent / "cases" / "marmousi.toml").tables()
    speed, steps, depth = tables["medium"]["speed"], 1500, 250.0
    size, source, line = [9200, 2987.5], [4600, depth], ([4700, depth], [9200, depth], 91)
    if dimension == 3:
        x, y, z = np.ogrid[:160, :160, :160]
        speed = {"values": 2500 + 10 * z + 300 * np.sin(x / 20) * np.cos(y / 30), "spacing": 12.5}
        size, source, steps = [1987.5] * 3, [1000, 1000, depth], 40
        line = ([1025, 1000, depth], [1975, 1000, depth], 77)
    return habc.Case.from_tables(
        {
            "domain": {"size": size},
            "medium": {"speed": speed},
            "sources": {"positions": [source], "frequency": 15, "delay": 0.04},
            "receivers": {"positions": np.linspace(*line)},
            "time": {"duration": steps * 7e-4, "step": 7e-4},
            "solver": {"method": "fd", "spacing": 12.5, "order": 8, "precision": precision},
            "boundary": {"kind": kind, "cells": _CELLS},
        }
    )


def save(case: habc.Case, path: Path, times: Any = None, **more: Any) -> Path:
    """The shot for `fd_rivals.py`, at the case's own steps or at other `times`."""
    problem, pad = prepare(case), case.boundary.cells
    times = problem.times[:-1] if times is None else times
    spacing = float(problem.spacing[0])
    indices = [np.arange(-pad, cells + pad + 1) for cells in problem.cells]
    depths = [np.maximum(-index, index - index[-1] + pad) / pad for index in indices]
    points = spacing * np.stack(np.meshgrid(*indices, indexing="ij"), axis=-1)
    speed = problem.model.at("speed", problem.box.nearest(points.reshape(-1, problem.dimension)))
    precision = np.float32 if case.solver.precision == "single" else np.float64
    np.savez(
        path,
        speed=speed.reshape(points.shape[:-1]).astype(precision),
        damping=4 * math.pi * problem.frequency * case.boundary.own_keys().factor(depths),
        source=problem.sources + pad * spacing,
        receivers=problem.receivers + pad * spacing,
        wavelet=problem.wavelet.at(times),
        spacing=spacing,
        step=times[1],
        order=problem.order,
        cells=pad,
        frequency=problem.frequency,
        **more,
    )
    return path


def _rival(name: str, path: Path, threads: tuple[int, ...], **variables: str) -> dict[str, Any]:
    python = Path(os.environ["HABC_RIVALS"]) / "bin" / "python"
    command = [python, _HERE / "fd_rivals.py", name, ",".join(map(str, threads)), path]
    environment = os.environ | {"DEVITO_LOGGING": "ERROR", **variables}
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def _ours(case: habc.Case, threads: int, theirs: list[list[float]]) -> float:
    """The stepping time, once it is clear that both solve the same problem."""
    runs = [
        trial(plan(case.replace({"solver.threads": threads})), verify=False)
        for _ in range(_REPEATS)
    ]
    trace = runs[0].solution.values[0, :-1, 0]
    misfit = np.linalg.norm(trace - np.array(theirs)[:, 0]) / np.linalg.norm(trace)
    if not misfit < _LARGEST_MISFIT:
        raise RuntimeError(f"The rival's trace differs from habc's by {misfit:.2g}.")
    return min(run.solution.seconds["stepping"] for run in runs)


def _figure(name: str, case: habc.Case, ours: float, theirs: float, target: float | None) -> Figure:
    problem = prepare(case)
    updates = problem.steps * math.prod(cells + 2 * _CELLS + 1 for cells in problem.cells) / 1e9
    detail = f"{updates / ours:.2f} against {updates / theirs:.2f} billion nodes a second"
    setting = f"{problem.dimension}-D, {case.solver.precision}"
    return Figure(f"`fd` over {name}, {setting}", theirs / ours, at_least=target, detail=detail)


def against_devito(case: habc.Case, folder: Path) -> list[Figure]:
    """On one thread, Devito has the better of its plain and its OpenMP build."""
    path = save(case, folder / "shot.npz")
    plain = _rival("devito", path, (1,), DEVITO_LANGUAGE="C")
    openmp = _rival("devito", path, _THREADS, DEVITO_LANGUAGE="openmp")
    best = [min(plain["seconds"][0], openmp["seconds"][0]), openmp["seconds"][1]]
    return [
        _figure(
            f"Devito on {threads} thread{'s' * (threads > 1)}",
            case,
            _ours(case, threads, openmp["traces"]),
            theirs,
            _TARGETS[len(case.domain.size)],
        )
        for threads, theirs in zip(_THREADS, best, strict=True)
    ]


def against_deepwave(case: habc.Case, folder: Path) -> Figure:
    """Deepwave has only a PML, and uses one thread for a shot."""
    theirs = _rival("deepwave", save(case, folder / "shot.npz"), (1,))
    ours = _ours(case, 1, theirs["traces"])
    return _figure("Deepwave with a PML", case, ours, theirs["seconds"][0], None)


def measure() -> list[Figure]:
    if "HABC_RIVALS" not in os.environ:
        raise SystemExit(f"$HABC_RIVALS is not set. {__doc__}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        figures = [
            figure
            for dimension, precision in ((2, "single"), (2, "double"), (3, "single"), (3, "double"))
            for figure in against_devito(shot(dimension, precision), folder)
        ]
        return [*figures, against_deepwave(shot(2, "single", "pml"), folder)]


if __name__ == "__main__":
    show(measure())
