"""Bracketed roots without `scipy.optimize`, which takes longer to import than sizing takes."""

from collections.abc import Callable

import numpy as np

from habc.arrays import Floats


def bisect(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """A root in each bracket, to round-off. The function must change sign across every one."""
    sign = np.sign(function(low))
    for _ in range(64):
        middle = (low + high) / 2
        beyond = np.sign(function(middle)) == sign
        low, high = np.where(beyond, middle, low), np.where(beyond, high, middle)
    return high
