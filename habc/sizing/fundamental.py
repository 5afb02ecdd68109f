"""The fundamental frequency without an eigen-solve (Salas et al. 2022, Appendix E).

A frequency factor F is ω₁/c for a homogeneous body whose edge is held.
"""

import itertools
import math

import numpy as np

from habc.arrays import Floats
from habc.sizing.bisection import bisect
from habc.sizing.hyperellipse import fill

_BLEND_POWER = 1.694535
# Outside these aspect ratios SciPy's Mathieu functions lose their accuracy.
_MATHIEU_ASPECTS = (1.001, 8.0)
_RITZ_DEGREE = 6


def box_factor(semi_axes: Floats) -> float:
    """F of a rectangle or a box (Eq. E.1)."""
    return math.pi / 2 * float(np.linalg.norm(1 / semi_axes))


def ellipse_factor(semi_axes: Floats) -> float:
    """F of an ellipse, wide or tall (Eq. E.2), or of a circle or an ellipsoid."""
    major, minor = float(semi_axes.max()), float(semi_axes.min())
    if len(semi_axes) != 2 or not _MATHIEU_ASPECTS[0] < major / minor < _MATHIEU_ASPECTS[1]:
        return _ritz_factor(semi_axes)
    return 2 * math.sqrt(mathieu_root(major, minor) / (major**2 - minor**2))


def mathieu_root(major: float, minor: float) -> float:
    """M₀₁: the first q at which the modified Mathieu function of order 0 vanishes on an ellipse."""
    from scipy.special import mathieu_modcem1

    focus = math.sqrt(major**2 - minor**2)
    edge = math.acosh(major / focus)
    # The bounding rectangle is lower in pitch, and a Ritz estimate is always higher.
    semi_axes = np.array([major, minor])
    factors = np.array([box_factor(semi_axes), 1.001 * _ritz_factor(semi_axes)])
    return float(bisect(lambda q: mathieu_modcem1(0, q, edge)[0], *(factors * focus / 2) ** 2))


def frequency_factor(semi_axes: Floats, degree: float | None) -> float:
    """F of a hyperellipse, which lies between those of the ellipse and the rectangle (Eq. E.7)."""
    rectangle, dimension = box_factor(semi_axes), len(semi_axes)
    if degree is None:
        return rectangle
    # The paper's power law is a fit to this ratio of missing areas.
    missing = (1 - fill(degree, dimension)) / (1 - fill(2, dimension))
    roundness = (2 / degree) ** _BLEND_POWER if dimension == 2 else missing
    return rectangle + roundness * (ellipse_factor(semi_axes) - rectangle)


def fundamental_frequency(
    size: Floats, padded_size: Floats, degree: float | None, distance: float, arrival_time: float
) -> float:
    """ω₁ in rad/s of a domain with its layer, from the first arrival (Eqs. E.11, E.12, E.14)."""
    bare = box_factor(size / 2)
    return frequency_factor(padded_size / 2, degree) / (bare**2 * distance * arrival_time)


def bar_frequency(speed: float, length: float) -> float:
    """ω₁ in rad/s of a bar with free ends (Fig. 2)."""
    return math.pi * speed / length


def _ritz_factor(semi_axes: Floats) -> float:
    """F of an ellipsoid, with even polynomials times (1 − r²) on the unit ball as trial modes."""
    from scipy.linalg import eigh
    from scipy.special import gamma

    dimension = len(semi_axes)
    every = itertools.product(range(_RITZ_DEGREE + 1), repeat=dimension)
    powers = np.array([power for power in every if sum(power) <= _RITZ_DEGREE])
    units = np.eye(dimension, dtype=int)
    # Each column holds one trial mode's coefficients of the monomials Π x_i^(2·power_i).
    seeds = powers[powers.sum(axis=1) < _RITZ_DEGREE]
    times_square = sum((powers[:, None] == seeds + unit).all(axis=2) * 1.0 for unit in units)
    modes = (powers[:, None] == seeds).all(axis=2) - times_square

    def integral(power: Floats) -> Floats:
        return gamma(power + 0.5).prod(axis=-1) / gamma((power + 0.5).sum(axis=-1) + 1)

    products = powers[:, None] + powers
    stiffness = sum(
        np.outer(2 * power, 2 * power) * integral(np.maximum(products - unit, 0)) / axis**2
        for power, unit, axis in zip(powers.T, units, semi_axes, strict=True)
    )
    mass = integral(products)
    return math.sqrt(eigh(modes.T @ stiffness @ modes, modes.T @ mass @ modes)[0][0])
