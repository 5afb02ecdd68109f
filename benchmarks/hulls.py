"""Boundaries on convex domains: their echoes, the forecasts of those, and long runs.

The forecasts' ratios are what `_RINGS` and `_FILLING` in habc/fem/boundaries/ are fitted to.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import habc
from benchmarks.figures import Figure
from habc.plan import plan

_STEPS = 100_000
_ROCK = {"box": [[-900, 120], [900, 900]], "speed": 2200, "density": 1800}
SHAPES = {
    "Disc": ("Disk(1) = {0, 0, 0, 400};", {}),
    "Ellipse": ("Disk(1) = {0, 0, 0, 500, 200};", {}),
    "Triangle": (
        """Point(1) = {-500, -200, 0}; Point(2) = {500, -100, 0}; Point(3) = {-100, 400, 0};
        Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 1};
        Curve Loop(1) = {1:3}; Plane Surface(1) = {1};""",
        {},
    ),
    "Bowl of two rocks": (
        """Disk(1) = {0, -200, 0, 500}; Rectangle(2) = {-600, 0, 0, 1200, 500};
        BooleanIntersection(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };""",
        {"domain.top": "dirichlet", "medium.density": 1000, "medium.regions": [_ROCK]},
    ),
}


def shaped(folder: str, name: str, size: float, order: int, frequency: float) -> habc.Case:
    script, keys = SHAPES[name]
    path = Path(folder, f"{name}-{size}.geo")
    path.write_text(f'SetFactory("OpenCASCADE");\n{script}\nMesh.MeshSizeMax = {size};\n')
    return habc.Case(
        domain={"mesh": path},
        medium={"speed": 1500},
        sources={"positions": [[-150, 60]], "frequency": frequency},
        receivers={"positions": [[200, 10], [-100, 100], [0, 150]]},
        time={"duration": 5.4 / frequency},
        solver={"order": order, "scheme": "explicit"},
        output={"report": False},
    ).replace(keys)


def echoes(folder: str) -> Iterator[Figure]:
    for name, (_, keys) in SHAPES.items():
        for order, size in ((1, 15), (2, 35)):
            for kind in ("higdon", "hybrid", "pml", "matched")[: 3 if keys else 4]:
                case = shaped(folder, name, size, order, 6).replace({"boundary.kind": kind})
                result = habc.run(case, verify=True)
                ratios = (
                    f"{key} expected {expected / result.errors[key]:.2g} times"
                    for key, expected in result.summary["expected_errors"].items()
                )
                error = result.errors["boundary_integral"]
                yield Figure(f"{name}, order {order}, {kind}", error, detail="; ".join(ratios))


def long_runs(folder: str) -> Iterator[Figure]:
    for name in SHAPES:
        case = shaped(folder, name, 150, 2, 1).replace({"boundary": {"kind": "pml", "cells": 3}})
        step = plan(case.replace({"time.duration": 100})).problem.step
        result = habc.run(case.replace({"time.step": step, "time.duration": _STEPS * step}))
        motion = np.abs(np.diff(result.traces[: _STEPS + 1], axis=0)).reshape(10, -1).max(axis=1)
        yield Figure(
            f"{name}, pml: motion in the last tenth of {_STEPS:,} steps, over that in the fifth",
            motion[-1] / motion[4],
            at_most=1.1,
            detail=f"{motion[-1] / motion[0]:.1g} of that in the first",
        )


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from echoes(folder)
        yield from long_runs(folder)
