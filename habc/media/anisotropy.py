"""The extreme wave speeds of an anisotropic solid."""

import numpy as np

from habc.arrays import Floats

_VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
_STARTS, _ROUNDS = 64, 200


def extreme_moduli(stiffness: Floats, dimension: int) -> tuple[float, float]:
    """ρv² of the fastest qP wave and of the slowest qS wave, over all directions.

    In fewer than three dimensions, directions and motion stay in the (x, z) plane.
    """
    axes = [0, 1, 2] if dimension == 3 else [0, 2]
    pairs = _VOIGT[np.ix_(axes, axes)]
    tensor = stiffness[pairs[:, :, None, None], pairs]
    if dimension == 1:
        return float(stiffness[0, 0]), float(np.linalg.eigvalsh(tensor[:, 0, :, 0])[0])
    return float(_stationary(tensor, -1).max()), float(_stationary(tensor, 0).min())


def _stationary(tensor: Floats, mode: int) -> Floats:
    """An eigenvalue of the Christoffel matrix at its extremes, from many starting directions.

    c_ijkl·p_i·n_j·p_k·n_l is the same with polarisation p and direction n exchanged, so taking
    each polarisation as the next direction can only move the eigenvalue towards its extreme.
    """
    directions = np.random.default_rng(0).normal(size=(_STARTS, len(tensor)))
    for _ in range(_ROUNDS):
        christoffel = np.einsum("ijkl,nj,nl->nik", tensor, directions, directions)
        moduli, polarisations = np.linalg.eigh(christoffel)
        directions = polarisations[:, :, mode]
    return moduli[:, mode]
