"""The coarsest spacing or step that keeps an error within its allowance."""

import math
from collections.abc import Callable


def largest(error: Callable[[float], float], allowed: float, most: float) -> float:
    """To a thousandth, for an error that grows with its argument and need not be smooth."""
    if error(most) <= allowed:
        return most
    low, high = most * 2.0**-24, most
    while high > 1.001 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if error(middle) <= allowed else (low, middle)
    return low
