"""Traces on another time axis, without aliasing."""

import math

import numpy as np

from habc.arrays import Floats
from habc.kernels.autodiff import linear, plain

PASSBAND = 0.8
"""The share of the new Nyquist frequency that is kept. Nothing is from that frequency on."""
_STOPBAND_DECIBELS = 100
_PREDICTOR_ORDER = 8


def resampled(traces: Floats, step: float, interval: float, count: int) -> Floats:
    """`count` samples of time × …, which starts from rest. It may be an active array."""
    columns = traces.reshape(len(traces), -1)
    if interval > step * (1 + 1e-9):
        columns = _low_passed(columns, interval / step)
    times = step * np.arange(len(columns))
    return _splined(columns, times, interval * np.arange(count)).reshape(count, *traces.shape[1:])


def _splined(columns: Floats, times: Floats, wanted: Floats) -> Floats:
    from scipy.interpolate import BSpline, make_interp_spline
    from scipy.sparse.linalg import splu

    degree = 7 if len(times) > 7 else 1

    def transposed(weights: Floats) -> Floats:
        knots = make_interp_spline(times, 0 * times, k=degree).t
        given, found = (BSpline.design_matrix(at, knots, degree, True) for at in (times, wanted))
        return splu(given.T, permc_spec="NATURAL").solve(found.T @ weights)

    return linear(columns, lambda u: make_interp_spline(times, u, k=degree)(wanted), transposed)


def _low_passed(columns: Floats, ratio: float) -> Floats:
    """By a sinc under a Kaiser window, with no shift in time."""
    from scipy.signal import fftconvolve, firwin, kaiserord

    length, beta = kaiserord(_STOPBAND_DECIBELS, (1 - PASSBAND) / ratio)
    half = length // 2
    taps = firwin(2 * half + 1, (1 + PASSBAND) / 2 / ratio, window=("kaiser", beta))

    def filtered(values: Floats) -> Floats:
        return fftconvolve(values, taps[:, None], axes=0)[half : half + len(values)]

    longer = _continued(columns, half, math.ceil(ratio / 2))
    return linear(longer, filtered, filtered)[: len(columns)]


def _continued(columns: Floats, count: int, lag: int) -> Floats:
    """With `count` more rows, predicted from those at multiples of `lag` before them.

    A run may end in the middle of a wave, and a filter would ring at that cut.
    """
    reach = lag * _PREDICTOR_ORDER
    factors, end = _burg(columns[-3 * reach :], lag), columns[-reach:]
    end = np.pad(end, ((reach - len(end), 0), (0, 0)))
    blocks = [end[first : first + lag] for first in range(0, reach, lag)]
    for _ in range(0, count, lag):
        first, *others = map(np.multiply, factors, blocks[::-1])
        blocks.append(-sum(others, first))
    return np.concatenate([columns, np.concatenate(blocks[_PREDICTOR_ORDER:])[:count]])


def _burg(columns: Floats, lag: int) -> list[Floats]:
    """Each column's prediction-error filter after its leading 1. Burg's method keeps it stable."""
    forward = backward = columns / np.abs(plain(columns)).max(axis=0).clip(np.finfo(float).tiny)
    factors: list[Floats] = []
    for _ in range(_PREDICTOR_ORDER):
        forward, backward = forward[lag:], backward[:-lag]
        power = np.sum(forward**2 + backward**2, axis=0)
        reflection = -2 * np.sum(forward * backward, axis=0) / (power + 1e-20)
        forward, backward = forward + reflection * backward, backward + reflection * forward
        factors = [a + reflection * b for a, b in zip(factors, factors[::-1], strict=True)]
        factors.append(reflection)
    return factors
