"""A drag from a few memories of the velocity v = now − before, for a vector of unknowns at once.

With a number p for each unknown, it is

    p·(R₁ + p·R₂)/(1 + p·(d₁ + p·d₂)),    Rₙ = r₀ₙ·v + Σ rₗₙ·φₗ,

after which each memory φ becomes decay·φ + v. The memories of one vector lie together, so that
all are one stream. Addresses are in bytes.
"""

from functools import partial
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import DTypeLike

from habc.arrays import Floats
from habc.kernels.compiled import emit_prefetch, kernel
from habc.kernels.engine.lanes import (
    CACHE_LINE,
    add_product,
    emit_fused,
    emit_load,
    emit_spread,
    load,
    prefetch,
    store,
)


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
        prefetch(zero, at + 4096)
        first = add_product(first, mechanisms[each, 1], at)
        second = add_product(second, mechanisms[each, 2], at)
        store(add_product(velocity, mechanisms[each, 0], at), at, CACHE_LINE)
    below = load(zero, vectors + 3 * CACHE_LINE)
    below = add_product(below, load(zero, vectors + 4 * CACHE_LINE), p)
    below = add_product(load(zero, vectors + 2 * CACHE_LINE), below, p)
    return _quotient(add_product(first, second, p), below)


def numbers(decays: Floats, numerators: Floats, denominator: Floats) -> tuple[Any, Any]:
    """The `rates` and `mechanisms` of `dragged`, from the decays, r and d."""
    mechanisms = np.column_stack([decays, numerators[1:]]).tolist()
    return (*numerators[0].tolist(), *denominator.tolist()), tuple(map(tuple, mechanisms))


@intrinsic
def dragged(
    typing_context: Any,
    velocity: Any,
    p: Any,
    memories: Any,
    coming: Any,
    rates: Any,
    mechanisms: Any,
) -> Any:
    """The velocity plus its drag. It feeds the `memories`, and asks for those at `coming`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        v, fused = arguments[0], partial(emit_fused, builder, velocity)

        def spread(numbers: Any) -> list[Any]:
            each = cgutils.unpack_tuple(builder, numbers)
            casts = (
                context.cast(builder, number, types.float64, velocity.dtype) for number in each
            )
            return [emit_spread(builder, cast, velocity.count) for cast in casts]

        *own, linear, square = spread(arguments[4])
        sums, p = [builder.fmul(rate, v) for rate in own], emit_load(builder, v, arguments[1])
        for index, mechanism in enumerate(cgutils.unpack_tuple(builder, arguments[5])):
            decay, *shares = spread(mechanism)
            here, ahead = (
                builder.inttoptr(builder.add(at, at.type(CACHE_LINE * index)), v.type.as_pointer())
                for at in arguments[2:4]
            )
            emit_prefetch(builder, ahead, level=2)
            memory = builder.load(here, align=1)
            sums = [fused(share, memory, total) for share, total in zip(shares, sums, strict=True)]
            builder.store(fused(decay, memory, v), here, align=1)
        below = fused(fused(square, p, linear), p, v.type([1.0] * velocity.count))
        return fused(builder.fdiv(p, below), fused(sums[1], p, sums[0]), v)

    return velocity(velocity, *[types.int64] * 3, rates, mechanisms), generate
