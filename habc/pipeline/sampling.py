"""`output.interval`: the samples that a result holds, where they are not the steps."""

import math

import numpy as np

from habc.arrays import Array, Floats
from habc.errors import InputError, warn
from habc.kernels.resampling import PASSBAND, resampled
from habc.machine import memory_limit
from habc.problem import Problem

_ROUNDING = 1e-6
"""In samples, so that a duration which is a whole number of intervals keeps its last one."""


def check_interval(problem: Problem, interval: float | None) -> None:
    if interval is None or problem.frequencies is not None:
        return
    if interval > problem.duration:
        raise InputError(
            f"output.interval: {interval:g} s is longer than time.duration. Give it in seconds, "
            "as 0.004 for 4 ms."
        )
    traces = len(problem.receivers) * problem.components
    if (needed := 8 * traces * problem.duration / interval) > memory_limit() / 3:
        raise InputError(
            f"output.interval: samples {interval:g} s apart take {needed / 1e9:.3g} GB, too much "
            "for this machine's memory. Raise it."
        )
    kept, highest = PASSBAND / (2 * interval), problem.wavelet.highest_frequency
    if kept < highest * (1 - _ROUNDING):
        warn(
            f"output.interval: samples {interval:g} s apart keep the traces up to {kept:.3g} Hz, "
            f"and the wavelet reaches {highest:.3g} Hz. To keep it whole, give "
            f"{PASSBAND / (2 * highest):.3g} s or less."
        )


def stored_times(problem: Problem, interval: float | None) -> Floats:
    if interval is None or problem.frequencies is not None:
        return problem.times
    return interval * np.arange(math.floor(problem.duration / interval + _ROUNDING) + 1)


def as_stored(problem: Problem, interval: float | None, values: Array) -> Array:
    """Of shot × step × anything."""
    if interval is None or problem.frequencies is not None:
        return values
    count = len(stored_times(problem, interval))
    return np.stack([resampled(shot, problem.step, interval, count) for shot in values])
