"""The strength of a perfectly matched layer, the same for every solver."""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from habc.arrays import Array, Floats
from habc.sizing.incidence import Exposure, incidence
from habc.sizing.newton import differences, minimum

_POWER = 2
# Waves below the shift are not absorbed, so it lies where a Ricker wavelet has next to nothing.
_SHIFT_OVER_FREQUENCY = 0.05
_WAVES_FOR_A_SIDE = 200
# ln(1/reflection) stays below this, so that the key can hold it.
_STRONGEST = 600.0
# A layer that is too weak costs far more than one that is too strong, most of all at far receivers.
_MARGIN = 1.15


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

    def integral(self, depth: Floats, thickness: float, speed: float) -> Floats:
        """Of `strength`, from the layer's start to a depth within it."""
        return self.strength(depth, thickness, speed) * depth / (_POWER + 1)

    def filter(self, strength: Floats, step: float) -> tuple[Floats, Floats]:
        """(1/s − 1)·x by recursive convolution: the decay and gain of y ← decay·y + gain·x."""
        rate = strength + self.shift
        decay = np.exp(-rate * step)
        return decay, strength / rate * (decay - 1)

    def inverse(self, strength: Array, s: Array, step: float = 0.0) -> Array:
        """1/s at the Laplace variable s, or with a `step` what `filter` makes of it."""
        if not step:
            return 1 - strength / (strength + self.shift + s)
        decay, gain = self.filter(strength, step)
        return 1 + gain / (1 - decay * np.exp(-s * step))


def design_stretch(points: int, frequency: float, reflection: float | None = None) -> Stretch:
    """For a layer of `points` grid intervals. A thicker one can be stronger before the grid itself
    reflects, which it needs for waves at grazing incidence."""
    nominal = 10 ** -max(1.5, 1.6 * math.log2(points) - 0.9)
    return Stretch(reflection or nominal, _SHIFT_OVER_FREQUENCY * 2 * math.pi * frequency)


@lru_cache(maxsize=256)
def fit_stretch(
    sides: tuple[Exposure, ...],
    points: int,
    frequency: float,
    step: float = 0.0,
    elements: bool = False,
) -> Stretch:
    """The one with the least echo, on a three-point grid of `points` intervals.

    A weak layer lets grazing waves back out, and a strong one reflects where it rises. Differences
    sample σ at every node and end on a wall. With `elements`, a node has half of each cell beside
    it, which reflects much more, and the last has Sommerfeld's condition.
    """
    waves = [incidence(side, _WAVES_FOR_A_SIDE) for side in sides]
    s, g, weights = (np.array(column) for column in zip(*waves, strict=True))
    crossings = np.array([[side.speeds[1] / side.spacing] for side in sides])
    outgoing = 2 * g / (1 - g**2)
    eigenvalue, depths = 2 * g * outgoing, np.arange(2 * points + 2)[:, None, None] / 2

    def stretch_at(place: Floats) -> Stretch:
        return Stretch(math.exp(-min(math.exp(place[0]), _STRONGEST)), math.exp(place[1]))

    def cost(place: Floats) -> float:
        stretch = stretch_at(place)
        lengths = 1 / stretch.inverse(stretch.strength(depths, points, crossings), s, step)
        gaps, masses = lengths[1::2], lengths[::2].copy()
        masses[0], beyond = 0.5, 1 / gaps[-1]
        if elements:
            gaps[-1], beyond = 0, s / crossings
            masses = (gaps + np.roll(gaps, 1, axis=0)) / 2
        # A ladder of masses and gaps, from the end inwards.
        admittance = beyond + eigenvalue * masses[-1]
        for gap, mass in zip(gaps[-2::-1], masses[-2::-1], strict=True):
            admittance = eigenvalue * mass + admittance / (1 + gap * admittance)
        reflection = (outgoing - admittance) / (outgoing + admittance)
        return math.log(np.sum(weights * np.abs(reflection) ** 2))

    usual = design_stretch(points, frequency)
    start = np.log([-math.log(usual.reflection), usual.shift])
    best = stretch_at(minimum(cost, start, partial(differences, cost)) + np.log([_MARGIN, 1]))
    return Stretch(*(float(f"{value:.3g}") for value in best))
