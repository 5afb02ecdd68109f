"""The error of a source or a receiver beside a jump in the stiffness k, where the field has a kink.

The flux is smooth there, so along a line the field changes as the integral of 1/k does. Points
between nodes are read by a smooth interpolation, which misses the kink by as much as it misses
that integral. That is of first order in the spacing, whatever the scheme's own order is.
"""

from typing import NamedTuple

import numpy as np

from habc.accuracy import waves
from habc.arrays import Floats
from habc.model.extension import ExtendedModel
from habc.problem import Problem

_REACH, _PIECES = 3, 12
"""In nodes to either side of a point, and the samples of the model between two nodes."""
_MOST_POINTS = 20_000


class Kink(NamedTuple):
    """The worst placed of some points."""

    error: float
    point: Floats


def worst_kinks(problem: Problem) -> tuple[Kink, Kink]:
    """Of the sources, and of the receivers."""
    return _worst(problem, problem.sources), _worst(problem, problem.stations)


def _worst(problem: Problem, points: Floats) -> Kink:
    model = problem.model
    name = {"acoustic": "density", "divergence": "speed"}.get(model.equation)
    if name is None or not np.ptp(model.limits(name)):
        return Kink(0.0, points[0])
    points = np.unique(points, axis=0)
    points = points[:: 1 + len(points) // _MOST_POINTS]
    errors = np.max([_errors(problem, points, axis) for axis in range(problem.dimension)], axis=0)
    return Kink(float(errors.max()), points[errors.argmax()])


def _errors(problem: Problem, points: Floats, axis: int) -> Floats:
    gap, half = float(problem.spacing[axis]) / problem.points_per_cell, _REACH * _PIECES
    edges = np.arange(-half, half + 1) / _PIECES
    places = points[:, None].repeat(2 * half, axis=1)
    places[..., axis] += gap * (edges[1:] + edges[:-1]) / 2
    model, flat = ExtendedModel(problem.model, problem.box), places.reshape(-1, problem.dimension)
    m, k = (each.reshape(-1, 2 * half) for each in model.coefficients(flat))
    integral = np.pad(np.cumsum(gap / _PIECES / k, axis=1), [(0, 0), (1, 0)])
    integral -= integral[:, [half]]
    missed = np.abs(integral @ _misses(edges)).max(axis=1)
    omega, ends = waves.mean_frequency(problem), [0, -1]
    # The field over the flux, for a wave that leaves by either end.
    beyond = 1 / (omega * np.sqrt(m * k)[:, ends])
    between = np.maximum(np.abs(integral[:, ends]) - gap * _REACH / k[:, ends], 0)
    return missed / np.hypot(beyond, between).min(axis=1)


def _misses(edges: Floats) -> Floats:
    """Sample × shift: a function less its low-pass, at the middle and a little to either side."""
    shifts = np.array([-0.25, 0, 0.25])
    at = edges[:, None] - shifts
    kernel = np.sinc(at) * np.cos(np.pi / 2 * np.clip(at / (_REACH - 0.25), -1, 1)) ** 2
    return np.isclose(at, 0) - kernel / kernel.sum(axis=0)
