"""The elastic layers: their echo on five media, and long runs in search of growth.

`python -m benchmarks.elastic_layers growth` makes the long runs, which take ten minutes or more.
"""

import sys
import warnings
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import numpy as np

import habc
from benchmarks.elastic_forms import AIR, VACUUM, WATER
from benchmarks.figures import Figure, show
from habc.fd.boundaries import guarded
from habc.plan import plan, prepare
from habc.verification.trial import trial

SPACING, LONG_RUN = 10, 100_000
KINDS = {
    "pml": {"kind": "pml", "cells": 10},
    "supergrid": {"kind": "supergrid", "cells": 10},
    "the default": {"cells": 4},
}
_THIN_KINDS = {kind: keys | {"cells": 6 if "kind" in keys else 1} for kind, keys in KINDS.items()}


def small_case(
    medium: dict[str, Any], frequency: float, top: str, size: tuple[float, ...] = (240, 200)
) -> habc.Case:
    source = [0.37 * length for length in size[:-1]] + [0.28 * size[-1]]
    is_wet = any(region["shear_speed"] == 0 for region in medium.get("regions", ()))
    force = {"kind": "force", "direction": [0.6, *[0.3] * (len(size) - 2), 0.8]}
    return habc.Case(
        domain={"size": size, "top": top},
        medium={"equation": "elastic", **medium},
        sources={"positions": [source], "frequency": frequency} | ({} if is_wet else force),
        receivers={"positions": [[share * length for length in size] for share in (0.1, 0.5, 0.9)]},
        time={"duration": 6 / frequency},
        solver={"method": "fd", "spacing": SPACING, "threads": 1},
        output={"report": False},
    )


def _bed(bottom: float, values: dict[str, Any], dimension: int = 2) -> dict[str, Any]:
    return {"box": [[0] * dimension, [*[1e4] * (dimension - 1), bottom]], **values}


def _orthotropic(c11: float, c13: float, c33: float, c55: float) -> dict[str, Any]:
    stiffness = np.diag([c11, c11, c33, c55, c55, c55])
    stiffness[0, 2] = stiffness[2, 0] = c13
    return {"stiffness": (stiffness * 1.8e10 / max(c11, c33)).tolist(), "density": 2000}


_ROCK = {"speed": 3000, "shear_speed": 1700, "density": 2300}
_SOFT = {"speed": 3000, "shear_speed": 600, "density": 1800}
_BEDROCK = {"speed": 4000, "shear_speed": 2200, "density": 2300}
MEDIA = {
    "water on a solid": small_case(_ROCK | {"regions": [_bed(100, WATER)]}, 15, "neumann"),
    "a soft half-space": small_case(_SOFT, 6, "neumann"),
    "a soft bed on rock": small_case(_BEDROCK | {"regions": [_bed(120, _SOFT)]}, 6, "neumann"),
    "zinc": small_case(_orthotropic(16.5, 5, 6.2, 3.96), 12, "open"),
    "Bécache's medium": small_case(_orthotropic(4, 7.5, 20, 2), 5, "open"),
}
UNIFORM = small_case(_ROCK, 17, "open")
AIR_OVER_ROCK = small_case(_ROCK | {"regions": [_bed(40, AIR)]}, 4, "open")
_SOIL = {"speed": 500, "shear_speed": 200, "density": 1800}
_GRAVEL = {"speed": 1500, "shear_speed": 700, "density": 2000}
SOIL_ON_GRAVEL = small_case(_GRAVEL | {"regions": [_bed(100, _SOIL)]}, 1.2, "neumann")
_CLAY = {"speed": 3100, "shear_speed": 700, "density": 1500}
_SLAB = {name: 3 * value for name, value in _CLAY.items()}
_SLABS = [_bed(25, _CLAY), _bed(45, _SLAB), _bed(65, _CLAY), _bed(145, _SLAB)]
BURIED_SLAB = small_case(_CLAY | {"regions": _SLABS}, 2.3, "open")


def layered(seed: int, size: tuple[float, ...] = (240, 200)) -> habc.Case:
    """Two to five random beds under a free side. Odd seeds have water on top, and every other
    pair has twice the points in a wavelength, which leaves the guard less of a shift."""
    random = np.random.default_rng([14, seed])
    count = int(random.integers(2, 6))
    shear = np.exp(random.uniform(np.log(500), np.log(2500), count))
    speeds, densities = shear * random.uniform(1.5, 4, count), random.uniform(1600, 2800, count)
    beds = [
        {"speed": speed, "shear_speed": shear_speed, "density": density}
        for speed, shear_speed, density in zip(speeds, shear, densities, strict=True)
    ]
    beds = [WATER] * (seed % 2) + beds
    bottoms = np.sort(random.uniform(0.1, 0.9, len(beds) - 1)) * size[-1]
    regions = [_bed(bottom, bed, len(size)) for bottom, bed in zip(bottoms, beds, strict=False)]
    frequency = min(*shear, WATER["speed"]) / (10 * (1 + seed // 2 % 2) * SPACING)
    return small_case(beds[-1] | {"regions": regions}, frequency, "neumann", size)


def dipping(seed: int) -> habc.Case:
    """Those beds under water or a vacuum, with a floor that dips into the layers."""
    case, random = layered(2 * seed), np.random.default_rng([15, seed])
    left, right = random.uniform(10, 50, 2)
    cover = {"polygon": [[0, 0], [240, 0], [240, right], [50, right], [0, left]]}
    regions = [*case.tables()["medium"]["regions"], cover | [WATER, VACUUM][seed % 2]]
    frequency = min(case.sources.frequency, WATER["speed"] / (10 * SPACING))
    return case.replace({"medium.regions": regions, "sources.frequency": frequency})


def narrowed(case: habc.Case) -> habc.Case:
    """All its beds, but only a few cells between mirrors and the layers, where growth arises."""
    *across, depth = case.domain.size
    is_flat = len(across) == 1
    # In 3-D a lower order lets the domain be narrower still, and halves the taps.
    width, keys = (50, {}) if is_flat else (40, {"domain.front": "symmetry", "solver.order": 4})
    axis = [0 if is_flat else 10] * len(across)
    keys |= {"domain.size": [*[width] * len(across), depth], "domain.left": "symmetry"}
    keys |= {"sources.positions": [[*axis, 0.28 * depth]]}
    keys |= {"receivers.positions": [[*axis, share * depth] for share in (0.27, 0.5, 0.72)]}
    return case.replace(keys)


def echo(case: habc.Case, boundary: dict[str, Any]) -> float:
    errors = trial(plan(case.replace({"boundary": boundary}))).errors
    assert errors is not None
    return float(errors["boundary_integral"])


def grows(case: habc.Case, boundary: dict[str, Any], steps: int = LONG_RUN) -> bool:
    """Whether habc says so, or the traces' last fifth is twice their middle one, and no noise."""
    step = prepare(case).step
    case = case.replace({"boundary": boundary, "time.step": step, "time.duration": steps * step})
    try:
        done = habc.run(case)
    except habc.RunError:
        return True
    peaks = [np.abs(part).max() for part in np.array_split(done.traces, 5)]
    is_told = "growth_time" in done.summary.get("solver", {})
    return is_told or peaks[-1] > max(2 * peaks[2], 1e-9 * peaks[0])


def measure() -> Iterator[Figure]:
    for name, case in (MEDIA | {"a uniform solid": UNIFORM}).items():
        target = {"water on a solid": 2e-4, "a uniform solid": 1e-6}.get(name, 1e-3)
        thick = {kind: echo(case, {"kind": kind, "cells": 20}) for kind in ("pml", "supergrid")}
        others = f"supergrid {thick['supergrid']:.1g}, the default {echo(case, {}):.1g}"
        yield Figure(
            f"Echo of a PML of 20 cells, {name}", thick["pml"], at_most=target, detail=others
        )


def _growing(cases: dict[str, habc.Case], boundary: dict[str, Any], steps: int) -> list[str]:
    return [name for name, case in cases.items() if grows(narrowed(case), boundary, steps)]


def growth() -> Iterator[Figure]:
    """The guards were chosen on other seeds than these."""
    hard = {"air over rock": AIR_OVER_ROCK, "soil on gravel": SOIL_ON_GRAVEL, "slab": BURIED_SLAB}
    groups = {
        "five media and three hard cases": (MEDIA | hard, KINDS),
        "twenty layered models": ({f"seed {n}": layered(n) for n in range(200, 220)}, KINDS),
        "ten with a dipping floor": ({f"seed {n}": dipping(n) for n in range(120, 130)}, KINDS),
        "two in 3-D": ({f"seed {n}": layered(n, (40, 40, 110)) for n in (220, 221)}, _THIN_KINDS),
    }
    for group, (cases, kinds) in groups.items():
        with patch.object(guarded, "guard_for", return_value=guarded.NONE):
            found = _growing(cases, kinds["pml"], LONG_RUN // 5)
        name = f"Runs that grow in a fifth of the steps without a guard, {group}"
        yield Figure(name, len(found), at_least=1, detail=", ".join(found))
        for kind, boundary in kinds.items():
            found = _growing(cases, boundary, LONG_RUN)
            name = f"Runs that grow, {kind}, {group}"
            yield Figure(name, len(found), at_most=0, detail=", ".join(found))


if __name__ == "__main__":
    warnings.simplefilter("ignore", habc.HabcWarning)
    show(growth() if sys.argv[1:] == ["growth"] else measure())
