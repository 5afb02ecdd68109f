"""The errors to expect of a boundary."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from habc.arrays import Complexes, Floats
from habc.echo.paths import CALIBRATION, Calibration, Paths
from habc.echo.waves import Waves
from habc.model.extension import ExtendedModel
from habc.problem import Problem

_FAINTEST = 1e-12
"""Of the energy along the sides: a receiver with less is not reached, or lies on a wall."""


class Errors(NamedTuple):
    boundary_integral: float
    receiver_integral: float


class Forecast:
    """The waves of a problem, worked out once for any number of boundaries.

    An elastic wave counts as two scalar ones, of the two speeds, with the same amplitude.
    """

    def __init__(
        self, problem: Problem, model: ExtendedModel, calibration: Calibration = CALIBRATION
    ) -> None:
        def shear(points: Floats) -> Floats:
            speed = model.at("shear_speed", points)
            return np.where(speed > 0, speed, model.at("speed", points))

        def sound(points: Floats) -> Floats:
            return model.at("speed", points)

        speeds = [sound, shear] if problem.model.equation == "elastic" else [sound]
        self._paths = [Paths(problem, model, speed, calibration) for speed in speeds]

    def errors(self, reflection: Callable[[Waves], Complexes]) -> Errors:
        """`reflection` gives a boundary's echo along rays, as ray × ω."""
        echo, wave = np.sum([paths.energies(reflection) for paths in self._paths], axis=0)
        shares = np.divide(echo, wave, out=0 * echo, where=wave > _FAINTEST * wave.max())
        return Errors(float(shares[0]), float(shares[1:].max(initial=0)))
