"""The error of a wave that crosses a strong jump in density inside a cell.

Such a cell pairs one side's mass with the other's stiffness, so the error grows with the ratio of
the densities. `benchmarks.contrasts` holds the law against a closed form.
"""

import math
from collections.abc import Callable

import numpy as np

from habc.accuracy.waves import logarithmic_jump
from habc.arrays import Floats
from habc.model.lumping import has_extreme_contrast
from habc.model.regions import Region
from habc.problem import Problem

HARMLESS_RATIO = 3.0
"""Up to this ratio, as between water and any rock, the error of the echo covers it."""
_ON_A_GRID, _ON_A_MESH = 0.03, 0.05
_OF_A_THIN_BODY = 3.0


def density_ratio(problem: Problem) -> float:
    """At most so much within a cell, of a scalar medium."""
    if problem.model.equation != "acoustic":
        return 1.0
    return math.exp(logarithmic_jump(problem.model, "density", float(problem.spacing.max())))


def crossing_on_a_grid(problem: Problem) -> Callable[[Floats], Floats]:
    """The means keep the echo of an extreme contrast right, unless a thin body is staircased."""
    ratio, regions = density_ratio(problem), problem.model.regions
    if any(region.polygon and _is_thin(region, problem) for region in regions):
        return _law(_OF_A_THIN_BODY * _ON_A_GRID, ratio)
    if has_extreme_contrast(problem.model):
        densities = problem.model.at("density", np.concatenate([problem.sources, problem.stations]))
        ratio = min(ratio, float(densities.max() / densities.min()))
    return _law(_ON_A_GRID, ratio)


def crossing_on_a_mesh(problem: Problem, ratio: float) -> Callable[[Floats], Floats]:
    is_thin = any(_is_thin(region, problem) for region in problem.model.regions)
    return _law(_OF_A_THIN_BODY**is_thin * _ON_A_MESH / problem.order**2, ratio)


def _law(factor: float, ratio: float) -> Callable[[Floats], Floats]:
    return lambda turns: factor * max(0.0, ratio - HARMLESS_RATIO) * turns**2


def _is_thin(region: Region, problem: Problem) -> bool:
    """Whether it has a density of its own, and is under two nodes across."""
    if region.density is None or not (region.box or region.polygon):
        return False
    if region.box:
        width = np.ptp(region.box, axis=0).min()
    else:
        corners = np.array(region.polygon)
        edges = np.roll(corners, -1, axis=0) - corners
        doubled_area = abs(corners[:, 0] @ edges[:, 1] - corners[:, 1] @ edges[:, 0])
        width = doubled_area / np.linalg.norm(edges, axis=1).sum()
    return bool(width < 2 * problem.node_spacing)
