"""The least echo over the logarithms of a layer's parameters.

Newton's method takes about ten steps here, where SciPy's quasi-Newton methods take hundreds, and
every run makes such a fit before it starts.
"""

from collections.abc import Callable

import numpy as np

from habc.arrays import Floats

type Derivatives = tuple[Floats, Floats]
"""The gradient and the Hessian."""

_MOST_STEPS, _ENOUGH_GAIN, _LONGEST_STEP, _SHORTEST_STEP = 40, 0.01, 1.5, 1e-3
# Holds back a parameter that the echo hardly depends on, and so keeps the filters well scaled.
_TETHER = 0.01
_DIFFERENCE = 0.02


def minimum(
    cost: Callable[[Floats], float], start: Floats, derivatives: Callable[[Floats], Derivatives]
) -> Floats:
    """A place near `start` where the cost, the logarithm of an echo, is least."""

    def tethered(place: Floats) -> float:
        return cost(place) + _TETHER * float(np.sum((place - start) ** 2)) / 2

    place, least = start, tethered(start)
    for _ in range(_MOST_STEPS):
        slope, curvature = derivatives(place)
        values, vectors = np.linalg.eigh(curvature)
        pull = vectors.T @ (slope + _TETHER * (place - start))
        # Along a ridge the step goes downhill, as far as it would go in a valley.
        step = -vectors @ (pull / (np.abs(values) + _TETHER + np.abs(pull) / _LONGEST_STEP))
        while not (trial := tethered(place + step)) <= least:
            if not np.abs(step := step / 2).max() > _SHORTEST_STEP:
                return place
        place, gain, least = place + step, least - trial, trial
        if gain < _ENOUGH_GAIN:
            break
    return place


def differences(cost: Callable[[Floats], float], place: Floats) -> Derivatives:
    """For a cost of two parameters."""
    moves = _DIFFERENCE * np.array([(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1), (1, 1)])
    values = np.array([cost(place + move) for move in moves])
    centre, up, down, both = values[0], values[1:3], values[3:5], values[5]
    curvature = np.diag(up + down - 2 * centre) + (both - up.sum() + centre) * (1 - np.eye(2))
    return (up - down) / (2 * _DIFFERENCE), curvature / _DIFFERENCE**2
