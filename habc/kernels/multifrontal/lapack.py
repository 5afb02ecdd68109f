"""SciPy's BLAS and LAPACK for compiled code, on blocks of column-major arrays, with no copies."""

from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address

from habc.arrays import Array, Complexes
from habc.kernels.compiled import kernel

_PLAIN, _TRANSPOSED, _LOWER, _RIGHT = b"NTLR"
_BYTES = np.dtype(complex).itemsize
_STRIP = 96


def _routine(library: str, name: str, arguments: int) -> Any:
    """Bound by name, since Numba cannot cache code that holds an address."""
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    add_symbol(f"habc_{name}", address)
    return types.ExternalFunction(f"habc_{name}", types.void(*[types.uintp] * arguments))


_zgemm = _routine("blas", "zgemm", 13)
_zsyrk = _routine("blas", "zsyrk", 10)
_ztrsm = _routine("blas", "ztrsm", 11)
_zgtsv = _routine("lapack", "zgtsv", 8)


@kernel
def workspace() -> tuple[Array, Array, Array]:
    """Room for the letters, sizes and factors that Fortran takes by reference."""
    return np.zeros(4, np.uint8), np.zeros(6, np.int32), np.array([-1, 1], np.complex128)


@kernel
def subtract_product(
    room: Any, target: Complexes, left: Complexes, right: Complexes, transposed: bool
) -> None:
    """target −= left·right, or leftᵀ·right if `transposed`, in NumPy's row-major terms.

    Each is a slice of a C-ordered matrix, which Fortran sees as its transpose.
    """
    letters, sizes, factors = room
    letters[0], letters[1] = _PLAIN, _TRANSPOSED if transposed else _PLAIN
    sizes[0], sizes[1], sizes[2] = target.shape[1], target.shape[0], right.shape[0]
    sizes[3], sizes[4], sizes[5] = _pitch(right), _pitch(left), _pitch(target)
    letter, size, factor = letters.ctypes.data, sizes.ctypes.data, factors.ctypes.data
    _zgemm(
        letter, letter + 1, size, size + 4, size + 8,
        factor, right.ctypes.data, size + 12, left.ctypes.data, size + 16,
        factor + _BYTES, target.ctypes.data, size + 20,
    )  # fmt: skip


@kernel
def subtract_upper_product(room: Any, target: Complexes, left: Complexes, right: Complexes) -> None:
    """target −= leftᵀ·right on and above the diagonal; what lies below is left undefined."""
    if left.ctypes.data == right.ctypes.data and _STRIP < len(target) == target.shape[1]:
        _subtract_upper_square(room, target, right)
        return
    for first in range(0, len(target), _STRIP):
        rows = slice(first, first + _STRIP)
        subtract_product(room, target[rows, first:], left[:, rows], right[:, first:], True)


@kernel
def _subtract_upper_square(room: Any, target: Complexes, rows: Complexes) -> None:
    letters, sizes, factors = room
    letters[0], letters[1] = _LOWER, _PLAIN
    sizes[0], sizes[1], sizes[2], sizes[3] = len(target), len(rows), _pitch(rows), _pitch(target)
    letter, size, factor = letters.ctypes.data, sizes.ctypes.data, factors.ctypes.data
    _zsyrk(
        letter, letter + 1, size, size + 4, factor, rows.ctypes.data, size + 8,
        factor + _BYTES, target.ctypes.data, size + 12,
    )  # fmt: skip


@kernel
def solve_upper(room: Any, upper: Complexes, values: Complexes, transposed: bool) -> None:
    """Replace `values` by upper⁻¹·values, or by upper⁻ᵀ·values if `transposed`."""
    letters, sizes, factors = room
    letters[0], letters[1], letters[3] = _RIGHT, _LOWER, _PLAIN
    letters[2] = _TRANSPOSED if transposed else _PLAIN
    sizes[0], sizes[1] = values.shape[1], values.shape[0]
    sizes[2], sizes[3] = _pitch(upper), _pitch(values)
    letter, size = letters.ctypes.data, sizes.ctypes.data
    _ztrsm(
        letter, letter + 1, letter + 2, letter + 3, size, size + 4,
        factors.ctypes.data + _BYTES, upper.ctypes.data, size + 8, values.ctypes.data, size + 12,
    )  # fmt: skip


@kernel
def solve_tridiagonal(room: Any, bands: Complexes, values: Complexes) -> None:
    """Solve in place with pivoting. `bands` holds the lower, main and upper one, and is spoilt."""
    sizes = room[1]
    sizes[0], sizes[1] = len(values), 1
    size = sizes.ctypes.data
    _zgtsv(
        size, size + 4, bands[0].ctypes.data, bands[1].ctypes.data, bands[2].ctypes.data,
        values.ctypes.data, size, size + 8,
    )  # fmt: skip


@kernel
def _pitch(block: Complexes) -> int:
    return max(block.strides[0] // _BYTES, block.shape[1], 1)
