"""What the discrete equation does to plane waves: their speed, their stability and their reach."""

import math

import numpy as np
from scipy.optimize import brentq

from habc.arrays import Floats
from habc.fd.equations import is_anisotropic
from habc.fd.scalar import is_staggered
from habc.fd.stencils import symbol
from habc.problem import Problem

HIGHEST_EIGENVALUE = {2: 4.0, 4: 6.0}
"""Of Δt² times the operator, by order in time. Order 4 is stable up to 12 in a closed box, but
past 6 its shortest waves travel backwards, and an absorbing boundary would feed them."""

_ROUND_OFF = 1e-15


def speed_error(order: int, staggered: bool, points_per_wavelength: float) -> float:
    """How much too slowly a wave travels along an axis, as a share, for a very short step."""
    phase = 2 * math.pi / points_per_wavelength
    return 1 - math.sqrt(symbol(order, staggered, min(phase, math.pi))) / phase


def points_per_wavelength(order: int, staggered: bool, error: float) -> float:
    """The fewest at which `speed_error` is within `error`."""
    return brentq(lambda points: speed_error(order, staggered, points) - error, 1, 1000)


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
