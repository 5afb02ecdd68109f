"""The extreme wave speeds of an anisotropic solid."""

import numpy as np

from habc.arrays import Floats

_VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
_AXES = {1: [0], 2: [0, 2], 3: [0, 1, 2]}
_STARTS, _ROUNDS = 64, 200


def extreme_moduli(stiffness: Floats, dimension: int) -> tuple[float, float]:
    """ρv² of the fastest qP wave and of the slowest qS wave, over the domain's directions.

    In fewer than three dimensions, motion along y counts only where the stiffness couples it to
    that in the (x, z) plane.
    """
    pairs = _VOIGT[:, _AXES[dimension]]
    tensor = stiffness[pairs[:, :, None, None], pairs]
    if dimension < 3 and not tensor[1, :, ::2].any():
        tensor = tensor[::2, :, ::2]
    return float(_stationary(tensor, -1).max()), float(_stationary(tensor, 0).min())


def _stationary(tensor: Floats, mode: int) -> Floats:
    """An eigenvalue of the Christoffel matrix at its extremes, from many starting directions.

    ρv² is c_ijkl·p_i·n_j·p_k·n_l. Taking in turn the best polarisation p for the direction n and
    the best n for p can only move it towards its extreme.
    """
    directions = np.random.default_rng(0).normal(size=(_STARTS, tensor.shape[1]))
    for _ in range(_ROUNDS):
        christoffel = np.einsum("ijkl,nj,nl->nik", tensor, directions, directions)
        motions = np.linalg.eigh(christoffel)[1][:, :, mode]
        moduli, axes = np.linalg.eigh(np.einsum("ijkl,ni,nk->njl", tensor, motions, motions))
        directions = axes[:, :, mode]
    return moduli[:, mode]
