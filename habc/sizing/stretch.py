"""The strength of a perfectly matched layer, the same for every solver."""

import math
from typing import NamedTuple

import numpy as np

from habc.arrays import Floats

_POWER = 2
# Waves below the shift are not absorbed, so it lies where a Ricker wavelet has next to nothing.
_SHIFT_OVER_FREQUENCY = 0.05


class Stretch(NamedTuple):
    """The stretch s = 1 + σ/(α − iω) of the coordinate across the layer, for e^(−iωt)."""

    reflection: float
    """What would come back at normal incidence from an undiscretised layer with a hard edge."""
    shift: float
    """α in 1/s, the same everywhere."""

    def strength(self, depth: Floats, thickness: float | Floats, speed: float | Floats) -> Floats:
        """σ in 1/s at `depth` metres into the layer: zero before it, and constant beyond it."""
        highest = (_POWER + 1) * speed * math.log(1 / self.reflection) / (2 * thickness)
        return highest * np.clip(depth / thickness, 0, 1) ** _POWER

    def filter(self, strength: Floats, step: float) -> tuple[Floats, Floats]:
        """(1/s − 1)·x by recursive convolution: the decay and gain of y ← decay·y + gain·x."""
        rate = strength + self.shift
        decay = np.exp(-rate * step)
        return decay, strength / rate * (decay - 1)


def design_stretch(points: int, frequency: float, reflection: float | None = None) -> Stretch:
    """For a layer of `points` grid intervals. A thicker one can be stronger before the grid itself
    reflects, which it needs for waves at grazing incidence."""
    nominal = 10 ** -max(1.5, 1.6 * math.log2(points) - 0.9)
    return Stretch(reflection or nominal, _SHIFT_OVER_FREQUENCY * 2 * math.pi * frequency)
