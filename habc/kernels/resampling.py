"""Traces on another time axis, without aliasing."""

import math

import numpy as np

from habc.arrays import Floats

PASSBAND = 0.8
"""The share of the new Nyquist frequency that is kept. Nothing is from that frequency on."""
_STOPBAND_DECIBELS = 100
_PREDICTOR_ORDER = 8


def resampled(traces: Floats, step: float, interval: float, count: int) -> Floats:
    """`count` samples of time × …, which starts from rest."""
    from scipy.interpolate import make_interp_spline

    columns = traces.reshape(len(traces), -1)
    if interval > step * (1 + 1e-9):
        columns = _low_passed(columns, interval / step)
    degree = 7 if len(columns) > 7 else 1
    spline = make_interp_spline(step * np.arange(len(columns)), columns, k=degree)
    return spline(interval * np.arange(count)).reshape(count, *traces.shape[1:])


def _low_passed(columns: Floats, ratio: float) -> Floats:
    """By a sinc under a Kaiser window, with no shift in time."""
    from scipy.signal import fftconvolve, firwin, kaiserord

    length, beta = kaiserord(_STOPBAND_DECIBELS, (1 - PASSBAND) / ratio)
    half = length // 2
    taps = firwin(2 * half + 1, (1 + PASSBAND) / 2 / ratio, window=("kaiser", beta))
    longer = _continued(columns, half, math.ceil(ratio / 2))
    return fftconvolve(longer, taps[:, None], axes=0)[half : half + len(columns)]


def _continued(columns: Floats, count: int, lag: int) -> Floats:
    """With `count` more rows, predicted from those at multiples of `lag` before them.

    A run may end in the middle of a wave, and a filter would ring at that cut.
    """
    lags = lag * np.arange(1, _PREDICTOR_ORDER + 1)
    longer = np.pad(columns, ((lags[-1], count), (0, 0)))
    factors = _burg(columns[-3 * lags[-1] :], lag)
    for row in range(len(longer) - count, len(longer)):
        longer[row] = -np.sum(factors * longer[row - lags], axis=0)
    return longer[lags[-1] :]


def _burg(columns: Floats, lag: int) -> Floats:
    """Each column's prediction-error filter after its leading 1. Burg's method keeps it stable."""
    forward = backward = columns / np.abs(columns).max(axis=0).clip(np.finfo(float).tiny)
    factors = np.eye(_PREDICTOR_ORDER + 1, 1).repeat(columns.shape[1], axis=1)
    for order in range(1, _PREDICTOR_ORDER + 1):
        forward, backward = forward[lag:], backward[:-lag]
        power = np.sum(forward**2 + backward**2, axis=0)
        reflection = -2 * np.sum(forward * backward, axis=0) / (power + 1e-20)
        forward, backward = forward + reflection * backward, backward + reflection * forward
        factors[: order + 1] += reflection * factors[order::-1]
    return factors[1:]
