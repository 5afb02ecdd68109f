"""The matched layer's echo with `fd` and `helmholtz`, against each solver's echo-free reference."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import habc
from benchmarks.figures import Figure, show
from habc.parallel import Communicator
from habc.plan import plan
from habc.solving import Request, solver_for
from habc.verification.errors import boundary_integral
from habc.verification.shots import solve

_CASES = Path(__file__).parents[1] / "cases"
_FD = {"solver.method": "fd", "solver.scheme": None}
_HELMHOLTZ = {"solver.method": "helmholtz", "solver.frequencies": [2, 5, 8], "time": None}
_NEAR_A_SIDE = {"sources.positions": [[25, 500]], "time.duration": 1.5}
_BOUNDS, _WIDE_BOUNDS = {4: 1e-6, 8: 1e-10}, {4: 1e-5, 8: 1e-9}


def echoes(name: str, file: str, keys: dict[str, Any], bounds: Mapping[int, float]) -> list[Figure]:
    """The reference is padding, or with `helmholtz` a PML of 56 cells: never a matched layer."""
    # The cases' own grids are coarse, which is no matter for an echo.
    with warnings.catch_warnings(action="ignore"):
        case = habc.load(_CASES / file, keys)
        plans = [plan(case.replace({"boundary": {"kind": "matched", "cells": n}})) for n in bounds]
    problem = plans[0].problem
    reference, _ = solver_for(problem).reference(problem, plans[0].boundary)
    request = Request(problem.probes[0], problem.shots)
    expected, *found = (
        solve(adapter, request, Communicator()).values
        for adapter in (reference, *(each.adapter for each in plans))
    )
    return [
        Figure(
            f"Echo of {cells} matched cells, {name}",
            boundary_integral(np.asarray(values), expected),
            at_most=bound,
            detail=f"foreseen: {each.diagnostics['fitted_error']:.1e}",
        )
        for (cells, bound), each, values in zip(bounds.items(), plans, found, strict=True)
    ]


def measure() -> Iterator[Figure]:
    yield from echoes("blocks, `fd` of order 2", "blocks.toml", _FD | {"solver.order": 2}, _BOUNDS)
    yield from echoes("blocks, `fd` of order 8", "blocks.toml", _FD, _WIDE_BOUNDS)
    yield from echoes("blocks, `helmholtz`", "blocks.toml", _HELMHOLTZ, _BOUNDS)
    yield from echoes("3-D blocks, `fd` of order 8", "blocks_3d.toml", _FD, _WIDE_BOUNDS)
    near = "Marmousi, `fd` of order 8, source two cells from a side"
    yield from echoes(near, "marmousi.toml", _FD | _NEAR_A_SIDE, {8: 1e-6})


if __name__ == "__main__":
    show(measure())
