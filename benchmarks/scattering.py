"""A rigid cylinder in a disc and a rigid sphere in a ball, against their series solutions."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import special

import habc
from benchmarks.figures import Figure

CYLINDER = Path(__file__).parents[1] / "cases" / "cylinder.toml"
RADIUS, ORDERS = 100.0, np.arange(25)[:, None, None]
BALL = """SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 260}; Sphere(2) = {0, 0, 0, 100};
BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }
Mesh.MeshSizeFactor = 1.5; Mesh.MeshSizeFromCurvature = 14; Mesh.ElementOrder = 2;
Mesh.HighOrderOptimize = 2;
"""
IN_THE_BALL = {
    "sources.positions": [[-190, 0, 0]],
    "sources.frequency": 3,
    "receivers.positions": [[0, 200, 0], [140, 0, 140], [210, 0, 0]],
    "time.duration": 1.0,
    "boundary.cells": 3,
}


def series(result: habc.Result) -> np.ndarray:
    """The traces, from the modes at frequencies damped so that nothing wraps round."""
    case, step, count = result.case, result.time[1], 4 * len(result.time)
    time, (source,), points = step * np.arange(count), case.sources.positions, result.receivers
    damping = 10 / time[-1]
    phase = (np.pi * case.sources.frequency * (time - case.sources.delay)) ** 2
    spectrum = np.fft.rfft((1 - 2 * phase) * np.exp(-phase - damping * time))
    frequencies = np.fft.rfftfreq(count, step)
    band = frequencies < 4 * case.sources.frequency
    k = (2 * np.pi * frequencies[band, None] + 1j * damping) / case.medium.speed
    near, far = np.linalg.norm(source), np.linalg.norm(points, axis=1)
    cosine, direct = points @ source / (near * far), np.linalg.norm(points - source, axis=1)
    if len(source) == 2:
        weights = (2 - (ORDERS == 0)) * np.cos(ORDERS * np.arccos(cosine))
        ratio = special.jvp(ORDERS, k * RADIUS) / special.h1vp(ORDERS, k * RADIUS)
        modes = special.hankel1(ORDERS, k * near) * special.hankel1(ORDERS, k * far)
        field = 0.25j * (special.hankel1(0, k * direct) - (weights * ratio * modes).sum(axis=0))
    else:
        weights = (2 * ORDERS + 1) * special.eval_legendre(ORDERS, cosine)
        ratio = special.spherical_jn(ORDERS, k * RADIUS, True) / _outgoing(k * RADIUS, True)
        scattered = (weights * ratio * _outgoing(k * near) * _outgoing(k * far)).sum(axis=0)
        field = (np.exp(1j * k * direct) / direct - 1j * k * scattered) / (4 * np.pi)
    traces = np.fft.irfft(field.conj() * spectrum[band, None], count, axis=0)
    return (traces * np.exp(damping * time)[:, None])[: len(result.time)]


def _outgoing(x: np.ndarray, derivative: bool = False) -> np.ndarray:
    parts = (f(ORDERS, x, derivative) for f in (special.spherical_jn, special.spherical_yn))
    return next(parts) + 1j * next(parts)


def misfit(result: habc.Result) -> float:
    expected = series(result)
    return float(np.linalg.norm(result.traces - expected) / np.linalg.norm(expected))


def measure() -> Iterator[Figure]:
    case = habc.load(CYLINDER, {"output.report": False})
    errors = {}
    for kind in ("sommerfeld", "higdon", "hybrid", "matched", "pml"):
        result = habc.run(case.replace({"boundary.kind": kind}), verify=True)
        errors[kind] = result.errors["boundary_integral"]
        most = (0.01, 1e-5) if kind == "pml" else (None, None)
        yield Figure(f"Cylinder in a disc, {kind}: misfit", misfit(result), at_most=most[0])
        yield Figure("Its boundary_integral", errors[kind], at_most=most[1])
    yield Figure("That of hybrid over higdon's", errors["hybrid"] / errors["higdon"], at_most=0.5)
    with tempfile.TemporaryDirectory() as folder:
        (ball := Path(folder, "ball.geo")).write_text(BALL)
        result = habc.run(case.replace(IN_THE_BALL | {"domain.mesh": ball}))
    unknowns = f"{result.summary['unknowns']:,} unknowns"
    yield Figure("Sphere in a ball: misfit", misfit(result), at_most=0.03, detail=unknowns)
