"""All eigenpairs of a complex symmetric tridiagonal matrix or pencil, in O(n²).

LAPACK has this only for real matrices; its general routine takes O(n³), and longer than the whole
Helmholtz solve. Rotations that keep complex symmetry are not unitary, so check what comes back.
"""

import cmath

import numpy as np
from scipy.linalg import eigh_tridiagonal

from habc.arrays import Complexes
from habc.kernels.compiled import kernel
from habc.kernels.multifrontal import lapack

type Symmetric = tuple[Complexes, Complexes]
"""The diagonal and the off-diagonal of a symmetric tridiagonal matrix."""

_EPSILON = float(np.finfo(float).eps)
_MOST_SWEEPS = 60
_CLUSTER = 1e-3


def eigenpairs(
    diagonal: Complexes, off_diagonal: Complexes, mass: Symmetric | None = None
) -> tuple[Complexes, Complexes]:
    """The eigenvalues of A·q = λ·M·q, and the eigenvectors as the rows of Q with Q·M·Qᵀ = I (no
    conjugate). M is the identity where no `mass` is given."""
    if mass is None and not off_diagonal.imag.any() and not np.ptp(diagonal.imag):
        values, vectors = eigh_tridiagonal(diagonal.real, off_diagonal.real)
        return values + 1j * diagonal[0].imag, vectors.T
    size = float(np.abs(diagonal).max() + 2 * np.abs(off_diagonal).max())
    start = np.random.default_rng(0).standard_normal(2 * len(diagonal))
    if mass is None:
        values = _eigenvalues(diagonal.copy(), np.append(off_diagonal**2, 0), size)
        mass = np.ones_like(diagonal), np.zeros_like(off_diagonal)
    else:
        values = _first_guess(diagonal, off_diagonal, mass, size)
        # Aberth's iteration cannot part guesses that coincide.
        values += 1e-9 * size * start.view(complex)
        _polish(diagonal, off_diagonal, *mass, values, size)
    return values, _eigenvectors(diagonal, off_diagonal, *mass, values, start, size)


def _first_guess(
    diagonal: Complexes, off_diagonal: Complexes, mass: Symmetric, size: float
) -> Complexes:
    """Exact if M = E − s·A with a diagonal E, as in a uniform medium: then E⁻¹·A is tridiagonal."""
    share = -np.mean(mass[1] / off_diagonal)
    rest = mass[1] + share * off_diagonal
    lumped = mass[0] + share * diagonal + np.append(rest, 0) + np.append(0, rest)
    squares = off_diagonal**2 / (lumped[1:] * lumped[:-1])
    values = _eigenvalues(diagonal / lumped, np.append(squares, 0), size)
    return values / (1 - share * values)


@kernel
def _polish(
    diagonal: Complexes,
    off_diagonal: Complexes,
    mass: Complexes,
    off_mass: Complexes,
    values: Complexes,
    size: float,
) -> None:
    """Aberth's iteration on det(A − λ·M): Newton's, with each root repelling the others."""
    count = len(values)
    moving = np.ones(count, np.bool_)
    for _ in range(_MOST_SWEEPS):
        for mode in np.flatnonzero(moving):
            value, inverse, rate, slope = values[mode], 0j, 0j, 0j
            for row in range(count):
                pivot, change = diagonal[row] - value * mass[row], -mass[row]
                if row:
                    link = off_diagonal[row - 1] - value * off_mass[row - 1]
                    pivot -= link * link * inverse
                    change += link * inverse * (2 * off_mass[row - 1] + link * rate)
                inverse = _inverse(pivot if pivot else _EPSILON * size + 0j)
                rate = change * inverse
                slope += rate
                if values[row] != value:
                    slope -= _inverse(value - values[row])
            step = _inverse(slope)
            values[mode] -= step
            moving[mode] = abs(step) > 64 * _EPSILON * size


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
    diagonal: Complexes,
    off_diagonal: Complexes,
    mass: Complexes,
    off_mass: Complexes,
    values: Complexes,
    start: Complexes,
    size: float,
) -> Complexes:
    """Inverse iteration, which also polishes `values`. Close modes are kept orthogonal."""
    count, room = len(values), lapack.workspace()
    vectors, bands = np.empty((count, count), np.complex128), np.zeros((3, count), np.complex128)
    image = np.empty(count, np.complex128)
    for mode in range(count):
        vector = vectors[mode]
        for row in range(count):
            image[row] = start[mode + row]
        # Never the eigenvalue itself, at which the solve could meet a zero.
        shift = values[mode] + _EPSILON * size * (3 + 3j)
        for _ in range(2):
            for row in range(count):
                vector[row], bands[1, row] = image[row], diagonal[row] - shift * mass[row]
            for row in range(count - 1):
                bands[0, row] = bands[2, row] = off_diagonal[row] - shift * off_mass[row]
            lapack.solve_tridiagonal(room, bands, vector)
            _multiply(mass, off_mass, vector, image)
            for other in range(mode):
                gap = values[other] - values[mode]
                if abs(gap.real) + abs(gap.imag) < _CLUSTER * size:
                    overlap = _dot(vectors[other], image)
                    for row in range(count):
                        vector[row] -= overlap * vectors[other, row]
            _multiply(mass, off_mass, vector, image)
            scale = _inverse(cmath.sqrt(_dot(vector, image)))
            for row in range(count):
                vector[row] *= scale
                image[row] *= scale
        _multiply(diagonal, off_diagonal, vector, image)
        values[mode] = _dot(vector, image)
    return vectors


@kernel
def _multiply(
    diagonal: Complexes, off_diagonal: Complexes, vector: Complexes, image: Complexes
) -> None:
    image[0] = diagonal[0] * vector[0]
    for row in range(1, len(vector)):
        image[row - 1] += off_diagonal[row - 1] * vector[row]
        image[row] = diagonal[row] * vector[row] + off_diagonal[row - 1] * vector[row - 1]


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
