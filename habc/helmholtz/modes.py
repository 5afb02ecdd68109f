"""All eigenpairs of a complex symmetric tridiagonal matrix, in O(n²).

LAPACK has this only for real matrices; its general routine takes O(n³), and longer than the whole
Helmholtz solve. Rotations that keep complex symmetry are not unitary, so check what comes back.
"""

import cmath

import numpy as np
from scipy.linalg import eigh_tridiagonal

from habc.arrays import Complexes
from habc.kernels.compiled import kernel
from habc.kernels.multifrontal import lapack

_EPSILON = float(np.finfo(float).eps)
_MOST_SWEEPS = 60
_CLUSTER = 1e-3


def eigenpairs(diagonal: Complexes, off_diagonal: Complexes) -> tuple[Complexes, Complexes]:
    """The eigenvalues, and the eigenvectors as the rows of Q with Q·Qᵀ = I (no conjugate)."""
    if not off_diagonal.imag.any() and not np.ptp(diagonal.imag):
        values, vectors = eigh_tridiagonal(diagonal.real, off_diagonal.real)
        return values + 1j * diagonal[0].imag, vectors.T
    size = float(np.abs(diagonal).max() + 2 * np.abs(off_diagonal).max())
    values = _eigenvalues(diagonal.copy(), np.append(off_diagonal**2, 0), size)
    start = np.random.default_rng(0).standard_normal(2 * len(diagonal))
    return values, _eigenvectors(diagonal, off_diagonal, values, start, size)


@kernel
def _eigenvalues(values: Complexes, squares: Complexes, size: float) -> Complexes:
    """QL sweeps with Wilkinson's shift, in the root-free form of Pal, Walker and Kahan."""
    count, negligible = len(values), (_EPSILON * size) ** 2
    for top in range(count):
        for _ in range(_MOST_SWEEPS):
            end = top
            while end < count - 1 and abs(squares[end].real) + abs(squares[end].imag) > negligible:
                end += 1
            if end == top:
                break
            gap = (values[top + 1] - values[top]) / 2
            root = cmath.sqrt(gap * gap + squares[top])
            root = root if (gap.conjugate() * root).real >= 0 else -root
            shift = values[top] - squares[top] * _inverse(gap + root)

            cosine, sine, pivot = 1 + 0j, 0j, values[end] - shift  # The first two are squared.
            chased = pivot * pivot
            for row in range(end - 1, top - 1, -1):
                square, old_cosine, old_pivot = squares[row], cosine, pivot
                radius = chased + square
                squares[row + 1] = sine * radius
                inverse = _inverse(radius)
                cosine, sine = chased * inverse, square * inverse
                pivot = cosine * (values[row] - shift) - sine * old_pivot
                values[row + 1] = old_pivot + values[row] - pivot
                vanishes = abs(chased.real) + abs(chased.imag) < negligible**2
                chased = (
                    old_cosine * square if vanishes else pivot * pivot * radius * _inverse(chased)
                )
            squares[top], values[top] = sine * chased, shift + pivot
    return values


@kernel
def _eigenvectors(
    diagonal: Complexes, off_diagonal: Complexes, values: Complexes, start: Complexes, size: float
) -> Complexes:
    """Inverse iteration, which also polishes `values`. Close modes are kept orthogonal."""
    count, room = len(values), lapack.workspace()
    vectors, bands = np.empty((count, count), np.complex128), np.zeros((3, count), np.complex128)
    for mode in range(count):
        vector = vectors[mode]
        for row in range(count):
            vector[row] = start[mode + row]
        # Never the eigenvalue itself, at which the solve could meet a zero.
        shift = values[mode] + _EPSILON * size * (3 + 3j)
        for _ in range(2):
            for row in range(count):
                bands[1, row] = diagonal[row] - shift
            for row in range(count - 1):
                bands[0, row] = bands[2, row] = off_diagonal[row]
            lapack.solve_tridiagonal(room, bands, vector)
            for other in range(mode):
                gap = values[other] - values[mode]
                if abs(gap.real) + abs(gap.imag) < _CLUSTER * size:
                    overlap = _dot(vectors[other], vector)
                    for row in range(count):
                        vector[row] -= overlap * vectors[other, row]
            scale = _inverse(cmath.sqrt(_dot(vector, vector)))
            for row in range(count):
                vector[row] *= scale
        quotient = diagonal[-1] * vector[-1] ** 2
        for row in range(count - 1):
            coupled = diagonal[row] * vector[row] + 2 * off_diagonal[row] * vector[row + 1]
            quotient += vector[row] * coupled
        values[mode] = quotient
    return vectors


@kernel(inline="always")
def _inverse(number: complex) -> complex:
    """Gives NaN for zero, where Numba's complex division raises."""
    scale = 1 / (number.real**2 + number.imag**2)
    return complex(number.real * scale, -number.imag * scale)


@kernel(fastmath={"contract", "reassoc"})
def _dot(left: Complexes, right: Complexes) -> complex:
    total = 0j
    for row in range(len(left)):
        total += left[row] * right[row]
    return total
