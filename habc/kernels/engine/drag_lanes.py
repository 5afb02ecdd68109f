"""A drag from a few memories of the velocity v = now − before, for a vector of unknowns at once.

With a number p for each unknown, it is

    p·(R₁ + p·R₂)/(1 + p·(d₁ + p·d₂)),    Rₙ = r₀ₙ·v + Σ rₗₙ·φₗ,

after which each memory φ becomes decay·φ + v. The memories of one vector lie together, so that
all are one stream. Addresses are in bytes.
"""

from typing import Any

import numpy as np
from numba.extending import intrinsic
from numpy.typing import DTypeLike

from habc.arrays import Floats
from habc.kernels.compiled import kernel
from habc.kernels.engine.kernels import AHEAD
from habc.kernels.engine.lanes import CACHE_LINE, add_product, load, prefetch, store


def tables(
    decays: Floats, numerators: Floats, denominator: Floats, dtype: DTypeLike
) -> tuple[Floats, Floats]:
    """The `vectors` and `mechanisms` of the kernels, from the decays, r and d."""
    vectors = np.repeat([*numerators[0], 1, *denominator], lanes(dtype))
    return vectors.astype(dtype), np.column_stack([decays, numerators[1:]]).astype(dtype)


def lanes(dtype: DTypeLike) -> int:
    return CACHE_LINE // np.dtype(dtype).itemsize


def padded(count: int, dtype: DTypeLike) -> int:
    """The length of so many unknowns in whole vectors."""
    return count + -count % lanes(dtype)


@intrinsic
def _quotient(typing_context: Any, numerator: Any, denominator: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fdiv(*arguments)

    return numerator(numerator, denominator), generate


@kernel(inline="always")
def over_p(zero: Any, velocity: Any, p: int, memory: int, vectors: int, mechanisms: Floats) -> Any:
    """The drag, but for its first factor. It feeds the memories."""
    first = add_product(zero, velocity, vectors)
    second = add_product(zero, velocity, vectors + CACHE_LINE)
    for each in range(np.uint64(len(mechanisms))):
        at = memory + CACHE_LINE * np.int64(each)
        prefetch(zero, at + 2 * AHEAD)
        first = add_product(first, mechanisms[each, 1], at)
        second = add_product(second, mechanisms[each, 2], at)
        store(add_product(velocity, mechanisms[each, 0], at), at, CACHE_LINE)
    below = load(zero, vectors + 3 * CACHE_LINE)
    below = add_product(below, load(zero, vectors + 4 * CACHE_LINE), p)
    below = add_product(load(zero, vectors + 2 * CACHE_LINE), below, p)
    return _quotient(add_product(first, second, p), below)
