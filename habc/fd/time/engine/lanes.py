"""Explicit SIMD vectors for kernels. LLVM splits them to fit the processor's registers.

Every point goes through the same arithmetic wherever it lies in its row, which a loop left to the
compiler's vectoriser does not promise.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _spread(builder: Any, scalar: Any, count: int) -> Any:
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


@intrinsic
def add_product(typing_context: Any, total: Any, factor: Any, address: Any) -> Any:
    """total + factor × the vector at `address`. The factor is a vector or a number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, multiplier, place = arguments
        if not isinstance(factor, Lanes):
            multiplier = _spread(builder, multiplier, total.count)
        loaded = builder.load(builder.inttoptr(place, vector.type.as_pointer()), align=1)
        name = f"llvm.fmuladd.v{total.count}f{total.dtype.bitwidth}"
        fused = ir.FunctionType(vector.type, [vector.type] * 3)
        function = cgutils.get_or_insert_function(builder.module, fused, name)
        return builder.call(function, [multiplier, loaded, vector])

    return total(total, factor, types.int64), generate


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
                limit = _spread(builder, builder.trunc(left, word), count)
                operands = [values, pointer, word(1), builder.icmp_signed("<", starts, limit)]
                name = f"llvm.masked.store.v{count}f{8 * size}.p0"
                masked = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
                builder.call(cgutils.get_or_insert_function(builder.module, masked, name), operands)
        return context.get_dummy_value()

    return types.void(vector, types.int64, types.int64), generate
