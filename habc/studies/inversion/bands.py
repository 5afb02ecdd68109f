"""Frequency bands: the same causal filter on the wavelet and on the observed traces.

A causal filter's output up to a time needs only its input up to then, so the filtered record of
the wavelet is the record of the filtered wavelet, however the record is cut off.
"""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from scipy import fft

from habc.arrays import Floats
from habc.case.acquisition import Samples
from habc.errors import InputError
from habc.model.wavelet import Wavelet
from habc.problem import Posed

_ORDER = 8
_POLES = np.exp(1j * np.pi * (0.5 + (np.arange(_ORDER) + 0.5) / _ORDER))
"""Of a Butterworth filter, over its corner's angular frequency."""
_RINGING = math.log(1e7) / (2 * math.pi * -_POLES.real.max())
"""In periods of the corner: until the filter's answer is lost in single precision."""
_SAMPLES_IN_THE_SHORTEST_PERIOD = 12
_USUAL = (0.5, 1.0, math.inf)
"""Of the wavelet's peak frequency."""


def corners_of(bands: Any, posed: Posed, key: str = "bands") -> list[float]:
    """The upper corner of each band in Hz, which is infinite for the data as they are."""
    given, frequencies = bands is not None, posed.frequencies
    corners = listed(bands) if given else [share * posed.frequency for share in _USUAL]
    is_rising = all(is_number(each) and each > 0 for each in corners)
    if not (corners and is_rising and sorted(corners) == corners):
        raise InputError(
            f"{key}: {bands!r} are no frequencies that rise. Give the upper corner of each band in "
            f"Hz, as in {posed.frequency / 2:.3g}, {posed.frequency:.3g}."
        )
    if frequencies is None:
        if (lowest := 2 / posed.duration) > corners[0] and given:
            raise InputError(
                f"{key}: a filter at {corners[0]:g} Hz delays the waves by much of time.duration. "
                f"Start at {lowest:.3g} Hz or above, or lengthen the run."
            )
        return [float(each) for each in corners if each >= lowest]
    if given and corners[0] < frequencies.min():
        raise InputError(
            f"{key}: none of solver.frequencies lies at or under {corners[0]:g} Hz. Start at "
            f"{frequencies.min():g} Hz or above."
        )
    tops = [float(frequencies[frequencies <= each].max(initial=0)) for each in corners]
    return tops if given else sorted(set(tops) - {0})


def is_number(given: Any) -> bool:
    return isinstance(given, Real)


def listed(given: Any) -> list[Any]:
    is_list = isinstance(given, Sequence) and not isinstance(given, str)
    return list(given) if is_list or np.ndim(given) == 1 else [given]


def band_name(corner: float | None) -> str:
    return "unfiltered" if corner in (None, math.inf) else f"to {corner:.4g} Hz"


def low_passed(traces: Floats, step: float, corner: float) -> Floats:
    """Of time × anything. It is the analogue filter, and so the same at every step."""
    if math.isinf(corner):
        return traces
    length = fft.next_fast_len(len(traces) + math.ceil(_RINGING / (corner * step)), real=True)
    turns = 1j * fft.rfftfreq(length, step) / corner
    gains = 1 / np.prod(turns[:, None] - _POLES, axis=1)
    return fft.irfft(gains * fft.rfft(traces.T, length), length).T[: len(traces)]


def low_passed_wavelet(wavelet: Wavelet, corner: float) -> Samples:
    step = 1 / (_SAMPLES_IN_THE_SHORTEST_PERIOD * wavelet.highest_frequency)
    times = np.arange(0, wavelet.end + _RINGING / corner, step)
    return Samples(values=tuple(low_passed(wavelet.at(times), step, corner).tolist()), step=step)
