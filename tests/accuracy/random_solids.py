"""Seeded elastic models with points anywhere, and their errors against a far finer grid."""

import warnings

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter

import habc
from benchmarks.elastic_forms import VACUUM, WATER
from habc.plan import prepare
from tests.accuracy.random_models import between, slab

WIDTH, DEPTH = SIZE = np.array([700.0, 480.0])
_FREE = {"domain.top": "neumann"}
_FAINT = 0.02
"""Of the loudest trace. A fainter one's error is held against that."""


def solid(random, slowest=700, fastest=2200):
    shear = between(random, slowest, fastest)
    density = random.uniform(1800, 2800)
    return {"shear_speed": shear, "speed": shear * random.uniform(1.6, 2.6), "density": density}


def _top(left, right):
    return {"polygon": [[0, 0], [WIDTH, 0], [WIDTH, right], [0, left]]}


def _rock_under(random, *regions):
    return solid(random, 1200) | {"regions": [*regions]}


def flat_soil(random):
    """A family gives the medium, other keys, and the depth of the points, if not anywhere."""
    depths = np.cumsum([between(random, 2, 40), between(random, 2, 60)])
    beds = [
        _top(z, z) | solid(random, 500, most) for z, most in zip(depths, (900, 1800), strict=True)
    ]
    return _rock_under(random, *beds), _FREE, np.zeros_like


def wedge_of_soil(random):
    wedge = _top(between(random, 3, 50), between(random, 3, 50)) | solid(random, 500, 1000)
    return _rock_under(random, wedge), _FREE, np.zeros_like


def along_a_dipping_bed(random):
    ends = random.uniform(100, 380, 2)

    def depth(x):
        return np.interp(x, [0, WIDTH], ends) + random.uniform(-12, 12, len(x))

    return solid(random) | {"regions": [_top(*ends) | solid(random)]}, {}, depth


def rough_rock(random):
    noise = gaussian_filter(random.normal(size=(235, 161)), between(random, 1, 13))
    factors = np.exp(random.uniform(0.03, 0.2) * noise / noise.std())
    rock = solid(random, 1000, 1800).items()
    return {name: {"values": value * factors, "spacing": 3} for name, value in rock}, {}, None


def sediment_under_water(random):
    floor = random.uniform(10, 200)
    base = floor + between(random, 3, 50)
    beds = _top(floor, floor) | WATER, _top(base, base) | solid(random, 600, 1000)
    return _rock_under(random, *beds), _FREE, None


def open_crack(random):
    place = SIZE / 2 + random.uniform(-50, 50, 2), random.uniform(150, 330)
    crack = {"polygon": slab(*place, between(random, 5, 60), random.uniform(0, np.pi))}
    return _rock_under(random, crack | [WATER, VACUUM][random.integers(2)]), {}, None


def random_case(family, seed):
    """An explosion or, for odd seeds, a force."""
    random = np.random.default_rng(seed)
    medium, keys, depth = family(random)
    points = random.uniform(0.05, 0.95, (90, 2)) * SIZE
    points[:, 1] = depth(points[:, 0]) if depth else points[:, 1]
    case = habc.Case(
        domain={"size": SIZE.tolist()},
        medium={"equation": "elastic"} | medium,
        sources={"positions": [SIZE], "frequency": 5.5},
        receivers={"positions": [0 * SIZE]},
        time={"duration": 0.85},
        solver={"method": "fd", "threads": 1},
        boundary={"kind": "pml", "cells": 24},
        output={"report": False},
    ).replace(keys)
    with warnings.catch_warnings(action="ignore", category=habc.HabcWarning):
        source, *others = points[prepare(case).model.at("density", points) > 1]
    receivers = [each for each in others if np.linalg.norm(each - source) > 100][:24]
    keys = {"sources.positions": [source], "receivers.positions": receivers}
    force = {"sources.kind": "force", "sources.direction": random.normal(size=2).tolist()}
    return case.replace(keys | (force if seed % 2 else {}))


def error(case, finer=3.1):
    """On its own grid: the worst trace's error, and the summary's `accuracy`. The finer
    run's layer is as thick, so that the two have much the same echo."""
    with warnings.catch_warnings(action="ignore", category=habc.HabcWarning):
        result, spacing = habc.run(case), float(prepare(case).spacing.max()) / finer
        cells = round(finer * case.boundary.cells)
        fine = {"solver.spacing": spacing, "solver.precision": "single", "boundary.cells": cells}
        reference = habc.run(case.replace(fine))
    kept = result.time <= reference.time[-1]
    true = CubicSpline(reference.time, np.asarray(reference.traces))(result.time[kept])
    misfits, sizes = (np.linalg.norm(x, axis=(0, 2)) for x in (result.traces[kept] - true, true))
    worst = (misfits / np.maximum(sizes, _FAINT * sizes.max())).max()
    return float(worst), result.summary["accuracy"]
