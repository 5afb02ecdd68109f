"""The numerically exact boundary of Mulder (2021).

Beyond a side, the lines of cells obey p₊ − A·p + p₋ = 0 with one matrix A. Outgoing waves have
p₊ = G·p, where G² − A·G + I = 0 (Eq. 13). G is a function of A, taken mode by mode. With five
points A is tridiagonal; with nine, A − 2I = M⁻¹·C for tridiagonal M and C.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

from habc.arrays import Complexes
from habc.errors import RunError
from habc.helmholtz.modes import eigenpairs

type Bands = tuple[Complexes, Complexes, Complexes]
"""The lower, main and upper band of a tridiagonal matrix."""

_LARGEST_RESIDUAL = 1e-10
_EIGHTH_TURN = (1 + 1j) / 2**0.5


def outgoing_root(squares: Complexes, root: Callable[..., Complexes] = np.sqrt) -> Complexes:
    """The wavenumber that travels out if its square is positive, and decays if it is negative.

    Loss puts squares above the real axis, so the cut is turned downwards, where round-off in a
    square on that axis cannot reach it.
    """
    return _EIGHTH_TURN * root(-1j * squares)


def tridiagonal(bands: Bands) -> sparse.dia_array:
    return sparse.diags_array(bands, offsets=(-1, 0, 1))


def boundary_matrix(bands: Bands, mass: Bands | None = None) -> Complexes:
    """G, from C and M. The eigenvalues of M⁻¹·C are −(κΔx)² for modes e^(iκx)."""
    for method in (_from_modes, _from_schur_form):
        with np.errstate(all="ignore"):
            green = method(bands, mass)
            error = residual(green, bands, mass)
        if error <= _LARGEST_RESIDUAL:
            return green
    raise RunError(
        f"The exact boundary leaves a residual of {error:.1e} in its quadratic equation. "
        "Choose a boundary.kind with a layer for this model."
    )


def residual(green: Complexes, bands: Bands, mass: Bands | None = None) -> float:
    """|(M·(G − I)² − C·G)·x| / (|A|·|x|) for a random x, which spares a product of matrices."""
    probe = np.random.default_rng(0).standard_normal(len(green))
    once = green @ probe
    second = green @ once - 2 * once + probe
    left = (second if mass is None else tridiagonal(mass) @ second) - tridiagonal(bands) @ once
    return float(np.linalg.norm(left) / np.linalg.norm(probe) / (2 + np.abs(bands[1]).max()))


def _from_modes(bands: Bands, mass: Bands | None) -> Complexes:
    """Eqs. 22 and 23, as 1/γ = λ/2 − i·sqrt(1 − λ²/4), which does not cancel for large λ."""
    # A tridiagonal matrix is symmetric but for a scaling of its unknowns, and C and M share it.
    lower, diagonal, upper = bands
    ratios = np.sqrt(upper / lower)
    scales = np.concatenate([[1], np.cumprod(ratios)])
    symmetric = None if mass is None else (mass[1], mass[2] / ratios)
    values, vectors = eigenpairs(diagonal, upper / ratios, symmetric)
    sines = outgoing_root(-values) * outgoing_root(1 + values.conj() / 4).conj()
    halves = vectors * (1 + values / 2 - 1j * sines)[:, None] ** -0.5
    green = halves.T @ halves
    green *= scales
    green *= 1 / scales[:, None]
    return green if mass is None else green @ tridiagonal(mass)


def _from_schur_form(bands: Bands, mass: Bands | None) -> Complexes:
    """The same function of A, slowly, where strong loss makes the modes nearly parallel."""
    matrix = tridiagonal(bands).toarray()
    if mass is not None:
        matrix = linalg.solve(tridiagonal(mass).toarray(), matrix)
    values, basis = linalg.schur(matrix, output="complex")
    one = np.eye(len(values))
    sines = outgoing_root(-values, linalg.sqrtm)
    sines = sines @ outgoing_root(one + values.conj() / 4, linalg.sqrtm).conj()
    return basis @ linalg.solve_triangular(one + values / 2 - 1j * sines, basis.conj().T)
