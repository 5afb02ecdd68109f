"""Explicit SIMD vectors as a type for kernels.

Every point goes through the same arithmetic wherever it lies in its row, which a loop left to the
compiler's vectoriser does not promise.
"""

from functools import reduce
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from habc.kernels import simd
from habc.kernels.compiled import emit_prefetch
from habc.kernels.simd import CACHE_LINE, WORD


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


@intrinsic(prefer_literal=True)
def zeros(typing_context: Any, like: Any, size: Any) -> Any:
    """A vector of `size` bytes, a constant, with the element type of the array `like`."""
    lanes = Lanes(like.dtype, size.literal_value * 8 // like.dtype.bitwidth)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_value_type(lanes)(None)

    return lanes(like, size), generate


@intrinsic
def add_product(typing_context: Any, total: Any, factor: Any, address: Any) -> Any:
    """total + factor × the vector at `address`. The factor is a vector or a number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, multiplier, place = arguments
        if not isinstance(factor, Lanes):
            multiplier = context.cast(builder, multiplier, factor, total.dtype)
            multiplier = simd.splat(builder, multiplier, vector.type)
        return simd.fused(builder, multiplier, simd.load(builder, vector.type, place), vector)

    return total(total, factor, types.int64), generate


@intrinsic
def load(typing_context: Any, like: Any, address: Any) -> Any:
    """The vector at `address`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return simd.load(builder, arguments[0].type, arguments[1])

    return like(like, types.int64), generate


@intrinsic
def stars(
    typing_context: Any, like: Any, address: Any, strides: Any, weights: Any, second: Any
) -> Any:
    """A symmetric stencil along every axis, written out in full, with its weights in registers.

    It is taken at `address` and at the next index of the first axis, so that the two share their
    loads along that axis. If `second` is 0 and not 1, nothing is read for the latter alone.

    The `strides` are those of all axes but the last. The `weights` are that of the centre followed
    by those of each axis, outwards.
    """
    reach = len(weights) // (len(strides) + 1)
    pair = types.UniTuple(like, 2)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero, start = arguments[:2]
        slowest, *faster = cgutils.unpack_tuple(builder, arguments[2])
        first, *others = (
            simd.splat(builder, context.cast(builder, weight, weights.dtype, like.dtype), zero.type)
            for weight in cgutils.unpack_tuple(builder, arguments[3])
        )
        starts = start, builder.add(start, builder.mul(slowest, arguments[4]))
        item, size = (start.type(count * like.dtype.bitwidth // 8) for count in (1, like.count))

        def moved(origin: Any, stride: Any, count: int) -> Any:
            shift = builder.mul(stride, start.type(count))
            return simd.load(builder, simd.as_integers(zero.type), builder.add(origin, shift))

        column = [moved(start, slowest, count) for count in range(-reach, reach + 1)]
        column.append(moved(starts[1], slowest, reach))

        def along_first(row: int, count: int) -> Any:
            return builder.bitcast(column[reach + row + count], zero.type)

        def along_second(row: int, count: int) -> Any:
            return builder.bitcast(moved(starts[row], faster[0], count), zero.type)

        def along_row(row: int, count: int) -> Any:
            if not simd.IS_WIDE:
                return builder.bitcast(moved(starts[row], item, count), zero.type)
            vectors, lane = divmod(count, like.count)
            low, high = (
                moved(starts[row], size, each) if each else column[reach + row]
                for each in (vectors, vectors + 1)
            )
            return builder.bitcast(simd.shifted(builder, low, high, lane), zero.type)

        axes = [along_first, *[along_second] * len(faster), along_row]
        # Each axis has a sum of its own, and the two go in step, so that none waits for long.
        parts = [[builder.fmul(first, along_first(row, 0)) for row in (0, 1)]]
        for weight, (at, count) in zip(others, product(axes, range(1, reach + 1)), strict=True):
            sums = [builder.fadd(at(row, count), at(row, -count)) for row in (0, 1)]
            if count == 1 and at is not along_first:
                parts.append([builder.fmul(weight, each) for each in sums])
            else:
                parts[-1] = [
                    simd.fused(builder, weight, *x) for x in zip(sums, parts[-1], strict=True)
                ]
        totals = [reduce(builder.fadd, each) for each in zip(*parts, strict=True)]
        return context.make_tuple(builder, pair, totals)

    return pair(like, types.int64, strides, weights, types.int64), generate


@intrinsic
def store(typing_context: Any, vector: Any, address: Any, room: Any) -> Any:
    """Write the vector at `address`, but no more than `room` bytes of it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, place, left = arguments
        size, count = vector.dtype.bitwidth // 8, vector.count
        fits = builder.icmp_signed(">=", left, left.type(size * count))
        with builder.if_else(fits, likely=True) as (whole, part):
            with whole:
                simd.store(builder, values, place)
            with part:
                starts = ir.VectorType(WORD, count)([size * lane for lane in range(count)])
                limit = simd.splat(builder, builder.trunc(left, WORD), starts.type)
                simd.store(builder, values, place, builder.icmp_signed("<", starts, limit))
        return context.get_dummy_value()

    return types.void(vector, types.int64, types.int64), generate


@intrinsic
def stream(typing_context: Any, vector: Any, address: Any) -> Any:
    """Write a whole cache line straight to memory, without reading it or keeping it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, place = arguments
        pointer = builder.inttoptr(place, values.type.as_pointer())
        hint = builder.module.add_metadata([ir.IntType(32)(1)])
        builder.store(values, pointer, align=CACHE_LINE).set_metadata("nontemporal", hint)
        return context.get_dummy_value()

    return types.void(vector, types.int64), generate


@intrinsic
def prefetch(typing_context: Any, like: Any, address: Any) -> Any:
    """Start to load as many bytes as the vector `like` has. Any address is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        for offset in range(0, like.count * like.dtype.bitwidth // 8, CACHE_LINE):
            line = builder.inttoptr(builder.add(arguments[1], ir.IntType(64)(offset)), pointer)
            emit_prefetch(builder, line)
        return context.get_dummy_value()

    return types.void(like, types.int64), generate


@intrinsic
def prefetch_far(typing_context: Any, address: Any) -> Any:
    """Start to load one line that is not needed yet, and leave the first cache alone."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit_prefetch(builder, builder.inttoptr(arguments[0], ir.IntType(8).as_pointer()), level=2)
        return context.get_dummy_value()

    return types.void(types.int64), generate
