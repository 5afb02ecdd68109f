"""Stepping at order 8 against Devito and Deepwave, on the same grid with the same steps.

python -m benchmarks.fd_speed [2-single] [2-double] [3-single] [3-double] [deepwave]

It needs the environment of `benchmarks.rivals`.
"""

import math
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import habc
from benchmarks.figures import Figure, show
from benchmarks.rivals import Rival, started, tuned_devito
from habc.boundaries.sponge import SpongeKeys
from habc.parallel import Communicator
from habc.plan import plan, prepare
from habc.solving import Request, silent, solver_for

_HERE = Path(__file__).parent
_CELLS, _ROUNDS, _THREADS = 20, 7, (1, 2)
_TARGET, _LARGEST_MISFIT = 1.5, 0.01
_PARTS = ("2-single", "2-double", "3-single", "3-double", "deepwave")


def shot(dimension: int, precision: str, kind: str = "sponge") -> habc.Case:
    """Marmousi, or a cube of 160³ nodes whose speed varies along every axis."""
    tables = habc.load(_HERE.parent / "cases" / "marmousi.toml").tables()
    speed, steps, depth = tables["medium"]["speed"], 1500, 250.0
    size, source, line = [9200, 2987.5], [4600, depth], ([4700, depth], [9200, depth], 91)
    if dimension == 3:
        x, y, z = np.ogrid[:160, :160, :160]
        speed = {"values": 2500 + 10 * z + 300 * np.sin(x / 20) * np.cos(y / 30), "spacing": 12.5}
        size, source, steps = [1987.5] * 3, [1000, 1000, depth], 100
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
        damping=4 * math.pi * problem.frequency * SpongeKeys(kind="sponge").factor(depths),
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


def contest(name: str, case: habc.Case, path: Path, rival: Rival, target: float | None) -> Figure:
    """The shortest time loop of each, from runs in turn, if both solve the same problem."""
    planned = plan(case)
    problem = planned.problem
    operator = solver_for(problem).build(planned.adapter, Communicator(), silent)
    request = Request(problem.receivers, problem.shots)
    solutions, answers = zip(
        *((operator.solve(request), rival(path)) for _ in range(_ROUNDS)), strict=True
    )
    traces = solutions[0].values[0, :-1]
    misfit = np.linalg.norm(traces - answers[0].traces) / np.linalg.norm(traces)
    if not misfit < _LARGEST_MISFIT:
        raise RuntimeError(f"The rival's traces differ from habc's by {misfit:.2g}.")
    ours = min(solution.seconds["stepping"] for solution in solutions)
    theirs = min(answer.seconds for answer in answers)
    updates = problem.steps * math.prod(cells + 2 * _CELLS + 1 for cells in problem.cells) / 1e9
    detail = (
        f"{updates / ours:.2f} against {updates / theirs:.2f} billion nodes a second; "
        f"the traces differ by {misfit:.0e}; {answers[0].about}"
    )
    setting = f"{problem.dimension}-D, {case.solver.precision}"
    return Figure(f"`fd` over {name}, {setting}", theirs / ours, at_least=target, detail=detail)


def against_devito(case: habc.Case, folder: Path) -> Iterator[Figure]:
    path = save(case, folder / "shot.npz")
    for threads in _THREADS:
        name = f"Devito on {threads} thread{'s' * (threads > 1)}"
        with tuned_devito(path, threads) as devito:
            yield contest(name, case.replace({"solver.threads": threads}), path, devito, _TARGET)


def against_deepwave(folder: Path) -> Figure:
    """Deepwave has only a PML, and uses one thread for a shot."""
    case = shot(2, "single", "pml").replace({"solver.threads": 1})
    with started("deepwave") as deepwave:
        path = save(case, folder / "shot.npz")
        return contest("Deepwave with a PML", case, path, deepwave, None)


def measure(parts: Sequence[str] = _PARTS) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        for part in parts:
            if part == "deepwave":
                yield against_deepwave(Path(scratch))
            else:
                dimension, precision = part.split("-")
                yield from against_devito(shot(int(dimension), precision), Path(scratch))


if __name__ == "__main__":
    show(measure(sys.argv[1:] or _PARTS))
