"""What the discrete equation does to plane waves: their speed, their stability and their reach."""

import math
from functools import partial

import numpy as np

from habc.accuracy.budget import Dispersion
from habc.accuracy.contrasts import crossing_on_a_grid
from habc.accuracy.grids import echo_error, interpolation_error
from habc.arrays import Floats
from habc.fd.acquisition import point_radius
from habc.fd.equations import is_anisotropic
from habc.fd.scalar import is_staggered
from habc.fd.stencils import symbol
from habc.fd.surface_waves import with_surfaces
from habc.problem import Problem

_ROUND_OFF = 1e-15


def dispersion(problem: Problem) -> Dispersion:
    return with_surfaces(problem, interior_dispersion(problem))


def interior_dispersion(problem: Problem) -> Dispersion:
    staggered, radius = is_staggered(problem.model), point_radius(problem)

    def lag(turns: Floats) -> Floats:
        """Along an axis, and along the diagonal."""
        phases = np.outer([1, problem.dimension**-0.5], np.maximum(turns, 1e-9))
        return phases / np.sqrt(symbol(problem.order, staggered, np.minimum(phases, math.pi))) - 1

    local = partial(interpolation_error, radius=radius)
    return Dispersion(lag, local, echo_error(problem), crossing_on_a_grid(problem))


def stencil_reach(problem: Problem) -> int:
    """How many nodes away along an axis the values lie that one step needs."""
    order = problem.order
    reach = order - 1 if is_staggered(problem.model) else order // 2
    if is_anisotropic(problem):
        reach *= 2
    return reach * problem.options.time_order // 2


def domain_of_influence(problem: Problem, axis: int, speed: float) -> int:
    """Cells along an axis beyond which even an impulse stays below round-off for the whole run.

    A discrete wave has a foot that runs ahead of it, and with a long step its short waves outrun
    the medium's speed. A wave that decays by e^(−μ) per cell grows by at most e^γ per step, so
    after n steps nothing exceeds e^(nγ − μd) at d cells, whatever μ.
    """
    order, staggered = problem.order, is_staggered(problem.model)
    courants = (speed * problem.step / problem.spacing) ** 2
    across = (courants.sum() - courants[axis]) * symbol(order, staggered, math.pi)
    decays = np.geomspace(1e-4, 3, 48)
    phases = np.linspace(0, math.pi, 129)[:, None] + 1j * decays
    along = courants[axis] * symbol(order, staggered, phases)
    eigenvalues: Floats = np.add.outer(np.linspace(0, across, 3), along)
    if problem.options.time_order == 4:
        eigenvalues = eigenvalues * (1 - eigenvalues / 12)
    growths = np.abs(np.arccos(1 - eigenvalues / 2).imag).max(axis=(0, 1))
    return math.ceil(((problem.steps * growths - math.log(_ROUND_OFF)) / decays).min())
