"""Sums of products of whole fields, a few of them in one call at each step."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic

from habc.arrays import Array, Floats, Indices
from habc.kernels.compiled import flush_denormals, kernel, restore_mode
from habc.kernels.engine.lanes import add_product, load, stream, zeros
from habc.kernels.simd import CACHE_LINE

_LEAST_TO_STREAM = 64


class Product(NamedTuple):
    """weight·(first − share·second), which `adds` to the target or replaces it.

    Arrays of the target's type and shape are read as they are at each call, and must be
    contiguous along the last axis. The others are constants, and are broadcast.
    """

    target: Floats
    adds: bool
    weight: Floats | float
    first: Floats
    share: Floats | float = 0.0
    second: Floats | None = None


class Products:
    """Those of the even steps and of the odd ones. Operands within `frame` can be moved."""

    def __init__(self, of_step: Callable[[int], Sequence[Product]], frame: Floats) -> None:
        self._frame, self._start = frame, frame.ctypes.data
        self._operands: list[Array] = []
        self._tables = [
            np.array([self._rows(each) for each in of_step(step)], np.int64).reshape(-1, 6, 4)
            for step in range(2)
        ]

    def __call__(self, step: int, frame: Array | None = None) -> None:
        """`frame` is memory like the frame, to use in its place."""
        if len(jobs := self._tables[step % 2]):
            _multiply(jobs, 0 if frame is None else frame.ctypes.data - self._start, self._frame)

    def _rows(self, product: Product) -> list[tuple[int, ...]]:
        target, adds, weight, first, share, second = product
        shape, dtype = (1,) * (3 - target.ndim) + target.shape, self._frame.dtype
        rows = [(*shape, int(adds))]
        for given in (target, weight, first, share, first if second is None else second):
            values = np.asarray(given)
            if values.shape != target.shape or values.dtype != dtype:
                wide = np.broadcast_to(values, (*values.shape[:-1], shape[-1]))
                values = np.array(wide, dtype, order="C")
            self._operands.append(values := np.broadcast_to(values, shape))
            # The kernel trusts these addresses.
            assert values.size == 0 or shape[-1] == 1 or values.strides[-1] == dtype.itemsize
            moves = 0 <= values.ctypes.data - self._start < self._frame.nbytes
            rows.append((values.ctypes.data, *values.strides[:2], moves))
        return rows


@intrinsic
def _pointer(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(numba.types.voidptr))

    return numba.types.voidptr(numba.int64), generate


@kernel(inline="always")
def _row(operand: Indices, x: int, y: int, shift: int, count: int, like: Floats) -> Floats:
    address = operand[0] + x * operand[1] + y * operand[2] + shift * operand[3]
    return numba.carray(_pointer(address), count, like.dtype)


@kernel(inline="always")
def _stream_row(
    target: Floats, weight: Floats, first: Floats, share: Floats, second: Floats
) -> None:
    """For a frame, which is read much later and would only push the fields out of the caches."""
    zero, size, start = zeros(target, CACHE_LINE), target.itemsize, _address(target)
    head = -start % CACHE_LINE
    tail = target.nbytes - (target.nbytes - head) % CACHE_LINE
    for z in range(head // size):
        target[z] = weight[z] * (first[z] - share[z] * second[z])
    for at in range(head, tail, CACHE_LINE):
        negated = add_product(zero, -1.0, _address(share) + at)
        value = add_product(load(zero, _address(first) + at), negated, _address(second) + at)
        stream(add_product(zero, value, _address(weight) + at), start + at)
    for z in range(tail // size, len(target)):
        target[z] = weight[z] * (first[z] - share[z] * second[z])


@kernel(inline="always")
def _address(array: Floats) -> Any:
    return np.int64(array.ctypes.data)


@kernel
def _multiply(jobs: Indices, shift: int, like: Floats) -> None:
    mode = flush_denormals()
    for job in jobs:
        count = job[0, 2]
        for x in range(job[0, 0]):
            for y in range(job[0, 1]):
                target = _row(job[1], x, y, shift, count, like)
                weight = _row(job[2], x, y, shift, count, like)
                first = _row(job[3], x, y, shift, count, like)
                share = _row(job[4], x, y, shift, count, like)
                second = _row(job[5], x, y, shift, count, like)
                if job[0, 3]:
                    for z in range(count):
                        target[z] += weight[z] * (first[z] - share[z] * second[z])
                elif shift and job[1, 3] and count >= _LEAST_TO_STREAM:
                    _stream_row(target, weight, first, share, second)
                else:
                    for z in range(count):
                        target[z] = weight[z] * (first[z] - share[z] * second[z])
    restore_mode(mode)
