"""The passes over memory that make up a step.

The matrix B comes as the arrays of `sliced_rows`. It is applied a few dozen rows at a time, so
that all the arrays stream from memory together. Indices are unsigned, which spares Numba the test
for negative ones and lets it vectorise.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy import uint64

from habc.arrays import Floats, Indices
from habc.kernels.compiled import emit_prefetch, kernel

LANES = 8
"""Rows in a vector. A run of more than one row has a whole number of vectors."""
LONGEST_RUN = 64
# How many entries ahead to ask for. The processor's own prefetcher falls behind on this stream.
_AHEAD = 1024

type Cursor = tuple[Any, Any, Any, Any]
"""The next row, and how far the runs' shapes, columns and entries have been read."""


@intrinsic
def _vector_of_rows(
    typing_context: Any,
    arrays: Any,
    width: Any,
    entry: Any,
    column: Any,
    row: Any,
    shift: Any,
    slot: Any,
) -> Any:
    """`block`'s loop for a single row, done for the `LANES` rows from `row + shift` at once.

    Numba cannot write this itself: it vectorises only inner loops, and here that is the short one.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width, entry, column, row, shift, slot = arguments[1:]
        columns, entries, u, sums = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(arrays, cgutils.unpack_tuple(builder, arguments[0]), strict=True)
        )
        vector = ir.VectorType(context.get_value_type(arrays[-1].dtype), LANES)

        def at(array: Any, *offsets: Any) -> Any:
            for offset in offsets:
                array = builder.gep(array, [offset])
            return builder.bitcast(array, vector.as_pointer())

        here = builder.load(at(u, row, shift), align=1)
        total = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, width) as loop:
            k = loop.index
            neighbour = builder.load(builder.gep(columns, [builder.add(column, k)]))
            there = builder.load(at(u, builder.zext(neighbour, k.type), shift), align=1)
            weight = builder.load(at(entries, entry, builder.mul(k, k.type(LANES))), align=1)
            ahead = at(entries, entry, builder.mul(k, k.type(LANES)), k.type(_AHEAD))
            emit_prefetch(builder, ahead)
            term = builder.fmul(weight, builder.fsub(here, there), flags=["contract"])
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        builder.store(builder.load(total), at(sums, slot), align=1)
        return context.get_dummy_value()

    return numba.void(arrays, *[numba.uint64] * 6), generate


# Without `_nrt`, the arrays' references would be counted at every call.
@kernel(forceinline=True, _nrt=False)
def block(
    shapes: Indices, columns: Indices, entries: Floats, cursor: Cursor, u: Floats, sums: Floats
) -> tuple[Cursor, Any]:
    """Put −Bu for the next few runs in `sums`. Gives the new cursor, and the count of rows."""
    (row, run, column, entry), count = cursor, uint64(0)
    while count < LONGEST_RUN and run < len(shapes):
        length, width = uint64(shapes[run, 0]), uint64(shapes[run, 1])
        stored = uint64(shapes[run, 2])
        stride = width if stored == length else uint64(0)
        if length == 1:
            total = sums.dtype.type(0)
            for k in range(width):
                total += entries[entry + k] * (u[row] - u[columns[column + k]])
            sums[count] = total
        else:
            for part in range(length // uint64(LANES)):
                shift, arrays = part * uint64(LANES), (columns, entries, u, sums)
                _vector_of_rows(
                    arrays, width, entry + shift * stride, column, row, shift, count + shift
                )
        row, run, count = row + length, run + uint64(1), count + length
        column, entry = column + width, entry + width * stored
    return (row, run, column, entry), count


@kernel(forceinline=True)
def begin(like: Floats) -> tuple[Cursor, Floats]:
    return (uint64(0), uint64(0), uint64(0), uint64(0)), np.empty(2 * LONGEST_RUN, like.dtype)


@kernel
def leap(
    shapes: Indices, columns: Indices, entries: Floats, loss: Floats, now: Floats, other: Floats
) -> None:
    """A whole explicit step: `other` holds the step before, and receives the step after."""
    cursor, sums = begin(now)
    while cursor[1] < len(shapes):
        first = cursor[0]
        cursor, count = block(shapes, columns, entries, cursor, now, sums)
        for i in range(count):
            change = now[first + i] - other[first + i]
            other[first + i] = now[first + i] + (change - loss[first + i] * change + sums[i])


@kernel
def residual(
    shapes: Indices,
    columns: Indices,
    entries: Floats,
    loss: Floats,
    now: Floats,
    before: Floats,
    predicted: Floats,
    out: Floats,
) -> None:
    """The right-hand side of an implicit step."""
    cursor, sums = begin(now)
    while cursor[1] < len(shapes):
        first = cursor[0]
        cursor, count = block(shapes, columns, entries, cursor, predicted, sums)
        for i in range(count):
            out[first + i] = sums[i] + loss[first + i] * (before[first + i] - now[first + i])


@kernel
def relax(
    shapes: Indices,
    columns: Indices,
    entries: Floats,
    weights: Floats,
    right: Floats,
    latest: Floats,
    other: Floats,
) -> None:
    """One Chebyshev sweep: `other` becomes a weighted sum of the vectors and of −B·latest."""
    of_right, of_latest, of_other, of_product = weights[0], weights[1], weights[2], weights[3]
    cursor, sums = begin(right)
    while cursor[1] < len(shapes):
        first = cursor[0]
        cursor, count = block(shapes, columns, entries, cursor, latest, sums)
        for i in range(count):
            known = of_right * right[first + i] + of_latest * latest[first + i]
            other[first + i] = known + of_other * other[first + i] + of_product * sums[i]


@kernel
def subtract(shapes: Indices, columns: Indices, entries: Floats, u: Floats, out: Floats) -> None:
    """Take B·u from `out`."""
    cursor, sums = begin(u)
    while cursor[1] < len(shapes):
        first = cursor[0]
        cursor, count = block(shapes, columns, entries, cursor, u, sums)
        for i in range(count):
            out[first + i] += sums[i]


@kernel
def accelerate(scale: float, acceleration: Floats, now: Floats, other: Floats) -> None:
    """End an implicit step: `other` holds the step before, and receives the step after."""
    for row in range(len(now)):
        other[row] = now[row] + ((now[row] - other[row]) + scale * acceleration[row])


@kernel
def record(starts: Indices, columns: Indices, entries: Floats, u: Floats, out: Floats) -> None:
    for row in range(len(out)):
        total = 0.0
        for k in range(starts[row], starts[row + 1]):
            total += entries[k] * u[columns[k]]
        out[row] = total
