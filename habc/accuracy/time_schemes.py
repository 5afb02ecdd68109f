"""What each scheme in time makes of a wave. Frequencies are in radians a step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from habc.arrays import Array, Floats
from habc.problem import Options


@dataclass(frozen=True)
class TimeScheme:
    """A linear scheme answers at θ as the equation, continuous in time, does at `true(θ)`."""

    true: Callable[[Floats], Floats]
    discrete: Callable[[Floats], Array]
    """The inverse of `true`. It is complex where the scheme damps the wave, or has none."""
    gain: Callable[[Floats], Floats] = np.ones_like
    """What it multiplies a source by, at θ."""
    reversible: bool = True
    """Whether it only shifts frequencies, so that its error can be undone."""


def _central(turns: Floats) -> Floats:
    return 2 * np.sin(turns / 2)


def _central_inverse(turns: Array) -> Array:
    return 2 * np.arcsin(turns / 2 + 0j).conj()


def _fourth_order(turns: Floats) -> Floats:
    """Dablain's scheme has λ·(1 − λ/12) = 4·sin²(θ/2) for λ = (ΩΔt)²."""
    second = _central(turns)
    return second * np.sqrt(2 / (1 + np.sqrt(1 - second**2 / 3)))


def _fourth_order_inverse(turns: Floats) -> Array:
    square = np.minimum(turns**2, 6)
    return _central_inverse(np.sqrt(square * (1 - square / 12)))


def _fourth_order_gain(turns: Floats) -> Floats:
    square = _fourth_order(turns) ** 2
    return 1 + square**2 / (144 - 24 * square)


CENTRAL = TimeScheme(_central, _central_inverse)
FOURTH_ORDER = TimeScheme(_fourth_order, _fourth_order_inverse, _fourth_order_gain)
NEWMARK = TimeScheme(lambda turns: 2 * np.tan(turns / 2), lambda turns: 2 * np.arctan(turns / 2))
BACKWARD = TimeScheme(np.tan, lambda turns: -1j * np.log(1 + 1j * turns), reversible=False)


def time_scheme(options: Options) -> TimeScheme | None:
    """None in the frequency domain, where the step only samples the result."""
    if options.method == "fem":
        return {"newmark": NEWMARK, "explicit": CENTRAL, "backward": BACKWARD}[options.scheme]
    return {2: CENTRAL, 4: FOURTH_ORDER}[options.time_order] if options.method == "fd" else None
