"""2.5-D: the field of a 3-D point source in its own plane, u = (1/π)∫û(k_y)dk_y from 0 to ∞.

On the real axis û oscillates, with a branch point at every ω/c and a pole for every guided mode.
At y = 0 the path may turn into the lower half plane, to where k_y² ∝ −iω. There k_y acts as
attenuation, û falls like a Gaussian, and the trapezoidal rule needs about a dozen points.
"""

import math

import numpy as np

from habc.arrays import Complexes
from habc.problem import Problem

_STEP = 0.6
_PATH_IN_DIAGONALS = 8
# k_y·Δx at which û is negligible a few cells from the source.
_LAST_WAVENUMBER = 4.0


def lateral_rule(problem: Problem, omegas: Complexes) -> tuple[Complexes, Complexes]:
    """The wavenumbers along y and their weights, both frequency × point; in 2-D, zero and one.

    Nodes k_y = a·sinh(s) resolve the narrow Gaussian of the longest path, and widen for the short
    ones. They are analytic in ω, so their error is causal and synthesis does not amplify it.
    """
    if problem.options.spreading == "2d":
        return np.zeros((len(omegas), 1), complex), np.ones((len(omegas), 1), complex)
    wavenumbers = omegas / problem.model.limits("speed")[1]
    if problem.frequencies is None:
        # The distance over which α damps a wave by e¹⁰.
        path = 10 / wavenumbers[0].imag
    else:
        path = _PATH_IN_DIAGONALS * np.linalg.norm(problem.box.size) + 4 / wavenumbers.real
    scales = np.sqrt(-1j * wavenumbers / path)[:, None]
    reach = _LAST_WAVENUMBER / (problem.spacing.min() * np.abs(scales).min())
    places = _STEP * (np.arange(math.ceil(math.asinh(reach) / _STEP)) + 0.5)
    return scales * np.sinh(places), scales * np.cosh(places) * _STEP / math.pi
