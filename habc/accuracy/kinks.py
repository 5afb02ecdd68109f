"""The error of a source or a receiver beside a jump in the stiffness k, where the field has a kink.

The flux is smooth there, so along a line the field changes as the integral of 1/k does. Points
between nodes are read by a smooth interpolation, which misses the kink by as much as it misses
that integral. That is of first order in the spacing, whatever the scheme's own order is.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from habc.accuracy import waves
from habc.arrays import Floats
from habc.model.extension import ExtendedModel
from habc.model.grid import Grid
from habc.model.phases import into_matter, phases_at
from habc.problem import Problem

_REACH, _PIECES = 3, 12
"""In nodes to either side of a point, and the samples of the model between two nodes."""
_EDGES = np.arange(-_REACH * _PIECES, _REACH * _PIECES + 1) / _PIECES
_OF_ROUGHNESS, _IN_A_SKIN = 2.5, 2.5
"""Fitted to finer runs. `benchmarks.untried` holds the first against others."""
_MOST_POINTS = 20_000


class Kink(NamedTuple):
    """The worst placed of some points."""

    error: float
    point: Floats


def worst_kinks(problem: Problem, welds: Sequence[float]) -> tuple[Kink, Kink]:
    """Of the sources, and of the receivers. No weights reach across the depths of the `welds`."""
    is_elastic = problem.model.equation == "elastic"
    return (
        _worst(problem, problem.sources, welds, is_elastic and problem.force is None),
        _worst(problem, problem.stations, welds, is_elastic and problem.quantity == "pressure"),
    )


def _worst(problem: Problem, points: Floats, welds: Sequence[float], is_strain: bool) -> Kink:
    model = problem.model
    name = {"acoustic": "density", "divergence": "speed"}.get(model.equation)
    if not (np.ptp(model.limits(name)) if name else waves.varies(model) and not model.stiffness):
        return Kink(0.0, points[0])
    points = np.unique(points, axis=0)
    points = points[:: 1 + len(points) // _MOST_POINTS]
    errors = _in_a_skin(problem, points, welds) if is_strain else np.zeros(len(points))
    for axis in range(problem.dimension):
        gap = float(problem.spacing[axis]) / problem.points_per_cell
        for m, k in _lines(problem, points, axis, gap, welds):
            found = _of_strain(k) if is_strain else _of_field(m, k, gap, problem)
            errors = np.maximum(errors, found)
        if is_strain and isinstance(model.background.get("shear_speed"), Grid):
            errors = np.maximum(errors, _of_roughness(k))
    return Kink(float(errors.max()), points[errors.argmax()])


def _in_a_skin(problem: Problem, points: Floats, welds: Sequence[float]) -> Floats:
    """A bed may have only the node on a side, which misses the stress that builds up under it."""
    errors, depths = np.zeros(len(points)), points[:, -1]
    for side, weld in product((problem.box.lower[-1], problem.box.upper[-1]), welds):
        if abs(weld - side) < problem.spacing[-1] / 2:
            errors += np.abs(depths - side) * (np.abs(depths - side) <= abs(weld - side))
    return _IN_A_SKIN * errors * waves.mean_frequency(problem) / waves.slowest_speed(problem.model)


def _lines(
    problem: Problem, points: Floats, axis: int, gap: float, welds: Sequence[float]
) -> list[tuple[Floats, Floats]]:
    """m and k round the points, as point × sample, for each kind of wave."""
    model = ExtendedModel(problem.model, problem.box)
    places = points[:, None].repeat(len(_EDGES) - 1, axis=1)
    places[..., axis] += gap * (_EDGES[1:] + _EDGES[:-1]) / 2
    flat = places.reshape(-1, problem.dimension)
    if problem.model.equation != "elastic":
        m, k = (each.reshape(len(points), -1) for each in model.coefficients(flat))
        return [(m, k)]
    own = into_matter(model, points, gap)[:, None]
    is_own = np.searchsorted(welds, places[..., -1]) == np.searchsorted(welds, own[..., -1])
    is_own &= phases_at(model, flat).reshape(is_own.shape) == phases_at(model, own[:, 0])[:, None]
    nearest = np.where(is_own, np.abs(_EDGES[1:]), np.inf).argmin(axis=1)[:, None, None]
    flat = np.where(is_own[..., None], places, np.take_along_axis(places, nearest, axis=1))
    density, speed, shear = (
        model.at(name, flat.reshape(-1, problem.dimension)).reshape(is_own.shape)
        for name in ("density", "speed", "shear_speed")
    )
    return [(density, density * each**2) for each in (speed, np.where(shear > 0, shear, speed))]


def _of_field(m: Floats, k: Floats, gap: float, problem: Problem) -> Floats:
    integral = np.pad(np.cumsum(gap / _PIECES / k, axis=1), [(0, 0), (1, 0)])
    integral -= integral[:, [len(_EDGES) // 2]]
    missed = np.abs(integral @ _misses(_EDGES)).max(axis=1)
    omega, ends = waves.mean_frequency(problem), [0, -1]
    # The field over the flux, for a wave that leaves by either end.
    beyond = 1 / (omega * np.sqrt(m * k)[:, ends])
    between = np.maximum(np.abs(integral[:, ends]) - gap * _REACH / k[:, ends], 0)
    return missed / np.hypot(beyond, between).min(axis=1)


def _of_strain(k: Floats) -> Floats:
    """A moment or a pressure goes with 1/k itself, and so is wrong at any spacing on a jump."""
    strains = np.pad(1 / k, [(0, 0), (0, 1)], "edge")
    return np.abs(strains @ _misses(_EDGES)).max(axis=1) / strains[:, len(_EDGES) // 2]


def _of_roughness(rigidity: Floats) -> Floats:
    """Detail finer than the cells turns the strain round a moment into S waves."""
    from scipy.ndimage import gaussian_filter1d

    values = np.log(rigidity)
    detail = values - gaussian_filter1d(values, _PIECES / 2, mode="nearest")
    return _OF_ROUGHNESS * detail[:, len(_EDGES) // 4 : -len(_EDGES) // 4].std(axis=1)


def _misses(edges: Floats) -> Floats:
    """Sample × shift: a function less its low-pass, at the middle and a little to either side."""
    shifts = np.array([-0.25, 0, 0.25])
    at = edges[:, None] - shifts
    kernel = np.sinc(at) * np.cos(np.pi / 2 * np.clip(at / (_REACH - 0.25), -1, 1)) ** 2
    return np.isclose(at, 0) - kernel / kernel.sum(axis=0)
