"""What the two stencils do to plane waves."""

import math

import numpy as np

from habc.accuracy.budget import Dispersion
from habc.accuracy.contrasts import crossing_on_a_grid
from habc.accuracy.grids import echo_error, interpolation_error
from habc.arrays import Floats
from habc.helmholtz import compact
from habc.helmholtz.adapter import RADIUS
from habc.problem import Problem

_DIRECTIONS = np.linspace(0, math.pi / 2, 9)[:, None]


def dispersion(problem: Problem) -> Dispersion:
    is_compact = problem.order == compact.ORDER
    lengths = problem.spacing[[0, -1]] / problem.spacing.max()
    directions = _DIRECTIONS[: None if problem.dimension == 2 else 1]
    parts = np.cos(directions) * lengths[0], np.sin(directions) * lengths[1]

    def lag(turns: Floats) -> Floats:
        """Half the share by which the stencil's κ² is off, for the true wave."""
        held = np.clip(turns, 1e-3, math.pi)
        along = [(2 * np.sin(held * p / 2) / h) ** 2 for p, h in zip(parts, lengths, strict=True)]
        squares = along[0] + along[1]
        if is_compact:
            roots, mixing = compact.tuning(held**2, lengths.tolist())
            squares = roots[0] ** 2 * along[0] + roots[1] ** 2 * along[1]
            squares -= mixing * along[0] * along[1]
        return np.maximum(turns, held) / np.sqrt(squares) - 1

    def local(turns: Floats) -> Floats:
        if is_compact:
            # The second term is what is left of the amplitude's error, along the diagonal.
            return 2 * interpolation_error(turns, compact.RADIUS) + turns**4 / 800
        return interpolation_error(turns, RADIUS)

    jump = echo_error(problem)
    if problem.model.equation == "acoustic" and problem.model.is_uniform("density") and is_compact:
        return Dispersion(lag, local, jump)

    def echo(turns: Floats, contrast: float) -> Floats:
        """Both stencils are of order 2 in the echo of a change in k."""
        return np.hypot(jump(turns, contrast), turns**2 / 12)

    return Dispersion(lag, local, echo, crossing_on_a_grid(problem))
