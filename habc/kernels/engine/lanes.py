"""Explicit SIMD vectors for kernels. LLVM splits them to fit the processor's registers.

Every point goes through the same arithmetic wherever it lies in its row, which a loop left to the
compiler's vectoriser does not promise.
"""

from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from habc.kernels.compiled import emit_prefetch

CACHE_LINE = 64


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def emit_spread(builder: Any, scalar: Any, count: int) -> Any:
    blank = ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), count)(None))


@intrinsic(prefer_literal=True)
def zeros(typing_context: Any, like: Any, size: Any) -> Any:
    """A vector of `size` bytes, a constant, with the element type of the array `like`."""
    lanes = Lanes(like.dtype, size.literal_value * 8 // like.dtype.bitwidth)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_value_type(lanes)(None)

    return lanes(like, size), generate


def emit_load(builder: Any, like: Any, address: Any) -> Any:
    return builder.load(builder.inttoptr(address, like.type.as_pointer()), align=1)


def emit_fused(builder: Any, lanes: Lanes, first: Any, second: Any, total: Any) -> Any:
    name = f"llvm.fmuladd.v{lanes.count}f{lanes.dtype.bitwidth}"
    signature = ir.FunctionType(total.type, [total.type] * 3)
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(function, [first, second, total])


@intrinsic
def add_product(typing_context: Any, total: Any, factor: Any, address: Any) -> Any:
    """total + factor × the vector at `address`. The factor is a vector or a number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, multiplier, place = arguments
        if not isinstance(factor, Lanes):
            multiplier = context.cast(builder, multiplier, factor, total.dtype)
            multiplier = emit_spread(builder, multiplier, total.count)
        return emit_fused(builder, total, multiplier, emit_load(builder, vector, place), vector)

    return total(total, factor, types.int64), generate


@intrinsic
def load(typing_context: Any, like: Any, address: Any) -> Any:
    """The vector at `address`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit_load(builder, *arguments)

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
            emit_spread(
                builder, context.cast(builder, weight, weights.dtype, like.dtype), like.count
            )
            for weight in cgutils.unpack_tuple(builder, arguments[3])
        )
        starts = start, builder.add(start, builder.mul(slowest, arguments[4]))
        size = start.type(like.count * like.dtype.bitwidth // 8)
        # As integers, the lanes are shifted by one instruction that needs no table of indices.
        bits = ir.VectorType(ir.IntType(like.dtype.bitwidth), like.count)(None)

        def moved(origin: Any, stride: Any, count: int) -> Any:
            shift = builder.mul(stride, start.type(count))
            return emit_load(builder, bits, builder.add(origin, shift))

        column = [moved(start, slowest, count) for count in range(-reach, reach + 1)]
        column.append(moved(starts[1], slowest, reach))

        def along_first(row: int, count: int) -> Any:
            return builder.bitcast(column[reach + row + count], zero.type)

        def along_second(row: int, count: int) -> Any:
            return builder.bitcast(moved(starts[row], faster[0], count), zero.type)

        def along_row(row: int, count: int) -> Any:
            # A load that straddles two cache lines costs more than a shuffle.
            vectors, lane = divmod(count, like.count)
            ends = (
                moved(starts[row], size, each) if each else column[reach + row]
                for each in (vectors, vectors + 1)
            )
            picks = ir.VectorType(ir.IntType(32), like.count)(list(range(lane, lane + like.count)))
            return builder.bitcast(builder.shuffle_vector(*ends, picks), zero.type)

        axes = [along_first, *[along_second] * len(faster), along_row]
        # The two sums go in step, so that neither waits for its own last product.
        totals = [builder.fmul(first, along_first(row, 0)) for row in (0, 1)]
        for weight, (at, count) in zip(others, product(axes, range(1, reach + 1)), strict=True):
            sums = [builder.fadd(at(row, count), at(row, -count)) for row in (0, 1)]
            totals = [
                emit_fused(builder, like, weight, *each) for each in zip(sums, totals, strict=True)
            ]
        return context.make_tuple(builder, pair, totals)

    return pair(like, types.int64, strides, weights, types.int64), generate


@intrinsic
def store(typing_context: Any, vector: Any, address: Any, room: Any) -> Any:
    """Write the vector at `address`, but no more than `room` bytes of it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, place, left = arguments
        size, count = vector.dtype.bitwidth // 8, vector.count
        pointer = builder.inttoptr(place, values.type.as_pointer())
        fits = builder.icmp_signed(">=", left, left.type(size * count))
        with builder.if_else(fits, likely=True) as (whole, part):
            with whole:
                builder.store(values, pointer, align=1)
            with part:
                word = ir.IntType(32)
                starts = ir.VectorType(word, count)([size * lane for lane in range(count)])
                limit = emit_spread(builder, builder.trunc(left, word), count)
                operands = [values, pointer, word(1), builder.icmp_signed("<", starts, limit)]
                name = f"llvm.masked.store.v{count}f{8 * size}.p0"
                masked = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
                builder.call(cgutils.get_or_insert_function(builder.module, masked, name), operands)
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
