"""Difference weights of any even order (Mulder 1997, Appendix B), and what they do to a wave."""

from fractions import Fraction
from functools import cache
from math import comb

import numpy as np

from habc.arrays import Array

type Weights = dict[int, float]


@cache
def second_difference(order: int) -> Weights:
    """h²·d²/dx², by shift."""
    half = order // 2
    weights = {m: 2 * _central(half, abs(m)) / abs(m) for m in range(-half, half + 1) if m}
    return {0: float(-sum(weights.values()))} | {m: float(w) for m, w in weights.items()}


@cache
def central_difference(order: int) -> Weights:
    """h·d/dx at a node."""
    half = order // 2
    return {s * m: float(s * _central(half, m)) for m in range(1, half + 1) for s in (1, -1)}


@cache
def staggered_difference(order: int, forward: bool) -> Weights:
    """h·d/dx half a cell on. Index i stands for i + ½ between the nodes, so `forward` leads from
    the nodes to those places, and otherwise it leads back."""
    return {
        shift + forward: float(sign * _midpoint(order // 2, m) / (m - Fraction(1, 2)))
        for m in range(1, order // 2 + 1)
        for shift, sign in ((m - 1, 1), (-m, -1))
    }


@cache
def interpolation(order: int, forward: bool) -> Weights:
    """The value half a cell on."""
    return {
        shift + forward: float(_midpoint(order // 2, m))
        for m in range(1, order // 2 + 1)
        for shift in (m - 1, -m)
    }


def _central(half: int, m: int) -> Fraction:
    return Fraction((-1) ** (m + 1) * comb(2 * half, half + m), m * comb(2 * half, half))


def _midpoint(half: int, m: int) -> Fraction:
    numerator = (-1) ** (m + 1) * (m + half) * comb(2 * half, half + m) * comb(2 * half, half)
    return Fraction(numerator, 16**half) / (m - Fraction(1, 2))


def symbol(order: int, staggered: bool, phase: float | Array) -> Array:
    """What −h²·d²/dx² makes of a wave that turns by `phase` per cell: phase², were it exact."""
    turn = np.asarray(phase)
    if staggered:
        weights = staggered_difference(order, True)
        return np.sum([w * np.sin((m - 0.5) * turn) for m, w in weights.items()], axis=0) ** 2
    weights = second_difference(order)
    return np.sum([2 * w * np.sin(m * turn / 2) ** 2 for m, w in weights.items()], axis=0)
