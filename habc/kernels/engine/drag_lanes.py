"""The drag of `kernels.memories` for vectors of a grid.

The memories of one vector lie together, so that all are one stream. To move fewer bytes, p is the
square of a 16-bit level. Addresses are in bytes.
"""

from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import DTypeLike

from habc.kernels import simd
from habc.kernels.compiled import emit_prefetch
from habc.kernels.memories import drag_terms, memory_count
from habc.kernels.simd import CACHE_LINE, INDEX, WORD, Value, opened


def padded(count: int, dtype: DTypeLike) -> int:
    """The length of so many unknowns in whole vectors."""
    return count + -count % (CACHE_LINE // np.dtype(dtype).itemsize)


@intrinsic
def dragged(
    typing_context: Any, velocities: Any, levels: Any, memories: Any, z: Any, numbers: Any
) -> Any:
    """Two velocities, each plus its drag. They lie `z` bytes along rows whose levels and memories
    begin at these addresses, and may be the same. The third of each is how far ahead to ask."""
    like, count = velocities.dtype, memory_count(numbers)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pair, levels, starts, z, given = map(
            partial(opened, context, builder), signature.args, arguments
        )
        kind, along = pair[0].type, builder.mul(z, INDEX(count))
        lines = [
            [builder.add(builder.add(start, along), INDEX(CACHE_LINE * n)) for n in range(count)]
            for start in starts[:2]
        ]

        def ask_for(place: Any, ahead: Any) -> None:
            emit_prefetch(builder, builder.inttoptr(builder.add(place, ahead), kind.as_pointer()))

        def read_p(start: Any) -> Value:
            place = builder.add(start, builder.udiv(z, INDEX(like.dtype.bitwidth // 16)))
            ask_for(place, levels[2])
            level = simd.load(builder, ir.VectorType(ir.IntType(16), like.count), place)
            root = builder.sitofp(builder.zext(level, ir.VectorType(WORD, like.count)), kind)
            return Value(builder, builder.fmul(root, root))

        held = [[Value(builder, simd.load(builder, kind, at)) for at in row] for row in lines]
        totals = []
        for code, own, start, row in zip(pair, held, levels[:2], lines, strict=True):
            velocity = Value(builder, code)
            terms, fed = drag_terms(given, velocity, own, partial(read_p, start))
            totals.append(sum(terms, velocity).code)
            for memory, line in zip(fed, row, strict=True):
                ask_for(line, starts[2])
                simd.store(builder, memory.code, line)
        return context.make_tuple(builder, velocities, totals)

    return velocities(velocities, levels, memories, z, numbers), generate
