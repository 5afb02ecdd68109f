"""Neighbouring rows of a matrix, as a formula of `row_loop` sees them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numba.core import cgutils

from habc.kernels import simd
from habc.kernels.simd import INDEX, Value


@dataclass(frozen=True)
class Rows:
    """Indexed by an array, it has their elements."""

    builder: Any
    first: Any
    kind: Any
    """The type of a `Value`."""
    mask: Any = None

    def __getitem__(self, array: Any) -> Value:
        return self.load(array, self.first)

    def __setitem__(self, array: Any, value: Value) -> None:
        simd.store(self.builder, value.code, self.builder.gep(array.data, [self.first]), self.mask)

    def load(self, array: Any, first: Any) -> Value:
        pointer = self.builder.gep(array.data, [first])
        return Value(self.builder, simd.load(self.builder, self.kind, pointer, self.mask))

    def around(self, array: Any, first: Any) -> list[Value]:
        """What `load` gives at `first` − 1, `first` and `first` + 1. It reads a vector further."""
        builder, count = self.builder, self.kind.count
        if not simd.IS_WIDE:
            return [self.load(array, builder.add(first, INDEX(by))) for by in (-1, 0, 1)]
        integers = Rows(builder, first, simd.as_integers(self.kind))
        low, here, high = (
            integers.load(array, builder.add(first, INDEX(by))).code for by in (-count, 0, count)
        )
        ways = (
            simd.shifted(builder, low, here, count - 1),
            here,
            simd.shifted(builder, here, high, 1),
        )
        return [Value(builder, builder.bitcast(each, self.kind)) for each in ways]

    def constant(self, array: Any, index: Any) -> Value:
        """One `fixed` element for all the rows."""
        index = INDEX(index) if isinstance(index, int) else index
        number = fixed(self.builder, array, index)
        return Value(self.builder, simd.splat(self.builder, number, self.kind))

    def part(self, array: Any, index: int, pitch: Any) -> Any:
        """The array from `index` × `pitch` on."""
        return _Part(self.builder.gep(array.data, [self.builder.mul(INDEX(index), pitch)]))

    def fold(self, count: Any, body: Callable[..., list[Value]], *start: Value) -> list[Value]:
        """A loop, whose body gets its index and the values, and gives their next."""
        builder = self.builder
        slots = [cgutils.alloca_once(builder, self.kind) for _ in start]
        for slot, value in zip(slots, start, strict=True):
            builder.store(value.code, slot)
        with cgutils.for_range(builder, count) as loop:
            values = body(loop.index, *(Value(builder, builder.load(slot)) for slot in slots))
            for slot, value in zip(slots, values, strict=True):
                builder.store(value.code, slot)
        return [Value(builder, builder.load(slot)) for slot in slots]

    def either(self, condition: Any, one: Callable[[], Value], other: Callable[[], Value]) -> Value:
        slot = cgutils.alloca_once(self.builder, self.kind)
        with self.builder.if_else(condition) as branches:
            for branch, value in zip(branches, (one, other), strict=True):
                with branch:
                    self.builder.store(value().code, slot)
        return Value(self.builder, self.builder.load(slot))


@dataclass(frozen=True)
class _Part:
    data: Any


def fixed(builder: Any, array: Any, index: Any) -> Any:
    """An element that no kernel writes, so that the compiler may read it before a loop."""
    number = builder.load(builder.gep(array.data, [index]))
    number.set_metadata("invariant.load", builder.module.add_metadata([]))
    return number
