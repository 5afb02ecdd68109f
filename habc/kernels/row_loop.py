"""The loop over a `sliced_rows` matrix, generated round a formula for its rows.

Numba cannot write it: it vectorises only inner loops, and here that is the short one. A formula is
Python that runs when a kernel is compiled. It is emitted three times: for a group of vectors, for
one vector with a mask, and for a single row. Vectors begin at multiples of their length, so that
they lie within the cache lines of `aligned` arrays.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from habc.arrays import Floats

VECTOR_BYTES, GROUP = 64, 4
EQUAL_ENTRIES, EQUAL_SCALES, EQUAL_LOSSES = 1, 2, 4
"""Flags of a run: in these its rows are all like the first."""
# Addresses that differ by whole pages compete for the cache, and loads wait for stores to them.
_PAGE, _STAGGER = 4096, 576
_INDEX, _WORD = ir.IntType(64), ir.IntType(32)


def aligned(count: int, length: int, dtype: Any) -> Floats:
    """So many rows of zeros, which each begin a cache line."""
    size = length * np.dtype(dtype).itemsize
    pitch = size + (_STAGGER - size) % _PAGE if size > _PAGE else size + -size % VECTOR_BYTES
    memory = np.zeros(count * pitch + VECTOR_BYTES, np.uint8)
    memory = memory[-memory.ctypes.data % VECTOR_BYTES :][: count * pitch]
    return memory.reshape(count, pitch)[:, :size].view(dtype)


@dataclass(frozen=True)
class Value:
    """A number for each of some rows.

    Products are fused with sums here and not by the compiler, so that a row's round-off is the
    same in a group as under a mask.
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

    def _plus_product(self, *factors: Any) -> "Value":
        kind = self.code.type
        name = f"fmuladd.{_suffix(kind)}"
        return Value(self.builder, _call(self.builder, name, kind, *factors, self.code))


@dataclass(frozen=True)
class Rows:
    """Neighbouring rows, as a formula sees them. Indexed by an array, it has their elements."""

    builder: Any
    first: Any
    kind: Any
    """The type of a `Value`."""
    mask: Any = None

    def __getitem__(self, array: Any) -> Value:
        return self.load(array, self.first)

    def __setitem__(self, array: Any, value: Value) -> None:
        pointer = self._pointer(array, self.first)
        if self.mask is None:
            self.builder.store(value.code, pointer, align=1)
        else:
            self._masked("store", ir.VoidType(), value.code, pointer, _WORD(1), self.mask)

    def load(self, array: Any, first: Any) -> Value:
        pointer = self._pointer(array, first)
        if self.mask is None:
            return Value(self.builder, self.builder.load(pointer, align=1))
        operands = pointer, _WORD(1), self.mask, self.kind(None)
        return Value(self.builder, self._masked("load", self.kind, *operands))

    def constant(self, array: Any, index: Any) -> Value:
        """One element for all the rows."""
        index = _INDEX(index) if isinstance(index, int) else index
        number = self.builder.load(self.builder.gep(array.data, [index]))
        return Value(self.builder, _splat(self.builder, number, self.kind))

    def part(self, array: Any, index: Any, pitch: Any) -> Any:
        """The array from `index` × `pitch` on."""
        pitch = _INDEX(pitch) if isinstance(pitch, int) else pitch
        return _Part(self.builder.gep(array.data, [self.builder.mul(index, pitch)]))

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

    def _pointer(self, array: Any, first: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(array.data, [first]), self.kind.as_pointer())

    def _masked(self, action: str, result: Any, *operands: Any) -> Any:
        return _call(self.builder, f"masked.{action}.{_suffix(self.kind)}.p0", result, *operands)


@dataclass(frozen=True)
class _Part:
    data: Any


def _suffix(kind: Any) -> str:
    if isinstance(kind, ir.VectorType):
        return f"v{kind.count}{kind.element.intrinsic_name}"
    return str(kind.intrinsic_name)


def _call(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    signature = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}"), operands
    )


def _splat(builder: Any, number: Any, kind: Any) -> Any:
    if not isinstance(kind, ir.VectorType):
        return number
    first = builder.insert_element(kind(ir.Undefined), number, _WORD(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_WORD, kind.count)(None))


@contextmanager
def _while_below(builder: Any, slot: Any, limit: Any) -> Iterator[None]:
    test, body, end = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    builder.cbranch(builder.icmp_signed("<", builder.load(slot), limit), body, end)
    builder.position_at_end(body)
    yield
    builder.branch(test)
    builder.position_at_end(end)


class _Run:
    """The run at a cursor: its number, its first row, and how far three arrays have been read."""

    def __init__(self, builder: Any, matrix: list[Any], cursor: list[Any]) -> None:
        self._builder, self._cursor = builder, cursor
        runs, self._columns, self._offsets, self._entries, self._pool, *self._vectors = matrix
        index, self.first, self._column, self._offset, self._entry = map(builder.load, cursor)
        record = builder.mul(index, _INDEX(3))
        self.length, self._width, self._flags = (
            self._integer(runs, record, _INDEX(field)) for field in range(3)
        )

    def move_on(self) -> None:
        builder, width = self._builder, self._width
        own = builder.select(self._has(EQUAL_ENTRIES), width, _INDEX(0))
        steps = _INDEX(1), self.length, width, builder.sub(width, own), own
        for slot, step in zip(self._cursor, steps, strict=True):
            builder.store(builder.add(builder.load(slot), step), slot)

    def terms(self, rows: Rows, u: Any) -> tuple[Value, Value]:
        """−B·u and the loss."""
        builder, here, zero = self._builder, rows[u], Value(self._builder, rows.kind(None))
        shift = builder.sub(rows.first, self.first)

        def total(weight: Callable[[Any], Value]) -> Value:
            def add(k: Any, total: Value) -> list[Value]:
                column = builder.add(self._integer(self._columns, self._column, k), shift)
                return [total + weight(k) * (here - rows.load(u, column))]

            return rows.fold(self._width, add, zero)[0]

        def own(k: Any) -> Value:
            return rows.constant(self._entries, builder.add(self._entry, k))

        def pooled(k: Any) -> Value:
            offset = builder.add(self._integer(self._offsets, self._offset, k), shift)
            return rows.load(self._pool, offset)

        def vector(array: Any, flag: int) -> Value:
            first = partial(rows.constant, array, self.first)
            return rows.either(self._has(flag), first, lambda: rows[array])

        if not isinstance(rows.kind, ir.VectorType):
            return rows[self._vectors[0]] * total(own), rows[self._vectors[1]]
        product = rows.either(self._has(EQUAL_ENTRIES), lambda: total(own), lambda: total(pooled))
        scale, loss = map(vector, self._vectors, (EQUAL_SCALES, EQUAL_LOSSES))
        return scale * product, loss

    def cover(self, span: list[Any], vector: Any, emit: Callable[[Rows], None]) -> None:
        """Its rows within a span: with groups where they fit, and masked vectors at the ends."""
        builder, lanes, end = (
            self._builder,
            vector.count,
            self._builder.add(self.first, self.length),
        )
        start = builder.select(builder.icmp_signed(">", span[0], self.first), span[0], self.first)
        stop = builder.select(builder.icmp_signed("<", span[1], end), span[1], end)
        place, indices = cgutils.alloca_once(builder, _INDEX), ir.VectorType(_WORD, lanes)
        builder.store(builder.and_(start, _INDEX(-lanes)), place)
        group, last = ir.VectorType(vector.element, GROUP * lanes), _INDEX(GROUP * lanes - 1)
        with _while_below(builder, place, stop):
            first, limit = builder.load(place), builder.sub(stop, last)
            fits = builder.icmp_signed(">=", first, start), builder.icmp_signed("<", first, limit)
            with builder.if_else(builder.and_(*fits)) as (whole, part):
                with whole, _while_below(builder, place, limit):
                    emit(rows := Rows(builder, builder.load(place), group))
                    builder.store(builder.add(rows.first, _INDEX(group.count)), place)
                with part:
                    shift, length = (
                        _splat(builder, builder.trunc(builder.sub(each, start), _WORD), indices)
                        for each in (first, stop)
                    )
                    # Before the start, a lane's unsigned index is huge.
                    index = builder.add(shift, indices([*range(lanes)]))
                    emit(Rows(builder, first, vector, builder.icmp_unsigned("<", index, length)))
                    builder.store(builder.add(first, _INDEX(lanes)), place)

    def _has(self, flag: int) -> Any:
        return cgutils.is_not_null(self._builder, self._builder.and_(self._flags, _INDEX(flag)))

    def _integer(self, array: Any, start: Any, index: Any) -> Any:
        builder = self._builder
        return builder.zext(
            builder.load(builder.gep(array.data, [builder.add(start, index)])), _INDEX
        )


def over_rows(formula: Callable[..., None]) -> Any:
    """For kernels, a function of a matrix B, a task, a field u and a tuple of operands.

    From its second number on, the task is a span: the first row and the end, and the cursor of the
    first row's run. The formula gets the `Rows`, their −B·u and their loss, and then the operands:
    arrays, and integers for `Rows.fold` and `Rows.part`.
    """

    def typed(typing_context: Any, matrix: Any, task: Any, u: Any, operands: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            def opened(kind: Any, value: Any) -> Any:
                if isinstance(kind, numba.types.BaseTuple):
                    return list(map(opened, kind, cgutils.unpack_tuple(builder, value)))
                is_array = isinstance(kind, numba.types.Array)
                return context.make_array(kind)(context, builder, value) if is_array else value

            arrays, given, field, others = map(opened, signature.args, arguments)
            span = [builder.load(builder.gep(given.data, [_INDEX(n)])) for n in range(1, 8)]
            cursor = [cgutils.alloca_once_value(builder, each) for each in span[2:]]
            number, lanes = context.get_value_type(u.dtype), 8 * VECTOR_BYTES // u.dtype.bitwidth
            with _while_below(builder, cursor[1], span[1]):
                run = _Run(builder, arrays, cursor)

                def emit(rows: Rows) -> None:
                    formula(rows, *run.terms(rows, field), *others)

                is_single = builder.icmp_signed("==", run.length, _INDEX(1))
                with builder.if_else(is_single) as (one, many):
                    with one:
                        emit(Rows(builder, run.first, number))
                    with many:
                        run.cover(span, ir.VectorType(number, lanes), emit)
                run.move_on()
            return context.get_dummy_value()

        return numba.void(matrix, task, u, operands), generate

    return intrinsic(typed)
