"""The corners of the contacts in an elastic model. The field is singular there, so the waves that
they scatter are wrong at first order in the spacing."""

from itertools import product

import numpy as np

from habc.accuracy import waves
from habc.arrays import Floats
from habc.model.extension import ExtendedModel
from habc.model.phases import SharpGrid, may_have_contacts, phases_at
from habc.model.regions import Region
from habc.problem import Problem

_FACTOR = 0.2
"""Of kh. `benchmarks.untried` holds it against runs."""
_LEAST_TURN = np.radians(30)


def corner_error(problem: Problem) -> float:
    if not (may_have_contacts(problem.model) and (_has_steps(problem) or _has_corner(problem))):
        return 0.0
    turns = waves.mean_frequency(problem) * problem.node_spacing
    return min(1.0, _FACTOR * turns / waves.slowest_shear_speed(problem.model))


def _has_steps(problem: Problem) -> bool:
    """A grid's contact is a staircase, unless it is flat or the cells smooth it."""
    for grid in problem.model.background.values():
        if isinstance(grid, SharpGrid):
            crossed = [np.diff(grid.phases, axis=axis).any() for axis in range(problem.dimension)]
            return int(sum(crossed)) > 1 and max(grid.spacing) > problem.node_spacing / 2
    return False


def _has_corner(problem: Problem) -> bool:
    box, model = problem.box, ExtendedModel(problem.model, problem.box)
    found = [_corners(region, box.centre) for region in problem.model.regions]
    corners = box.nearest(np.concatenate([np.empty((0, box.dimension)), *found]))
    corners = corners[((corners > box.lower) & (corners < box.upper)).sum(axis=1) > 1]
    around = problem.spacing / 4 * np.array(list(product((-1, 0, 1), repeat=box.dimension)))
    phases = phases_at(model, (corners[:, None] + around).reshape(-1, box.dimension))
    return bool(np.ptp(phases.reshape(-1, len(around)), axis=1).any())


def _corners(region: Region, centre: Floats) -> Floats:
    if region.box:
        return np.array(list(product(*np.transpose(region.box))))
    points = np.array(region.polygon) @ [1, 1j]
    points = points[points != np.roll(points, 1)]
    edges = points - np.roll(points, 1)
    points = points[np.abs(np.angle(np.roll(edges, -1) / edges)) > _LEAST_TURN]
    corners = np.tile(centre, (len(points), 1))
    corners[:, 0], corners[:, -1] = points.real, points.imag
    return corners
