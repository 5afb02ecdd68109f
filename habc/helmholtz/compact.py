"""The nine-point stencil of order 4, tuned to each cell's wavenumber κ.

With Sx and Sz for the negative second differences, a uniform medium has

    ax·Sx + az·Sz − γ·Sx·Sz = κ².

ax and az make a wave along an axis exact, and γ one along the diagonal. On square cells the speed
is then right to (κh)⁶/300,000 in every direction, as in Babuška and Sauter's stabilised elements.
The unknowns are not quite the field: sources and receivers take out their error of amplitude.
"""

import math
from collections.abc import Sequence

import numpy as np

from habc.arrays import Array, Floats, Indices
from habc.kernels.interpolation import End, axis_weights

ORDER = 4
RADIUS = 4
"""How many cells on either hand a source or receiver touches."""

# The series of sqrt(x·cot x) in 4·sin²x. For x = κh/2, the stencil's waves are too strong by the
# inverse of x·cot x, which sources and receivers share.
_AMPLITUDE_SERIES = (1.0, -1 / 24, -29 / 5760, -779 / 967680)
_TOO_SMALL_TO_SUBTRACT = 1e-6


def tuning(squares: Array, spacing: Sequence[float]) -> tuple[list[Array], Array]:
    """The root of each axis' a, and γ, for κ² in `squares`. All are analytic in it."""
    wavenumbers = np.sqrt(squares)
    roots, diagonals = [], []
    for length in spacing:
        turns = wavenumbers * (length / (2 * math.pi))
        roots.append(1 / np.sinc(turns))
        diagonals.append(np.sinc(turns / math.sqrt(2)) ** 2)
    excess = sum(root**2 * diagonal for root, diagonal in zip(roots, diagonals, strict=True)) - 2
    area = sum(length**2 for length in spacing)
    return roots, np.divide(
        2 * excess,
        squares * math.prod(diagonals),
        out=np.full_like(squares, area / 12),
        where=np.abs(squares) * area > _TOO_SMALL_TO_SUBTRACT,
    )


def point_weights(places: Floats, cells: int, ends: tuple[End, End]) -> tuple[Indices, Floats]:
    """As `axis_weights` for cell centres, with the amplitude's series applied to the unknowns."""
    nodes, weights = [], []
    for power, factor in enumerate(_AMPLITUDE_SERIES):
        for shift in range(-power, power + 1):
            along, shares = axis_weights(places + shift, cells, RADIUS - power, ends, centred=True)
            nodes.append(along)
            weights.append(shares * factor * (-1) ** shift * math.comb(2 * power, power + shift))
    every = np.hstack(nodes)
    first, last = every.min(axis=1, keepdims=True), every.max(axis=1, keepdims=True)
    merged = np.zeros((len(places), 2 * RADIUS))
    np.add.at(merged, (np.arange(len(places))[:, None], every - first), np.hstack(weights))
    return np.minimum(first + np.arange(2 * RADIUS), last), merged
