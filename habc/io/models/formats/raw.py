"""Bare binary values, and what can be told about their layout from the values alone."""

import math
from itertools import product
from pathlib import Path

import numpy as np

from habc.arrays import Array
from habc.case.gridded import ByteOrder, Dtype, Gridded
from habc.errors import InputError
from habc.io.models.formats.stored import Stored, is_sensible

_SAMPLE = 100_000


def read_raw(path: Path, given: Gridded, name: str) -> Stored:
    dtype, order = given.dtype or "float32", given.byte_order or "little"
    size, width = path.stat().st_size, np.dtype(dtype).itemsize
    if size % width:
        raise InputError(
            f"has {size} bytes, which is no whole number of {dtype} values. If it is cut short, "
            "copy it again; else give its dtype or format."
        )
    values = _mapped(path, dtype, order)
    wrong_count = given.shape is not None and math.prod(given.shape) != values.size
    if wrong_count or not is_sensible(values):
        better = likely_encoding(path, given.shape)
        changed = [f'{key} = "{value}"' for key, value in better.items()]
        if better and (better["dtype"], better["byte_order"]) != (dtype, order):
            raise InputError(
                f"gives nonsense as {order}-endian {dtype}"
                f"{f' of shape {list(given.shape or ())}' if wrong_count else ''}, and sense as "
                f"{better['byte_order']}-endian {better['dtype']}. Give {' and '.join(changed)}."
            )
    return Stored(values, f"raw {dtype}, {order}-endian", is_shapeless=True, in_axis_order=True)


def likely_encoding(path: Path, shape: tuple[int, ...] | None) -> dict[str, str]:
    """The `dtype` and `byte_order` under which a file looks like a model; empty if none."""
    size = path.stat().st_size
    orders: tuple[ByteOrder, ...] = ("little", "big")
    dtypes: tuple[Dtype, ...] = ("float32", "float64", "int32")
    for dtype, order in product(dtypes, orders):
        count, rest = divmod(size, np.dtype(dtype).itemsize)
        fits = not rest and (shape is None or count == math.prod(shape))
        if fits and is_sensible(_mapped(path, dtype, order)):
            return {"dtype": dtype, "byte_order": order}
    return {}


def likely_trace_length(values: Array) -> int | None:
    """The count on the fastest axis: at that lag, and not one off it, values nearly repeat."""
    flat = values.reshape(-1)
    small = [n for n in range(3, math.isqrt(flat.size) + 1) if flat.size % n == 0]
    lengths = sorted({*small, *(flat.size // n for n in small)})
    dips = {
        n: 2 * roughness(flat, n) / around
        for n in lengths
        if (around := roughness(flat, n - 1) + roughness(flat, n + 1))
    }
    return min((n for n in dips if dips[n] < 0.9), key=dips.__getitem__, default=None)


def roughness(flat: Array, lag: int) -> float:
    """The mean difference between values `lag` apart, over a stretch in the middle."""
    count = min(flat.size - lag, _SAMPLE)
    start = (flat.size - lag - count) // 2
    with np.errstate(all="ignore"):
        first = flat[start : start + count].astype(float)
        return float(np.abs(flat[start + lag : start + lag + count] - first).mean())


def _mapped(path: Path, dtype: str, order: str) -> Array:
    """Mapped, so that a crop of a huge file reads only its part."""
    return np.memmap(path, np.dtype(dtype).newbyteorder("<" if order == "little" else ">"), "r")
