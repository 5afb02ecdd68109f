"""The errors that all finite differences share: those of points and of jumps between the nodes."""

import math
from collections.abc import Callable

import numpy as np

from habc.arrays import Floats
from habc.model.lumping import has_extreme_contrast
from habc.problem import Posed


def interpolation_error(turns: Floats, radius: int) -> Floats:
    """Of Lagrange's weights on 2·radius nodes, for a source and a receiver midway between two."""
    squares = np.sin(np.minimum(turns, math.pi) / 2) ** 2
    series = sum(math.comb(2 * n, n) * (squares / 4) ** n for n in range(radius))
    return 1 - (1 - squares) * series**2


def echo_error(posed: Posed) -> Callable[[Floats, float], Floats]:
    """Of a jump or a thin bed at the worst place in its cell, as benchmarks/echoes.py fits it."""
    if posed.model.band_limited:
        return lambda turns, contrast: np.hypot(0.08 * turns**6, 0.12 * contrast * turns**3)
    extreme = has_extreme_contrast(posed.model)
    return lambda turns, contrast: np.hypot(turns**2 / 4, 2 * extreme * turns**3)
