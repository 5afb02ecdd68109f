"""The echo of the elements' own error, where a layer that is truer to the equation meets them."""

import numpy as np

from habc.arrays import Complexes, Floats
from habc.echo.waves import PlaneWaves, Waves
from habc.problem import Problem

OVER_THE_LAG = 0.8
"""For each order: the echo over what a plane wave's lag explains (benchmarks/echo_fit.py)."""


def with_mismatch(echo: Complexes, problem: Problem, waves: Waves, share: float = 1) -> Complexes:
    """A layer's echo and this share of that one, as ray × ω."""
    from habc.fem.dispersion import bloch

    def coefficient(planes: PlaneWaves) -> Floats:
        order, number = problem.order, np.abs(planes.wavenumber)
        lag = np.abs(bloch(problem.dimension, order).lag(number * planes.spacing)).max(axis=0)
        grazing = (number / np.maximum(np.abs(planes.normal_wavenumber), 1e-3 * number)) ** 2 / 2
        return np.minimum(1, OVER_THE_LAG * order * lag * np.hypot(order - 1, grazing))

    own = waves.reflected(coefficient, 0.0)
    return np.hypot(abs(echo), share * abs(own)) * np.exp(1j * np.angle(echo))
