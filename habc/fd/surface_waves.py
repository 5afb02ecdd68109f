"""What the surfaces do to the waves along them and off them, for the choice of the spacing."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from habc.accuracy.budget import Dispersion
from habc.accuracy.guided import Welds
from habc.accuracy.waves import mean_frequency, slowest_shear_speed, slowest_speed
from habc.arrays import Floats
from habc.fd.equations import treatment
from habc.fd.grid import NodeGrid
from habc.fd.surfaces.layout import Surfaces
from habc.fd.surfaces.welds import locking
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
    elif surfaces.has_contacts or (surfaces.welds and surfaces.closed_sides):
        laws.append(_FLAT_CONTACT if problem.order > 4 else _MIRROR)
    for side in grid.sides:
        outermost = surfaces.phases.take(-side.high, side.axis)
        if grid.end(side) == "neumann" and (outermost == Phase.SOLID).any():
            laws.append(
                _CLOSED_SIDE if side in surfaces.closed_sides and problem.order > 4 else _MIRROR
            )
    # A gas is slow, but does not slow the wave along the ground.
    ratio = (
        slowest_speed(model) / slowest_shear_speed(model) if Phase.GAS in surfaces.phases else 1.0
    )

    of_plates = slowest_speed(model) / _flexural_speed(problem, surfaces, extended)
    along_them = max(ratio, of_plates)

    def lag(turns: Floats) -> Floats:
        along = [factor * (along_them * turns) ** power for factor, power in laws]
        return inside.lag(max(1, of_plates) * turns) + np.max([0 * turns, *along], axis=0)

    def local(turns: Floats) -> Floats:
        on_a_cut = (_CUT_CELLS in laws) * _ON_A_CUT * (ratio * turns) ** 2
        return np.hypot(inside.local(turns), on_a_cut)

    def echo(turns: Floats, contrast: float) -> Floats:
        """A closure is far better than the means over cells that all other jumps get."""
        assert inside.echo is not None
        has_jumps = _materials(problem) > len(np.unique(surfaces.phases))
        return np.hypot(_FLAT_ECHO * turns**4, has_jumps * inside.echo(ratio * turns, contrast))

    is_flat = surfaces.has_contacts and _FLAT_CONTACT in laws
    welds = _welds(surfaces, extended)
    return replace(inside, lag=lag, local=local, echo=echo if is_flat else inside.echo, welds=welds)


def _flexural_speed(problem: Problem, surfaces: Surfaces, model: ExtendedModel) -> float:
    """The lowest of any flat plate between contacts, with the mass that a liquid adds to it."""
    planes = [plane for plane in surfaces.planes[-1] if plane.kind != "weld"]
    omega, speeds = mean_frequency(problem), [np.inf]
    for top, bottom in pairwise(planes):
        points, spacing = np.tile(model.box.centre, (3, 1)), surfaces.grid.spacing[-1]
        thickness = spacing * (bottom.place - top.place)
        points[:, -1] = spacing * top.place + thickness * np.array([0.5, -0.01, 1.01])
        (shear, *_), (speed, *_), (density, *around) = (
            model.at(name, points) for name in ("shear_speed", "speed", "density")
        )
        if shear and top.is_closed and bottom.is_closed:
            fluid = np.dot(around, [top.kind == "contact", bottom.kind == "contact"])
            stiffness, k = density * shear**2 * (1 - (shear / speed) ** 2) * thickness**3 / 3, 1.0
            for _ in range(4):
                k = (omega**2 * (density * thickness + fluid / k) / stiffness) ** 0.25
            speeds.append(omega / np.hypot(k, omega / shear))
    return min(speeds)


def _welds(surfaces: Surfaces, model: ExtendedModel) -> Welds:
    """A body of one cell between contacts cannot bend, and so does not count as followed."""
    planes, spacing, found = surfaces.planes[-1], surfaces.grid.spacing[-1], {}
    for above, weld, below in zip(planes, planes[1:], planes[2:], strict=False):
        if weld.kind == "contact":
            if min(weld.point - above.point, below.point - weld.point) > 2:
                found[spacing * weld.place] = 0.0
        else:
            points = np.tile(model.box.centre, (2, 1))
            points[:, -1] = spacing * (weld.place + np.array([-1, 1]) / 32)
            stiffer = (above, below)[model.at("shear_speed", points).argmax()]
            found[spacing * weld.place] = locking(weld, stiffer)
    return found


def _materials(problem: Problem) -> float:
    """At most so many, which is infinite with a grid."""
    model = problem.model
    has_grid = any(isinstance(values, Grid) for values in model.background.values())
    return np.inf if has_grid else 1 + len(model.regions)
