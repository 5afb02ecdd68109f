"""The error of elastic waves that run along a jump between solids, which the grid only averages.

A bed near the surface guides slow waves. Wide stencils let its strain leak into the stiffer solid,
so their speed is wrong at second order, and in proportion to the contrast. That counts only where
a source and a receiver are both near such a jump. `benchmarks.untried` holds the law against runs.
"""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from habc.accuracy import waves
from habc.arrays import Floats
from habc.model.bedding import log_moduli
from habc.model.extension import ExtendedModel
from habc.problem import Problem

type Welds = Mapping[float, float]
"""The depths of the jumps and contacts that the grid follows, with the share of error left."""
NO_WELDS: Welds = MappingProxyType({})

_FACTOR, _DECAY = 0.015, 2.0
"""The error of the speed is the first times (ratio − 1)·(kh)². It fades by the second for each
wavelength from the jump to either point."""
_HIGHEST_RATIO, _OF_A_LONE_JUMP = 20.0, 0.25
"""The second is for a jump with no surface or other bed near it, which traps no wave."""
_SAMPLES, _TREND, _MOST_POINTS = 96, 17, 400
"""The first two are in quarters of a cell."""


class Guide(NamedTuple):
    error: float
    place: Floats


def worst_guide(problem: Problem, welds: Welds) -> Guide | None:
    model = problem.model
    if model.equation != "elastic" or model.stiffness or not waves.varies(model):
        return None
    omega = waves.mean_frequency(problem)
    (of_source, _, _), (of_receiver, slowest, place) = (
        max(
            (_nearness(problem, points, axis, omega, welds) for axis in range(problem.dimension)),
            key=lambda each: each[0],
        )
        for points in (problem.sources, problem.stations)
    )
    offset = max(
        np.linalg.norm(problem.receivers_in(shot) - problem.sources[shot[0]], axis=1).max()
        for shot in problem.shots
    )
    time = min(offset / slowest, problem.duration)
    return Guide(
        _FACTOR * of_source * of_receiver * math.hypot(omega * time, waves.NEAR_FIELD), place
    )


def _nearness(
    problem: Problem, points: Floats, axis: int, omega: float, welds: Welds
) -> tuple[float, float, Floats]:
    """The largest root of an error along an axis from any point, with its speed and its place."""
    from scipy.ndimage import median_filter

    model, spacing = ExtendedModel(problem.model, problem.box), float(problem.spacing[axis])
    box, points = problem.box, points[:: 1 + len(points) // _MOST_POINTS]
    places = points[:, None].repeat(2 * _SAMPLES + 1, axis=1)
    distances = spacing / 4 * np.arange(-_SAMPLES, _SAMPLES + 1)
    places[..., axis] += distances
    rigidities = log_moduli(model, places)[0]
    steps, traps = np.diff(rigidities).filled(0), np.ma.getmaskarray(rigidities).any(axis=1)
    # A steady gradient is no jump.
    steps -= median_filter(steps, (1, _TREND), mode="nearest")
    rises = np.abs(steps)
    traps |= rises.sum(axis=1) > 1.5 * np.abs(steps.sum(axis=1))
    for side in set(box.sides) - set(box.open_sides):
        traps |= np.abs(points[:, side.axis] - box.level(side)) < distances[-1]
    for depth, share in welds.items():
        is_on = np.diff(places[..., -1] > depth + 1e-9) | np.diff(places[..., -1] > depth - 1e-9)
        rises[is_on] = np.log1p(share * np.expm1(rises[is_on]))
    speeds = model.at("shear_speed", places.reshape(-1, problem.dimension)).reshape(len(points), -1)
    speeds = np.where(rises > 0, np.minimum(speeds[:, 1:], speeds[:, :-1]), np.inf)
    wavelengths = np.abs(distances[1:] + distances[:-1]) / 2 * omega / (2 * math.pi * speeds)
    contrasts = np.minimum(np.exp(rises), _HIGHEST_RATIO) - 1
    contrasts[~traps] *= _OF_A_LONE_JUMP
    roots = np.sqrt(contrasts) * omega * spacing / speeds * np.exp(-_DECAY * wavelengths)
    worst = np.unravel_index(roots.argmax(), roots.shape)
    return float(roots[worst]), float(speeds[worst]), places[worst]
