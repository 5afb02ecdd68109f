"""The flat jumps between solids that run through most of an elastic model."""

import math
from typing import NamedTuple

import numpy as np

from habc.arrays import Floats
from habc.model.extension import ExtendedModel
from habc.model.grid import Grid
from habc.model.model import Model
from habc.model.slanted import polygon_edges

_PROBES, _HAIR = 15, 1e-6
_WITHIN_A_CELL = np.array([1 / 24, 1 / 4, 1 / 2, 1])
_LEAST_RATIO, _MOST_JUMPS = 1.5, 12
"""Each jump that a grid follows slows its step."""


class Speeds(NamedTuple):
    shear: float
    compression: float


class FlatJump(NamedTuple):
    depth: float
    size: float
    """Of the logarithm of the rigidity or of the P modulus, whichever changes more."""
    above: Speeds
    below: Speeds


def flat_jumps(model: ExtendedModel, spacing: float) -> list[FlatJump]:
    """The few that matter most to cells of this height."""
    medium, box = model.model, model.box
    if medium.equation != "elastic" or medium.stiffness is not None:
        return []
    depths, gaps = _candidates(medium, spacing)
    inside = (depths > box.lower[-1]) & (depths < box.upper[-1])
    depths, gaps = depths[inside], gaps[inside]
    distances = np.c_[gaps / 2 + _HAIR * spacing, np.tile(spacing * _WITHIN_A_CELL, (len(gaps), 1))]
    shares = (np.outer(np.arange(_PROBES), [1, 4]) % _PROBES + 0.5) / _PROBES
    points = np.empty((2, *distances.shape, _PROBES, box.dimension))
    points[..., :-1] = box.lower[:-1] + shares[:, : box.dimension - 1] * box.size[:-1]
    points[..., -1] = (depths[:, None] + np.multiply.outer([-1, 1], distances))[..., None]
    above, below = log_moduli(model, points).swapaxes(0, 1)
    # Beds far thinner than a cell are left to its means.
    changes = (below - above).filled(0)
    sharp, broad = np.median([changes[:, :, 0], changes[:, :, 1:].mean(axis=2)], axis=-1)
    sizes = np.minimum(abs(sharp), abs(broad)).max(axis=0)

    def speeds(beside: Floats) -> Speeds:
        return Speeds(*(float(model.at(name, beside).max()) for name in ("shear_speed", "speed")))

    return [
        FlatJump(float(depths[each]), float(sizes[each]), *map(speeds, points[:, each, 0]))
        for each in np.argsort(-sizes, kind="stable")[:_MOST_JUMPS]
        if sizes[each] > math.log(_LEAST_RATIO)
    ]


def log_moduli(model: ExtendedModel, points: Floats) -> np.ma.MaskedArray:
    """Of the rigidity and of the P modulus, along a new first axis. Fluids are masked."""
    flat = points.reshape(-1, points.shape[-1])
    density, *speeds = (model.at(name, flat) for name in ("density", "shear_speed", "speed"))
    moduli = (speeds[0] > 0) * density * np.square(speeds)
    return np.ma.log(moduli).reshape(2, *points.shape[:-1])


def _candidates(model: Model, spacing: float) -> Floats:
    """The depths at which the model may jump, and the heights that it takes for that."""
    found = [np.empty((0, 2))]
    for region in model.regions:
        ends = np.array(region.box)[:, [-1, -1]] if region.box else polygon_edges(region)[..., 1]
        found.append(ends[ends[:, 0] == ends[:, 1]] * [1, 0])
    for grid in map(model.background.get, ("speed", "shear_speed", "density")):
        if isinstance(grid, Grid):
            gaps = np.diff(samples := grid.coordinates(grid.values.ndim - 1))
            found.append(np.c_[samples[1:] - gaps / 2, gaps][gaps <= spacing / 2])
    return np.unique(np.concatenate(found), axis=0).T
