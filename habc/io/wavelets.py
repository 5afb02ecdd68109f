"""From a case's `[sources]` to its wavelet, which may be a user's own samples."""

import numpy as np

from habc.arrays import Floats
from habc.case.acquisition import Samples, Sources
from habc.errors import InputError, warn
from habc.io.signals import read_signal
from habc.model.wavelet import SampledWavelet, Wavelet
from habc.schema.refusals import about

_FEWEST_SAMPLES = 6
_BAND_EDGE = 6.25 * np.exp(-5.25)
"""A Ricker wavelet's amplitude at its `highest_frequency`, over that at its peak."""
_NEGLIGIBLE = 0.02


def load_wavelet(sources: Sources) -> Wavelet | None:
    """The sources' wavelet, or None where the case gives none."""
    if sources.wavelet is not None:
        return read_wavelet(sources.wavelet, sources.frequency, sources.delay)
    if sources.frequency is None:
        return None
    delay = 1.5 / sources.frequency if sources.delay is None else sources.delay
    return Wavelet(sources.frequency, delay)


def read_wavelet(given: Samples, frequency: float | None, delay: float | None) -> SampledWavelet:
    """The wavelet with its peak at `delay`; its `frequency` is measured where none is given."""
    subject = f"sources.wavelet: {given.file.name if given.file else 'values'}"
    with about(subject):
        times, values = (
            read_signal(given.file, given.trace) if given.file else (None, np.array(given.values))
        )
        stated, times = times, _checked_times(times, values, given.step)
    if stated is not None and given.step and not np.array_equal(stated, stated.round()):
        own = np.ptp(stated) / (len(stated) - 1)
        if abs(own - given.step) > 0.01 * given.step:
            warn(f"{subject} has samples {own:g} s apart, which step overrides. Leave step out.")
    peak = float(times[np.abs(values).argmax()])
    if delay is None and times[0] < 0 and _is_cut(values[times <= 0], values):
        delay = peak - float(times[0])
        warn(f"{subject} starts before 0, so its peak is put at {delay:g} s. Give sources.delay.")
    delay = peak if delay is None else delay
    times = times + (delay - peak)
    if _is_cut(np.append(values[times <= 0], values[[0, -1]]), values):
        warn(
            f"{subject} starts or ends with a jump, which holds frequencies that no grid carries. "
            "Taper its ends to zero, and check sources.delay."
        )
    # Zeros that only pad the file would put off the wavelet's end.
    first, last = np.flatnonzero(values)[[0, -1]]
    kept = slice(max(0, first - _FEWEST_SAMPLES), last + _FEWEST_SAMPLES + 1)
    times, values = times[kept], values[kept]
    measured, band_edge = _band(times, values)
    samples = tuple(times.tolist()), tuple(values.tolist())
    return SampledWavelet(frequency or measured, delay, *samples, band_edge)


def _checked_times(times: Floats | None, values: Floats, step: float | None) -> Floats:
    if len(values) < _FEWEST_SAMPLES:
        raise InputError(f"has {len(values)} samples. Give at least {_FEWEST_SAMPLES}.")
    if step is not None:
        times = step * np.arange(len(values))
    if times is None:
        raise InputError("has no times. Give step, the seconds between its samples.")
    if not (sane := (np.abs(times) < 1e30) & (np.abs(values) < 1e30)).all():
        raise InputError(f"is not finite in row {sane.argmin() + 1} of its numbers. Correct it.")
    if not values.any():
        raise InputError("is zero throughout, so the sources would be silent. Check the file.")
    if (gaps := np.diff(times)).min() <= 0:
        raise InputError(
            f"has the time {times[gaps.argmin() + 1]:g} s after {times[gaps.argmin()]:g} s. Give "
            "rising times in the first column, with enough digits to tell them apart."
        )
    if gaps.min() >= 1 and np.array_equal(times, times.round()) and step is None:
        raise InputError(
            "has whole numbers as times, which may be milliseconds or row numbers. Head the "
            'column "time (ms)", or give step in seconds.'
        )
    return times


def _is_cut(ends: Floats, values: Floats) -> bool:
    return bool(np.abs(ends).max() > _NEGLIGIBLE * np.abs(values).max())


def _band(times: Floats, values: Floats) -> tuple[float, float]:
    """The spectrum's peak and upper edge in Hz. A pulse that peaks at 0 Hz gives its mean."""
    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    count = min(max(64 * len(times), 2**14), max(2**21, len(times)))
    amplitude = np.abs(np.fft.rfft(np.interp(even, times, values), count))
    frequencies = np.fft.rfftfreq(count, float(step))
    edge = np.flatnonzero(amplitude >= _BAND_EDGE * amplitude.max())[-1] + 1
    mean = np.average(frequencies[:edge], weights=amplitude[:edge])
    peak = frequencies[amplitude.argmax()]
    return float(peak if peak > 0.25 * mean else mean), float(frequencies[edge - 1])
