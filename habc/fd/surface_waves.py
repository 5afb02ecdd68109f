"""What the surfaces do to the speed of the waves along them, for the choice of the spacing."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from habc.accuracy.waves import slowest_speed
from habc.arrays import Floats
from habc.fd.anisotropic import is_tilted
from habc.fd.grid import NodeGrid
from habc.fd.surfaces.layout import Surfaces
from habc.model.extension import ExtendedModel
from habc.model.grid import Grid
from habc.model.phases import Phase
from habc.problem import Problem

# The error of a Rayleigh wave's speed is factor·(k_S·h)^power. `benchmarks.elastic_accuracy`
# holds the misfits that follow against Lamb's problem.
_CLOSED_SIDE, _FLAT_CONTACT = (0.0085, 4.2), (0.013, 4.2)
_MIRROR, _CUT_CELLS = (0.014, 2.0), (0.04, 1.5)
_MOST_NODES = 4e6


def surface_lag(problem: Problem) -> Callable[[Floats], Floats]:
    """As a function of kh, with k that of the model's slowest wave."""
    model, laws = problem.model, []
    if model.equation != "elastic" or not model.limits("shear_speed")[1]:
        return np.zeros_like
    coarser = max(1.0, np.prod(problem.cells, dtype=float) / _MOST_NODES) ** (1 / problem.dimension)
    grid = NodeGrid.around(replace(problem, nominal_spacing=tuple(coarser * problem.spacing)), {})
    is_plain = model.stiffness is None or not is_tilted(np.array(model.stiffness))
    surfaces = Surfaces(grid, ExtendedModel(model, problem.box), problem.order, is_plain)
    if surfaces.has_contacts:
        laws.append(
            _CUT_CELLS if surfaces.is_cut else _FLAT_CONTACT if problem.order > 4 else _MIRROR
        )
    for side in grid.sides:
        outermost = surfaces.phases.take(-side.high, side.axis)
        if grid.end(side) == "neumann" and (outermost == Phase.SOLID).any():
            laws.append(
                _CLOSED_SIDE if side in surfaces.closed_sides and problem.order > 4 else _MIRROR
            )
    # A gas is slow, but does not slow the wave along the ground.
    ratio = slowest_speed(model) / _slowest_shear(problem) if Phase.GAS in surfaces.phases else 1.0
    return lambda turns: np.max([0 * turns, *(c * (ratio * turns) ** p for c, p in laws)], axis=0)


def _slowest_shear(problem: Problem) -> float:
    base = problem.model.background.get("shear_speed", 0.0)
    speeds = np.append(
        base.values if isinstance(base, Grid) else base,
        [region.shear_speed or 0 for region in problem.model.regions],
    )
    return float(speeds[speeds > 0].min())
