"""Vector instructions for intrinsics. LLVM splits them to fit the processor's registers."""

from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen

CACHE_LINE = 64
INDEX, WORD = ir.IntType(64), ir.IntType(32)
_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
IS_WIDE = "+avx512f" in _FEATURES.split(",")
"""Whether a register holds a whole cache line. It chooses among ways that give the same bits."""


@dataclass(frozen=True)
class Value:
    """A number, or a vector of them.

    Products are fused with sums here and not by the compiler, so that a point's round-off is the
    same wherever it lies in a loop.
    """

    builder: Any
    code: Any
    factors: tuple[Any, ...] = ()

    def __add__(self, other: "Value") -> "Value":
        if other.factors:
            return self._plus_product(*other.factors)
        if self.factors:
            return other._plus_product(*self.factors)
        return Value(self.builder, self.builder.fadd(self.code, other.code))

    def __sub__(self, other: "Value") -> "Value":
        if other.factors:
            return self._plus_product(self.builder.fneg(other.factors[0]), other.factors[1])
        return self + Value(self.builder, self.builder.fneg(other.code))

    def __mul__(self, other: "Value") -> "Value":
        factors = self.code, other.code
        return Value(self.builder, self.builder.fmul(*factors), factors)

    def __truediv__(self, other: "Value") -> "Value":
        return Value(self.builder, self.builder.fdiv(self.code, other.code))

    def like(self, number: Any) -> "Value":
        """A float, or the code of a double, rounded to this type and in every lane."""
        kind = self.code.type
        element = kind.element if isinstance(kind, ir.VectorType) else kind
        number = ir.DoubleType()(number) if isinstance(number, float) else number
        return Value(self.builder, splat(self.builder, self.builder.fptrunc(number, element), kind))

    def _plus_product(self, *factors: Any) -> "Value":
        return Value(self.builder, fused(self.builder, *factors, self.code))


def opened(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """An intrinsic's argument, with tuples as lists, arrays as structures, and None as such."""
    if isinstance(kind, types.BaseTuple):
        parts = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        return [opened(context, builder, *part) for part in parts]
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value)
    return None if isinstance(kind, types.NoneType) else value


def call(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    """One of LLVM's intrinsics."""
    signature = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}"), operands
    )


def fused(builder: Any, *operands: Any) -> Any:
    """The first times the second, plus the third."""
    kind = operands[0].type
    return call(builder, f"fmuladd.{_suffix(kind)}", kind, *operands)


def splat(builder: Any, number: Any, kind: Any) -> Any:
    """The number in every lane of this type."""
    if not isinstance(kind, ir.VectorType):
        return number
    first = builder.insert_element(kind(ir.Undefined), number, WORD(0))
    return builder.shuffle_vector(first, first, ir.VectorType(WORD, kind.count)(None))


def load(builder: Any, kind: Any, pointer: Any, mask: Any = None) -> Any:
    pointer = _pointer(builder, kind, pointer)
    if mask is None:
        return builder.load(pointer, align=1)
    return call(
        builder, f"masked.load.{_suffix(kind)}.p0", kind, pointer, WORD(1), mask, kind(None)
    )


def store(builder: Any, value: Any, pointer: Any, mask: Any = None) -> Any:
    pointer = _pointer(builder, value.type, pointer)
    if mask is None:
        return builder.store(value, pointer, align=1)
    name = f"masked.store.{_suffix(value.type)}.p0"
    return call(builder, name, ir.VoidType(), value, pointer, WORD(1), mask)


def as_integers(kind: Any) -> Any:
    """Loaded as this type, lanes are `shifted` by an instruction with no table of indices."""
    return ir.VectorType(WORD if kind.element == ir.FloatType() else INDEX, kind.count)


def shifted(builder: Any, low: Any, high: Any, lane: int) -> Any:
    """The vector that begins at a lane of `low` and runs on into `high`.

    If `IS_WIDE`, that costs less than a load, which would straddle two cache lines every time.
    """
    count = low.type.count
    return builder.shuffle_vector(
        low, high, ir.VectorType(WORD, count)([*range(lane, lane + count)])
    )


def _pointer(builder: Any, kind: Any, place: Any) -> Any:
    cast = builder.inttoptr if place.type == INDEX else builder.bitcast
    return cast(place, kind.as_pointer())


def _suffix(kind: Any) -> str:
    if isinstance(kind, ir.VectorType):
        return f"v{kind.count}{kind.element.intrinsic_name}"
    return str(kind.intrinsic_name)
