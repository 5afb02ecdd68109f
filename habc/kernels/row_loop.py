"""The loop over a `sliced_rows` matrix, generated round a formula for its rows.

Numba cannot write it: it vectorises only inner loops, and here that is the short one. A formula is
Python that runs when a kernel is compiled. It is emitted for a single row, for a vector with a
mask, for a group of vectors, and for a vector of each of the commonest runs. Vectors begin at
multiples of their length, so that they lie within the cache lines of `aligned` arrays.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from habc.arrays import Floats
from habc.kernels import simd
from habc.kernels.rows import Rows, fixed
from habc.kernels.simd import CACHE_LINE, INDEX, WORD, Value

GROUP = 4 if simd.IS_WIDE else 2
EQUAL_ENTRIES, EQUAL_SCALES, EQUAL_LOSSES = 1, 2, 4
"""Flags of a run: in these its rows are all like the first."""
CHAINED = 8
"""Another: a row's last two entries couple it with the row before and the next, symmetrically,
and a vector more may be read at either end."""
_UNIFORM = EQUAL_SCALES | EQUAL_LOSSES
_STARS = [
    (width, CHAINED | entries | vectors)
    for width in (4, 6)
    for entries in (0, EQUAL_ENTRIES)
    for vectors in (0, _UNIFORM)
]
"""The widths and flags of linear elements on a lattice, whose runs have loops of their own."""
# Addresses that differ by whole pages compete for the cache, and loads wait for stores to them.
_PAGE, _STAGGER = 4096, 576


def aligned(count: int, length: int, dtype: Any) -> Floats:
    """So many rows of zeros, which each begin a cache line."""
    size = length * np.dtype(dtype).itemsize
    pitch = size + (_STAGGER - size) % _PAGE if size > _PAGE else size + -size % CACHE_LINE
    memory = np.zeros(count * pitch + CACHE_LINE, np.uint8)
    memory = memory[-memory.ctypes.data % CACHE_LINE :][: count * pitch]
    return memory.reshape(count, pitch)[:, :size].view(dtype)


def _form(width: int, flags: int) -> int:
    return 2 * CHAINED * width + flags


def _cases[T](builder: Any, value: Any, cases: dict[int, T]) -> Iterator[T | None]:
    """Each case while its block is being written, and then None for all other values."""
    other, end = builder.append_basic_block(), builder.append_basic_block()
    switch = builder.switch(value, other)
    for key, case in (*cases.items(), (None, None)):
        builder.position_at_end(other if key is None else builder.append_basic_block())
        if key is not None:
            switch.add_case(INDEX(key), builder.block)
        yield case
        builder.branch(end)
    builder.position_at_end(end)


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
        record = builder.mul(index, INDEX(3))
        self.length, self._width, self._flags = (
            self._integer(runs, record, INDEX(field)) for field in range(3)
        )

    def move_on(self) -> None:
        builder, width = self._builder, self._width
        own = builder.select(self._has(EQUAL_ENTRIES), width, INDEX(0))
        steps = INDEX(1), self.length, width, builder.sub(width, own), own
        for slot, step in zip(self._cursor, steps, strict=True):
            builder.store(builder.add(builder.load(slot), step), slot)

    def terms(self, rows: Rows, u: Any) -> tuple[Value, Value]:
        """−B·u and the loss."""
        here, zero = rows[u], Value(self._builder, rows.kind(None))

        def total(weight: Callable[[Rows, Any], Value]) -> Value:
            def add(k: Any, total: Value) -> list[Value]:
                return [total + weight(rows, k) * (here - self._coupled(rows, u, k))]

            return rows.fold(self._width, add, zero)[0]

        def vector(array: Any, flag: int) -> Value:
            first = partial(rows.constant, array, self.first)
            return rows.either(self._has(flag), first, lambda: rows[array])

        if not isinstance(rows.kind, ir.VectorType):
            return rows[self._vectors[0]] * total(self._own), rows[self._vectors[1]]
        ways = partial(total, self._own), partial(total, self._pooled)
        scale, loss = map(vector, self._vectors, (EQUAL_SCALES, EQUAL_LOSSES))
        return scale * rows.either(self._has(EQUAL_ENTRIES), *ways), loss

    def star_terms(self, width: int, flags: int, rows: Rows, u: Any) -> tuple[Value, Value]:
        """The same bits for one of the `_STARS`, with no loop and no branch."""
        *far, before, after = map(INDEX, range(width))
        left, here, right = rows.around(u, rows.first)
        if flags & EQUAL_ENTRIES:
            weights = [self._own(rows, k) for k in (*far, before, after)]
        else:
            weights = [self._pooled(rows, k) for k in far]
            weights += rows.around(self._pool, self._place(rows, after))[:2]
        others = [*(self._coupled(rows, u, k) for k in far), left, right]
        total = Value(self._builder, rows.kind(None))
        for weight, other in zip(weights, others, strict=True):
            total += weight * (here - other)
        scale, loss = (
            rows.constant(each, self.first) if flags & _UNIFORM else rows[each]
            for each in self._vectors
        )
        return scale * total, loss

    def cover(self, span: list[Any], vector: Any, u: Any, emit: Callable[..., None]) -> None:
        """Its rows within a span: unmasked where they can be, and masked vectors at the ends."""
        builder, lanes = self._builder, vector.count
        end = builder.add(self.first, self.length)
        start = builder.select(builder.icmp_signed(">", span[0], self.first), span[0], self.first)
        stop = builder.select(builder.icmp_signed("<", span[1], end), span[1], end)
        place, indices = cgutils.alloca_once(builder, INDEX), ir.VectorType(WORD, lanes)
        builder.store(builder.and_(start, INDEX(-lanes)), place)

        def unmasked(count: int, terms: Callable[..., tuple[Value, Value]]) -> None:
            with _while_below(builder, place, builder.sub(stop, INDEX(count - 1))):
                rows = Rows(builder, builder.load(place), ir.VectorType(vector.element, count))
                emit(rows, *terms(rows, u))
                builder.store(builder.add(rows.first, INDEX(count)), place)

        with _while_below(builder, place, stop):
            with builder.if_then(builder.icmp_signed(">=", builder.load(place), start)):
                for star in _cases(builder, self._form(), {_form(*each): each for each in _STARS}):
                    if star is None:
                        unmasked(GROUP * lanes, self.terms)
                    else:
                        unmasked(lanes, partial(self.star_terms, *star))
            with builder.if_then(builder.icmp_signed("<", first := builder.load(place), stop)):
                shift, length = (
                    simd.splat(builder, builder.trunc(builder.sub(each, start), WORD), indices)
                    for each in (first, stop)
                )
                # Before the start, a lane's unsigned index is huge.
                index = builder.add(shift, indices([*range(lanes)]))
                rows = Rows(builder, first, vector, builder.icmp_unsigned("<", index, length))
                emit(rows, *self.terms(rows, u))
                builder.store(builder.add(first, INDEX(lanes)), place)

    def _form(self) -> Any:
        builder = self._builder
        is_uniform = builder.and_(self._has(EQUAL_SCALES), self._has(EQUAL_LOSSES))
        flags = builder.select(is_uniform, self._flags, builder.and_(self._flags, INDEX(~_UNIFORM)))
        return builder.add(builder.mul(self._width, INDEX(2 * CHAINED)), flags)

    def _coupled(self, rows: Rows, u: Any, k: Any) -> Value:
        return rows.load(u, self._moved(rows, self._integer(self._columns, self._column, k)))

    def _own(self, rows: Rows, k: Any) -> Value:
        return rows.constant(self._entries, self._builder.add(self._entry, k))

    def _pooled(self, rows: Rows, k: Any) -> Value:
        return rows.load(self._pool, self._place(rows, k))

    def _place(self, rows: Rows, k: Any) -> Any:
        return self._moved(rows, self._integer(self._offsets, self._offset, k))

    def _moved(self, rows: Rows, index: Any) -> Any:
        """For these rows, an index that is the first row's."""
        return self._builder.add(self._builder.sub(index, self.first), rows.first)

    def _has(self, flag: int) -> Any:
        return cgutils.is_not_null(self._builder, self._builder.and_(self._flags, INDEX(flag)))

    def _integer(self, array: Any, start: Any, index: Any) -> Any:
        builder = self._builder
        return builder.zext(fixed(builder, array, builder.add(start, index)), INDEX)


def over_rows(formula: Callable[..., None]) -> Any:
    """For kernels, a function of a matrix B, a task, a field u and a tuple of operands.

    From its second number on, the task is a span: the first row and the end, and the cursor of the
    first row's run. The formula gets the `Rows`, their −B·u and their loss, and then the operands:
    arrays, numbers and tuples, as `simd.opened` gives them.
    """

    def typed(typing_context: Any, matrix: Any, task: Any, u: Any, operands: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            arrays, given, field, others = map(
                partial(simd.opened, context, builder), signature.args, arguments
            )
            span = [builder.load(builder.gep(given.data, [INDEX(n)])) for n in range(1, 8)]
            cursor = [cgutils.alloca_once_value(builder, each) for each in span[2:]]
            number, lanes = context.get_value_type(u.dtype), 8 * CACHE_LINE // u.dtype.bitwidth
            with _while_below(builder, cursor[1], span[1]):
                run = _Run(builder, arrays, cursor)

                def emit(rows: Rows, product: Value, loss: Value) -> None:
                    formula(rows, product, loss, *others)

                is_single = builder.icmp_signed("==", run.length, INDEX(1))
                with builder.if_else(is_single) as (one, many):
                    with one:
                        row = Rows(builder, run.first, number)
                        emit(row, *run.terms(row, field))
                    with many:
                        run.cover(span, ir.VectorType(number, lanes), field, emit)
                run.move_on()
            return context.get_dummy_value()

        return numba.void(matrix, task, u, operands), generate

    return intrinsic(typed)
