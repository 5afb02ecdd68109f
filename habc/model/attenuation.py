"""The law of causal attenuation, and the medium as its averages see it.

The squared slowness is that of `speed` times F = (1 − q·L)², where q = 1/Q is the *loss*, and
L = ln(s/ω_ref)/π for a wave e^(st).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from habc.arrays import Array, Floats
from habc.model.extension import ExtendedModel
from habc.model.model import Model

_DECIMALS = 11
"""Of a mean loss, so that cells which differ only by rounding are equal."""


def logarithm(rate: Array | complex, reference: float) -> Array:
    """L, for s in 1/s and a reference frequency in Hz."""
    return np.log(rate / (2 * math.pi * reference)) / math.pi


def loss_limits(model: Model) -> tuple[float, float]:
    """The lowest and highest 1/Q. It is zero wherever no Q is given."""
    if not model.has("quality"):
        return 0.0, 0.0
    lowest, highest = model.limits("quality")
    return 1 / highest if "quality" in model.background else 0.0, 1 / lowest


def slowness_ratio[L: (Floats, float)](model: Model, loss: L, frequency: float) -> L:
    """`speed` over the phase speed at a frequency in Hz."""
    return 1 - loss * float(logarithm(2 * math.pi * frequency, model.quality_frequency))


def acts_on_mass(model: Model) -> bool:
    """Whether F can multiply m·u_tt, which takes the fewest memories. It belongs there under
    `acoustic`, and where it is uniform the whole equation may be multiplied by it."""
    least, most = loss_limits(model)
    return model.equation == "acoustic" or least == most


@dataclass(frozen=True, kw_only=True)
class Scaled(ExtendedModel):
    """With the scalar equation's m, or else its 1/k, multiplied by a function of the loss."""

    factor: Callable[[Floats], Floats]
    frequency: float
    """In Hz: that of the waves whose `impedance` it gives."""

    @classmethod
    def of(cls, model: ExtendedModel, factor: Callable[[Floats], Floats], frequency: float) -> Self:
        return cls(model.model, model.box, model.origin, factor=factor, frequency=frequency)

    def coefficients(self, points: Floats) -> tuple[Floats, Floats]:
        return self._scaled(points, self.factor(1 / self.at("quality", points)))

    def impedance(self, points: Floats) -> Floats:
        ratio = slowness_ratio(self.model, 1 / self.at("quality", points), self.frequency)
        return np.sqrt(np.multiply(*self._scaled(points, ratio**2)))

    def _scaled(self, points: Floats, factor: Floats) -> tuple[Floats, Floats]:
        m, k = super().coefficients(points)
        return (m * factor, k) if acts_on_mass(self.model) else (m, k / factor)


def mean_loss(model: Model, weighted: Floats, plain: Floats) -> Floats:
    """From a coefficient's averages with the factor 1 + q, and without.

    The averages limit their ripples by the coefficient's size, so q alone would not do.
    """
    return np.round(weighted / plain - 1, _DECIMALS).clip(*loss_limits(model))
