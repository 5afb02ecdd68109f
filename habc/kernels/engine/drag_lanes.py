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
from habc.kernels.compiled import emit_prefetch
from habc.kernels.engine.lanes import (
    CACHE_LINE,
    emit_fused,
    emit_load,
    emit_spread,
)


def padded(count: int, dtype: DTypeLike) -> int:
    """The length of so many unknowns in whole vectors."""
    return count + -count % (CACHE_LINE // np.dtype(dtype).itemsize)


def numbers(
    decays: Floats, numerators: Floats, denominator: Floats, p: float | None = None
) -> tuple[Any, Any]:
    """The `rates` and `mechanisms` of `dragged`, from the decays, r and d. With one `p` for all
    unknowns, they are instead the drag's shares of v and of each φ."""
    if p is not None:
        powers = np.array([[p], [p * p]])
        numerators, denominator = numerators @ powers / (1 + denominator @ powers), np.empty(0)
    mechanisms = np.column_stack([decays, numerators[1:]]).tolist()
    return (*numerators[0].tolist(), *denominator.tolist()), tuple(map(tuple, mechanisms))


@intrinsic
def dragged(
    typing_context: Any, velocities: Any, ps: Any, memories: Any, rates: Any, mechanisms: Any
) -> Any:
    """Two velocities, each plus its drag. The first two of the `memories` are theirs, and may be
    the same. The others are asked for, to be fed later."""
    like = velocities.dtype

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pair, places, starts = (cgutils.unpack_tuple(builder, each) for each in arguments[:3])
        fused, pointer = partial(emit_fused, builder, like), pair[0].type.as_pointer()

        def spread(numbers: Any) -> list[Any]:
            each = cgutils.unpack_tuple(builder, numbers)
            casts = (context.cast(builder, number, types.float64, like.dtype) for number in each)
            return [emit_spread(builder, cast, like.count) for cast in casts]

        own = spread(arguments[3])
        is_uniform = len(own) == 1
        sums = [
            [fused(rate, v, v) if is_uniform else builder.fmul(rate, v) for rate in own[:2]]
            for v in pair
        ]
        for index, mechanism in enumerate(cgutils.unpack_tuple(builder, arguments[4])):
            decay, *shares = spread(mechanism)
            lines = [builder.add(start, start.type(CACHE_LINE * index)) for start in starts]
            for line in lines[2:]:
                emit_prefetch(builder, builder.inttoptr(line, pointer), level=2)
            held = [emit_load(builder, pair[0], line) for line in lines[:2]]
            for v, memory, line, totals in zip(pair, held, lines[:2], sums, strict=True):
                totals[:] = map(fused, shares, [memory] * len(shares), totals)
                builder.store(fused(decay, memory, v), builder.inttoptr(line, pointer), align=1)

        def total(v: Any, place: Any, totals: list[Any]) -> Any:
            if is_uniform:
                return totals[0]
            p = emit_load(builder, v, place)
            below = fused(fused(own[3], p, own[2]), p, v.type([1.0] * like.count))
            return fused(builder.fdiv(p, below), fused(totals[1], p, totals[0]), v)

        return context.make_tuple(builder, velocities, [*map(total, pair, places, sums)])

    return velocities(velocities, ps, memories, rates, mechanisms), generate
