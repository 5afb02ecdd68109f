"""From a case's delays, amplitudes and offsets to the problem's, refusing what does not fit."""

import math

import numpy as np

from habc.arrays import Floats
from habc.case import Case
from habc.errors import InputError, warn
from habc.model.firing import Firing
from habc.model.wavelet import Wavelet

_AUDIBLE_CUT = 0.01
"""Of the wavelet's peak."""


def firing_of(case: Case, wavelet: Wavelet, duration: float) -> tuple[Firing, Wavelet]:
    """In time the wavelet becomes the earliest source's, from which the delays then count."""
    sources, count = case.sources, len(case.sources.positions)
    for key, given in (("delays", sources.delays), ("amplitudes", sources.amplitudes)):
        if given is not None and len(given) != count:
            raise InputError(
                f"sources.{key}: {len(given)} given, and sources.positions has {count}. Give one "
                "for each source."
            )
    delays = np.array(sources.delays or [0] * count, float)
    amplitudes = np.array(sources.amplitudes or [1] * count, float)
    if not amplitudes.any():
        raise InputError(
            "sources.amplitudes: all are 0, so nothing radiates. Give one that is not."
        )
    if math.isinf(duration) or not delays.any():
        return Firing(delays, amplitudes), wavelet
    sounding = np.flatnonzero(amplitudes)
    first = int(sounding[np.argmin(delays[sounding])])
    lead = float(delays[first])
    _check_start(wavelet, first, lead)
    if len(late := sounding[wavelet.delay + delays[sounding] > duration]):
        warn(
            f"sources.delays[{late[0]}]: puts the wavelet's peak after time.duration, as do "
            f"{len(late)} in all. Delays are in seconds: lower them, or lengthen the run."
        )
    return Firing(np.maximum(delays - lead, 0), amplitudes), wavelet.delayed(lead)


def _check_start(wavelet: Wavelet, index: int, delay: float) -> None:
    if delay >= 0:
        return
    found = f"sources.delays[{index}]: {delay:g} s"
    mend = f"Raise sources.delay to {wavelet.delay - delay:.6g} s."
    if wavelet.delay + delay < 0:
        raise InputError(f"{found} puts the wavelet's peak before time 0. {mend}")
    lost = np.abs(wavelet.at(np.linspace(0, -delay, 1000))).max()
    if lost > _AUDIBLE_CUT * abs(wavelet.at(np.array([wavelet.delay]))[0]):
        warn(f"{found} cuts off the wavelet's start, which leaves a jump at time 0. {mend}")


def moving_spreads(case: Case) -> Floats | None:
    """Shot × receiver × axis in the user's coordinates, if the case has `receivers.offsets`."""
    sources, offsets = case.sources.positions, case.receivers.offsets
    if offsets is None:
        return None
    if case.sources.firing == "together" and len(sources) > 1:
        raise InputError(
            f"receivers.offsets: {len(sources)} sources fire together, so there is no one source "
            'to follow. Set sources.firing = "shots", or give receivers.positions.'
        )
    for index, offset in enumerate(offsets):
        if len(offset) != len(sources[0]):
            raise InputError(
                f"receivers.offsets[{index}]: {list(offset)} has {len(offset)} coordinates, but "
                f"the domain is {len(sources[0])}-D. Give {len(sources[0])} for each point."
            )
    return case.receiver_positions().reshape(len(sources), len(offsets), -1)
