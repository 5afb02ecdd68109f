"""How the constants of the layers' fit fare: `python -m scripts.matched_fit`.

Each row has the mean of log₁₀ `boundary_integral` with `fd`, over the blocks model, two rough
models and seven hard cases, and the largest factor by which the fit foresaw too little. The last
lines give the rounding of single precision on a bar, in the unit of `exposure._NOISE`.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.ndimage import gaussian_filter

import habc
from benchmarks.hard_cases import hard_case
from habc.arrays import Array
from habc.boundaries import exposure
from habc.parallel import Communicator
from habc.plan import plan
from habc.sizing import incidence
from habc.sizing.matched import fit_stretches
from habc.solving import Request
from habc.verification.errors import boundary_integral
from habc.verification.shots import solve

_CONSTANTS = ((incidence, "_DETOUR"), (exposure, "_SCATTERING"), (exposure, "_STRAY"))
_FACTORS, _CELLS, _REFERENCE_CELLS = (0.3, 1, 3), (4, 8), 18


def small(size: list[float], speed: Any, source: list[float], duration: float) -> habc.Case:
    return habc.Case(
        domain={"size": size},
        medium={"speed": speed},
        sources={"positions": [source], "frequency": 6},
        receivers={"positions": [source]},
        time={"duration": duration, "step": 0.002},
        solver={"method": "fd", "spacing": 25},
    )


def cases() -> Iterator[habc.Case]:
    blocks = Path(__file__).parents[1] / "cases" / "blocks.toml"
    yield habc.load(blocks, {"solver.method": "fd", "solver.order": 2})
    noise = gaussian_filter(np.random.default_rng(0).normal(size=(97, 61)), 1.5)
    rough = {"values": 2500 * np.exp(0.2 * noise / noise.std()), "spacing": 25}
    yield from (small([2400, 1500], rough, source, 2.5) for source in ([900, 600], [300, 50]))
    yield from map(hard_case, range(3001, 3022, 3))


def on_the_sides(case: habc.Case, cells: int) -> tuple[Array, Any]:
    planned = plan(case.replace({"boundary": {"kind": "matched", "cells": cells}}))
    request = Request(planned.problem.probes[0], planned.problem.shots)
    return solve(planned.adapter, request, Communicator()).values, planned.boundary


def scan() -> None:
    trials = [(case, on_the_sides(case, _REFERENCE_CELLS)[0]) for case in cases()]
    for module, name in _CONSTANTS:
        for value in getattr(module, name) * np.array(_FACTORS):
            fit_stretches.cache_clear()
            with patch.object(module, name, value):
                runs = [(*on_the_sides(case, n), true) for case, true in trials for n in _CELLS]
            errors = np.array([boundary_integral(values, true) for values, _, true in runs])
            surprise = max(errors / [layer.expected_error for _, layer, _ in runs])
            print(f"{name} = {value:.2g}: {np.log10(errors).mean():.2f}, {surprise:.0f}")


def rounding() -> None:
    for steps in (1000, 20_000):
        bar = small([500], 2500, [210], 0.002 * steps)
        with patch.object(exposure, "_NOISE", 0.0):
            single, layer = on_the_sides(bar.replace({"solver.precision": "single"}), 6)
        gain = steps * np.sum((0.002 * np.array(layer.stretches["left"].shifts)) ** -2)
        print(f"{steps} steps: {boundary_integral(single, on_the_sides(bar, 6)[0]) / gain:.1e}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    scan()
    rounding()
