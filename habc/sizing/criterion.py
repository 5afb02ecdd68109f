"""How thick a layer must be (Salas et al. 2022, sections 2.2 and 2.3).

The size factor F_L and the speed parameter a = 1/(f·φ) enter only as F_L/a, which is the layer's
thickness in wavelengths. So the functions here take that one number.
"""

import math

import numpy as np

from habc.arrays import Floats
from habc.sizing.bisection import bisect

HIGHEST_RATIO = 0.999
"""ξ_max: the damping ratio at the outer edge, just short of critical."""


def attenuation(wavelengths: Floats) -> Floats:
    """R: what is left of the first mode, the slowest to fade, once it has crossed (Eq. 9)."""
    ratio = HIGHEST_RATIO
    slowing = 1 + (ratio / (2 * wavelengths)) ** 2 / 2
    phase, damped = np.pi * slowing, math.sqrt(1 - ratio**2)
    in_time = np.cos(phase * damped) + ratio / damped * np.sin(phase * damped)
    return np.abs(np.exp(-ratio * phase) * in_time * np.cos(2 * np.pi * wavelengths * slowing))


def reflection[T: (float, Floats)](
    wavelengths: T, ratio: float = HIGHEST_RATIO, before: float = 0.0
) -> T:
    """C_R: the reflection where the damping ratio steps up from `before` (Eqs. 10, 15, 16)."""
    return abs(ratio**2 - before**2) / ((4 * wavelengths) ** 2 + ratio**2 + before**2)


def ratio_for_reflection(wavelengths: float, coefficient: float) -> float:
    """The damping ratio whose onset reflects `coefficient` (Eq. 13)."""
    if coefficient >= 1:
        return math.inf
    return 4 * wavelengths * math.sqrt(coefficient / (1 - coefficient))


def criterion(wavelengths: Floats) -> Floats:
    """C_R − R, whose roots are the sizes on offer (Eq. 11)."""
    return reflection(wavelengths) - attenuation(wavelengths)


def roots(orders: range) -> Floats:
    """These roots of the criterion, counted from 1, in wavelengths.

    They come in ever closer pairs, one on either side of each zero of the last cosine in Eq. 9.
    So each has a quarter turn of that cosine to itself.
    """

    def at_quarter_turn(turns: Floats) -> Floats:
        return (turns + np.sqrt(turns**2 - 8 * HIGHEST_RATIO**2)) / 8

    turns = np.array(orders, dtype=float) + 2
    return bisect(criterion, at_quarter_turn(turns), at_quarter_turn(turns + 1))


def whole_cells(thickness: float, spacing: float) -> int:
    """A thickness rounded up to cells (Eq. 40), of which the quadratic profile needs two."""
    return max(2, math.ceil(thickness / spacing - 1e-9))
