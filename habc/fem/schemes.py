"""The time schemes, and the polynomial that solves the implicit ones.

With a = u⁺ − 2u + u⁻ and v = u − u⁻, every scheme is

    M·a + Δt·C·(v + θ·a) = Δt²·(f̄ − K·ū),

where the bar is a weighted mean over the steps before, now and after.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from habc.arrays import Floats

PRECISIONS = {"double": (np.float64, 1e-7), "single": (np.float32, 1e-5)}
"""The type of the fields, and the tolerance of the polynomial."""
# With more, their partial products grow and magnify round-off.
_MOST_FACTORS = 10


@dataclass(frozen=True)
class TimeScheme:
    before: float
    after: float
    theta: float

    def mean(self, series: Floats) -> Floats:
        """f̄ at every step but the last, for a series that is switched on at its first sample."""
        padded = np.concatenate([[0.0, series[0] / 2], series[1:]])
        now = 1 - self.before - self.after
        return self.before * padded[:-2] + now * padded[1:-1] + self.after * padded[2:]


SCHEMES = {
    "newmark": TimeScheme(before=1 / 4, after=1 / 4, theta=1 / 2),
    "backward": TimeScheme(before=0, after=1, theta=1),
    "explicit": TimeScheme(before=0, after=0, theta=1 / 2),
}


def chebyshev_sweeps(after: float, largest: float, tolerance: float) -> tuple[Floats, float]:
    """Solve (I + after·B)·a = r, for B with eigenvalues in [0, largest], by a fixed polynomial.

    Starting from r, each row of weights is one `passes.relax`; the last iterate times the scale
    is a. A fixed polynomial needs no sums over ranks and is the same on any number of them. It is
    also a symmetric linear operator, so the scheme keeps a discrete energy exactly, which an
    iteration stopped on its residual would not. Its first root lies at B = 0: the smooth modes
    that carry the wave are solved far better than `tolerance`.
    """
    top = 1 + max(after * largest, 1e-12)
    # The energy stays positive only while the error is under the inverse condition number.
    error = min(tolerance, 0.01 / top)
    for degree in itertools.count(1):
        radius = (top - 1) / (1 + math.cos(math.pi / (2 * degree)))
        centre = top - radius
        if math.cosh(degree * math.acosh(max(1, centre / radius))) * error >= 1:
            break
    if degree <= _MOST_FACTORS:
        return _factors(after, degree, centre, radius), 1.0
    sweeps, ratio = np.empty((degree - 1, 4)), radius / centre
    for index in range(degree - 1):
        previous, ratio = ratio, 1 / (2 * centre / radius - ratio)
        momentum, gain = ratio * previous, 2 * ratio / radius
        # The two iterates before the first sweep's are zero and r itself.
        of_right, of_earlier = gain * centre - momentum * (index == 1), -momentum * (index > 1)
        sweeps[index] = of_right, 1 + momentum - gain, of_earlier, gain * after
    return sweeps, 1 / centre


def _factors(after: float, degree: int, centre: float, radius: float) -> Floats:
    """The same polynomial as a product of 1 − w·B, which needs two vectors and not three.

    A conjugate pair of factors is two sweeps: y = −B·x, and x += 2·Re(w)·y − |w|²·B·y.
    """
    turns = 2j * math.pi * np.arange(1, degree // 2 + 1) / degree
    roots = centre - 1 - radius * np.cosh(math.acosh(max(1, centre / radius)) + turns)
    pairs, real = np.split(after / roots, [(degree - 1) // 2])
    sweeps = [row for w in pairs for row in ([0, 0, 1], [2 * w.real, 1, abs(w) ** 2])]
    return np.array([*sweeps, *([1, 0, w.real] for w in real)], float).reshape(-1, 3)
