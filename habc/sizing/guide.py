"""How near a guide's modes are to their cut-off."""

import numpy as np

from habc.arrays import Floats

# What another stencil, or other averages of the medium, may change a squared cosine by.
_DOUBT = 0.02


def least_cosine(
    mass: Floats, stiffness: Floats, spacing: float, held: tuple[bool, bool], omega: float
) -> float:
    """|γ|·c/ω of the mode that is nearest, or 0 where the grid cannot tell it from the cut-off.

    The cells lie across the guide, and `held` says which of its walls are Dirichlet's. The modes
    solve −(k·u')' − ω²·m·u = γ²·k·u.
    """
    from scipy.linalg import eigvalsh_tridiagonal

    faces = 2 / (1 / stiffness[1:] + 1 / stiffness[:-1])
    links = np.r_[2 * stiffness[0] * held[0], faces, 2 * stiffness[-1] * held[1]] / spacing**2
    diagonal = (links[1:] + links[:-1] - omega**2 * mass) / stiffness
    squares = eigvalsh_tridiagonal(diagonal, links[1:-1] / np.sqrt(stiffness[1:] * stiffness[:-1]))
    free = omega**2 * (mass / stiffness).max()
    return max(0.0, np.abs(squares).min() / free - free * spacing**2 / 12 - _DOUBT) ** 0.5
