"""The slope factor X_CR of the quadratic profile (Salas et al. 2022, Eqs. 14-29, Appendix C).

The damping ratio one cell into the layer is X_CR·d, where d is one over the number of cells.
"""

import math
from dataclasses import dataclass

import numpy as np

from habc.sizing.criterion import HIGHEST_RATIO, ratio_for_reflection, reflection


@dataclass(frozen=True)
class Slope:
    start: float
    """X_CR^ini of Eq. 18."""
    limits: tuple[float, float]
    """The interval in which to search: from Eq. 28 to Eq. 27 on a line, and else to Eq. 29."""


def monotone_limits(cells: int) -> tuple[float, float]:
    """Between these the profile rises all the way from zero (Eqs. 14, 17, 19)."""
    return HIGHEST_RATIO / cells, HIGHEST_RATIO * (2 - 1 / cells)


def balanced_slope(cells: int) -> float:
    """X_CR^ini, at which the profile's linear and quadratic parts are equal (Eq. 18)."""
    return HIGHEST_RATIO * (1 + 1 / cells) / 2


def element_reflection(wavelengths: float, cells: int) -> float:
    """The spurious reflection between the layer's first two linear elements (Eqs. 20-23)."""
    first = _wave_number(wavelengths, cells)
    guess = ratio_for_reflection(wavelengths, math.tan(first / 4) ** 2)
    second = first * (1 + (guess / wavelengths) ** 2 / 8)
    # (1 − Z)·sin p, with Z = −tan²(p/2)/2.
    one, two = ((1 + math.tan(p / 2) ** 2 / 2) * math.sin(p) for p in (first, second))
    return abs((one - two) / (one + two))


def slope(wavelengths: float, cells: int, widening: float = 1.0) -> Slope:
    """The paper's first guess and search interval. See `shape_widening` for 2-D and 3-D.

    The vertex of Eq. 25 is never the guess. Eq. 16 is u²/(1 + u²), with u in proportion to X_CR,
    and a parabola through any three of its points rises at zero: its linear term is
    (u₁ + u₂)(u₂ + u₃)(u₃ + u₁)/Π(1 + uᵢ²). So a convex one has its vertex below zero.
    """

    def factor_for(coefficient: float) -> float:
        return cells * ratio_for_reflection(wavelengths, coefficient)

    lowest, highest = monotone_limits(cells)
    start, phase = balanced_slope(cells), _wave_number(wavelengths, cells)
    from_elements = factor_for(element_reflection(wavelengths, cells))  # Eq. 24
    factors, low = np.array([start, highest, from_elements]), lowest
    if np.isfinite(factors).all() and np.diff(np.sort(factors)).min() > 1e-9:
        points = [reflection(wavelengths, factor / cells) for factor in factors]
        zeros = np.roots(np.linalg.solve(np.vander(factors), points))  # Eqs. 25 and 28
        low = min((float(z.real) for z in zeros if z.imag == 0 and z.real > lowest), default=low)
    spurious = max(1 - math.cos(phase), math.sin(phase / 2))  # Eq. 26
    high = factor_for((1 + spurious) * reflection(wavelengths, start / cells)) * widening
    return Slope(start, (min(low, start), max(min(high, highest), start)))


def shape_widening(semi_axes: tuple[float, ...], fill: float) -> float:
    """The factor by which Eq. 29 widens the interval of Eq. 27; `fill` is F_AH/4."""
    return max(semi_axes) * math.sqrt(sum(axis**-2 for axis in semi_axes)) / fill


def _wave_number(wavelengths: float, cells: int) -> float:
    """p₁ of Eq. 22, held at three cells a wavelength, below which the formulas lose their sense."""
    return 2 * math.pi * min(wavelengths / cells, 1 / 3)
