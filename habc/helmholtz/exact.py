"""The numerically exact boundary of Mulder (2021).

Beyond a side, the lines of cells obey p₊ − A·p + p₋ = 0 with one tridiagonal A. Outgoing waves
have p₊ = G·p, where G² − A·G + I = 0 (Eq. 13). G is a function of A, taken mode by mode.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from habc.arrays import Complexes
from habc.errors import RunError
from habc.helmholtz.modes import eigenpairs

_LARGEST_RESIDUAL = 1e-10
_EIGHTH_TURN = (1 + 1j) / 2**0.5


def outgoing_root(squares: Complexes, root: Callable[..., Complexes] = np.sqrt) -> Complexes:
    """The wavenumber that travels out if its square is positive, and decays if it is negative.

    Loss puts squares above the real axis, so the cut is turned downwards, where round-off in a
    square on that axis cannot reach it.
    """
    return _EIGHTH_TURN * root(-1j * squares)


def boundary_matrix(lower: Complexes, diagonal: Complexes, upper: Complexes) -> Complexes:
    """G, from the three bands of A − 2I, whose eigenvalues are −(κΔx)² for modes e^(iκx)."""
    # A tridiagonal matrix is symmetric but for a scaling of its unknowns.
    ratios = np.sqrt(upper / lower)
    scales, off_diagonal = np.concatenate([[1], np.cumprod(ratios)]), upper / ratios
    for method in (_from_modes, _from_schur_form):
        with np.errstate(all="ignore"):
            green = method(diagonal, off_diagonal)
            error = residual(green, diagonal, off_diagonal)
        if error <= _LARGEST_RESIDUAL:
            green *= scales
            green *= 1 / scales[:, None]
            return green
    raise RunError(
        f"The exact boundary leaves a residual of {error:.1e} in its quadratic equation. "
        "Choose a boundary.kind with a layer for this model."
    )


def residual(green: Complexes, diagonal: Complexes, off_diagonal: Complexes) -> float:
    """|(G² − A·G + I)·x| / (|A|·|x|) for a random x, which spares a product of matrices."""
    probe = np.random.default_rng(0).standard_normal(len(diagonal))
    once = green @ probe
    left = green @ once - (2 + diagonal) * once + probe
    left[1:] -= off_diagonal * once[:-1]
    left[:-1] -= off_diagonal * once[1:]
    return float(np.linalg.norm(left) / np.linalg.norm(probe) / (2 + np.abs(diagonal).max()))


def _from_modes(diagonal: Complexes, off_diagonal: Complexes) -> Complexes:
    """Eqs. 22 and 23, as 1/γ = λ/2 − i·sqrt(1 − λ²/4), which does not cancel for large λ."""
    values, vectors = eigenpairs(diagonal, off_diagonal)
    sines = outgoing_root(-values) * outgoing_root(1 + values.conj() / 4).conj()
    halves = vectors * (1 + values / 2 - 1j * sines)[:, None] ** -0.5
    return halves.T @ halves


def _from_schur_form(diagonal: Complexes, off_diagonal: Complexes) -> Complexes:
    """The same function of A, slowly, where strong loss makes the modes nearly parallel."""
    matrix = np.diag(diagonal) + np.diag(off_diagonal, 1) + np.diag(off_diagonal, -1)
    values, basis = linalg.schur(matrix, output="complex")
    one = np.eye(len(values))
    sines = outgoing_root(-values, linalg.sqrtm)
    sines = sines @ outgoing_root(one + values.conj() / 4, linalg.sqrtm).conj()
    return basis @ linalg.solve_triangular(one + values / 2 - 1j * sines, basis.conj().T)
