"""Seeded 2-D models with points anywhere, and their errors against a far finer grid."""

import warnings

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter

import habc

SIZE, SPEED, DENSITY, DURATION = np.array([900.0, 600.0]), 2000.0, 2000.0, 0.9


def between(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def slab(middle, length, width, angle):
    along = np.array([np.cos(angle), np.sin(angle)])
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * [length, width] / 2
    return (middle + corners @ [along, [-along[1], along[0]]]).tolist()


def crack(random, widths=(2, 12)):
    """Soft or hard, and flat in one of four."""
    angle = random.uniform(0, np.pi) * (random.random() > 0.25)
    place = SIZE / 2 + random.uniform(-50, 50, 2), random.uniform(200, 480)
    region = {"polygon": slab(*place, between(random, *widths), angle)}
    region |= {"speed": SPEED * between(random, 0.3, 2.5)}
    return {"regions": [region | {"density": DENSITY * between(random, 1 / 6, 6)}]}


def dipping_bed(random):
    left, right = random.uniform(100, 500, 2)
    region = {"polygon": [[0, left], [SIZE[0], right], SIZE.tolist(), [0, SIZE[1]]]}
    region |= {"speed": SPEED * between(random, 0.5, 2.5)}
    return {"regions": [region | {"density": DENSITY * between(random, 1 / 3, 3)}]}


def rough_medium(random):
    noise = gaussian_filter(random.normal(size=(301, 201)), between(random, 1, 13))
    factors = np.exp(random.uniform(0.03, 0.2) * noise / noise.std())
    return {
        name: {"values": value * factors, "spacing": 3}
        for name, value in (("speed", SPEED), ("density", DENSITY))
    }


def random_case(family, seed):
    random = np.random.default_rng(seed)
    medium, source = family(random), random.uniform(0.08, 0.92, 2) * SIZE
    receivers = random.uniform(0.05, 0.95, (40, 2)) * SIZE
    receivers = receivers[np.linalg.norm(receivers - source, axis=1) > 100][:24]
    return habc.Case(
        domain={"size": SIZE.tolist()},
        medium={"speed": SPEED, "density": DENSITY} | medium,
        sources={"positions": [source], "frequency": 10},
        receivers={"positions": receivers},
        time={"duration": DURATION},
        boundary={"kind": "matched"},
        output={"report": False},
    )


def errors(case, methods, finest):
    """For each method's own grid: the worst trace's error, and the summary's `accuracy`."""
    fine = {"method": "fd", "spacing": finest, "order": 8, "averaging": "band-limited"}
    with warnings.catch_warnings(action="ignore", category=habc.HabcWarning):
        reference = habc.run(case.replace({"solver": fine}))
        results = [habc.run(case.replace({"solver.method": method})) for method in methods]
    exact = CubicSpline(reference.time, np.asarray(reference.traces))
    for result in results:
        kept = result.time <= reference.time[-1]
        true = exact(result.time[kept])
        misfits = np.linalg.norm(np.asarray(result.traces)[kept] - true, axis=0)
        yield float((misfits / np.linalg.norm(true, axis=0)).max()), result.summary["accuracy"]
