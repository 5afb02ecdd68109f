"""Positive values at a cell's quadrature points, where a polynomial would dip at a strong contrast.

Smoothing it would move and blur the jump, an error of second order. These are the values above a
floor whose moments are nearest to the polynomial's, the low ones before the high.
"""

import numpy as np
from scipy.optimize import nnls

from habc.arrays import Floats, Indices
from habc.kernels.autodiff import Active, linear, plain

_FALL = 3.0
"""Of a wave's Legendre coefficients with each degree, on a cell of the chosen size."""
_OF_THE_MEAN = 1e4


def moment_metric(polynomials: Floats, degrees: Indices, weights: Floats) -> Floats:
    """From a change of the values to the error that a wave feels. The orthonormal polynomials are
    point × polynomial, and all that they leave out counts as one degree more."""
    importance = np.where(degrees == 0, _OF_THE_MEAN, _FALL ** (1.0 - degrees))
    rest = _FALL ** -float(degrees.max()) * np.diag(np.sqrt(weights))
    return np.linalg.qr(np.vstack([(polynomials * importance).T * weights, rest]), mode="r")


def lifted(values: Floats, floors: Floats, metric: Floats) -> Floats:
    """Cell × point, and nowhere under a cell's floor."""
    excess = values - floors[:, None]
    if len(dipping := np.flatnonzero(plain(excess).min(axis=1) < 0)):
        values[dipping] = floors[dipping][:, None] + _non_negative(excess[dipping], metric)
    return values


def _non_negative(rows: Floats, metric: Floats) -> Floats:
    """The nearest such rows. They are linear in the given ones while the same entries are zero."""
    sizes = np.abs(plain(rows)).max(axis=1, keepdims=True)
    targets = plain(rows) / sizes @ metric.T
    found = np.array([nnls(metric, target, maxiter=20 * len(target))[0] for target in targets])
    if not isinstance(rows, Active):
        return sizes * found
    maps = np.linalg.pinv(metric * (found > 0)[:, None]) @ metric
    return linear(
        rows,
        lambda each: np.einsum("cij,cj->ci", maps, each),
        lambda each: np.einsum("cij,ci->cj", maps, each),
    )
