"""What the surfaces do to the waves along them and off them, for the choice of the spacing."""

from dataclasses import replace

import numpy as np

from habc.accuracy.budget import Dispersion
from habc.accuracy.waves import slowest_speed
from habc.arrays import Floats
from habc.fd.equations import treatment
from habc.fd.grid import NodeGrid
from habc.fd.surfaces.layout import Surfaces
from habc.model.extension import ExtendedModel
from habc.model.grid import Grid
from habc.model.phases import Phase
from habc.problem import Problem

# The error of a Rayleigh wave's speed is factor·(k_S·h)^power. `benchmarks.elastic_accuracy`
# holds the misfits that follow against Lamb's problem.
_CLOSED_SIDE, _FLAT_CONTACT = (0.0085, 4.2), (0.013, 4.2)
_MIRROR, _CUT_CELLS, _ROUGH_CUTS = (0.014, 2.0), (0.02, 3.0), (0.04, 1.5)
_ON_A_CUT = 0.9
"""The error of a source and a receiver in cut cells, over (k_S·h)²."""
_FLAT_ECHO = 0.1
"""The error of a flat contact's echo over (kh)⁴, as on a hard sea floor."""
_MOST_NODES = 4e6


def with_surfaces(problem: Problem, inside: Dispersion) -> Dispersion:
    """From that of a grid without them. In kh, k is that of the model's slowest wave."""
    model, laws = problem.model, []
    if model.equation != "elastic" or not model.limits("shear_speed")[1]:
        return inside
    coarser = max(1.0, np.prod(problem.cells, dtype=float) / _MOST_NODES) ** (1 / problem.dimension)
    grid = NodeGrid.around(replace(problem, nominal_spacing=tuple(coarser * problem.spacing)), {})
    extended = ExtendedModel(model, problem.box)
    surfaces = Surfaces(grid, extended, treatment(problem))
    if surfaces.is_cut:
        laws.append(_ROUGH_CUTS if problem.rough_cuts or problem.order == 2 else _CUT_CELLS)
    elif surfaces.has_contacts:
        laws.append(_FLAT_CONTACT if problem.order > 4 else _MIRROR)
    for side in grid.sides:
        outermost = surfaces.phases.take(-side.high, side.axis)
        if grid.end(side) == "neumann" and (outermost == Phase.SOLID).any():
            laws.append(
                _CLOSED_SIDE if side in surfaces.closed_sides and problem.order > 4 else _MIRROR
            )
    # A gas is slow, but does not slow the wave along the ground.
    ratio = slowest_speed(model) / _slowest_shear(problem) if Phase.GAS in surfaces.phases else 1.0

    def lag(turns: Floats) -> Floats:
        along = [factor * (ratio * turns) ** power for factor, power in laws]
        return inside.lag(turns) + np.max([0 * turns, *along], axis=0)

    def local(turns: Floats) -> Floats:
        on_a_cut = (_CUT_CELLS in laws) * _ON_A_CUT * (ratio * turns) ** 2
        return np.hypot(inside.local(turns), on_a_cut)

    def echo(turns: Floats, contrast: float) -> Floats:
        """A closure is far better than the means over cells that all other jumps get."""
        assert inside.echo is not None
        has_jumps = _materials(problem) > len(np.unique(surfaces.phases))
        return np.hypot(_FLAT_ECHO * turns**4, has_jumps * inside.echo(ratio * turns, contrast))

    return replace(
        inside, lag=lag, local=local, echo=echo if _FLAT_CONTACT in laws else inside.echo
    )


def _materials(problem: Problem) -> float:
    """At most so many, which is infinite with a grid."""
    model = problem.model
    has_grid = any(isinstance(values, Grid) for values in model.background.values())
    return np.inf if has_grid else 1 + len(model.regions)


def _slowest_shear(problem: Problem) -> float:
    base = problem.model.background.get("shear_speed", 0.0)
    speeds = np.append(
        base.values if isinstance(base, Grid) else base,
        [region.shear_speed or 0 for region in problem.model.regions],
    )
    return float(speeds[speeds > 0].min())
