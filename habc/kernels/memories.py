"""A drag from a few memories of the velocity v = now − before, as a formula for kernels.

With a number p for each unknown, it is

    p·(R₁ + p·R₂)/(1 + p·(d₁ + p·d₂)),    Rₙ = r₀ₙ·v + Σ rₗₙ·φₗ,

after which each memory φ becomes decay·φ + v.
"""

from collections.abc import Callable, Sequence, Sized
from itertools import batched
from typing import Any

import numpy as np

from habc.arrays import Floats
from habc.kernels.simd import Value

type Numbers = tuple[tuple[float, ...], tuple[float, ...]]
"""r₀ and d, and each mechanism's decay and r in turn. As tuples they stay in the registers."""


def numbers(
    decays: Floats, numerators: Floats, denominator: Floats, p: float | None = None
) -> Numbers:
    """With one `p` for all unknowns, the r are the drag's shares of v and of each φ, with no d."""
    if p is not None:
        powers = np.array([[p], [p * p]])
        numerators, denominator = numerators @ powers / (1 + denominator @ powers), np.empty(0)
    mechanisms = np.column_stack([decays, numerators[1:]]).ravel().tolist()
    return (*numerators[0].tolist(), *denominator.tolist()), tuple(mechanisms)


def memory_count(given: Sequence[Sized]) -> int:
    """Of `Numbers`, their type or their code."""
    return len(given[1]) // _width(given)


def _width(given: Sequence[Sized]) -> int:
    return 2 if len(given[0]) == 1 else 3


def drag_terms(
    given: Any, velocity: Value, held: Sequence[Value], read_p: Callable[[], Value]
) -> tuple[list[Value], list[Value]]:
    """Products whose sum is the drag, and the next memories. `given` is the code of `Numbers`."""
    rates, flat = ([*map(velocity.like, each)] for each in given)
    mechanisms = [*batched(flat, _width(given))]
    fed = [decay * memory + velocity for (decay, *_), memory in zip(mechanisms, held, strict=True)]

    def products(power: int) -> list[Value]:
        shares = rates[power - 1], *(each[power] for each in mechanisms)
        return [share * value for share, value in zip(shares, (velocity, *held), strict=True)]

    if len(rates) == 1:
        return products(1), fed
    (first, second), p = (sum(rest, head) for head, *rest in map(products, (1, 2))), read_p()
    below = velocity.like(1.0) + p * (rates[2] + p * rates[3])
    return [p / below * (first + p * second)], fed
