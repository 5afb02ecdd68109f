"""From a case's `[sources]` to its wavelet, which may be a user's own samples."""

import numpy as np

from habc.arrays import Floats, Indices
from habc.case.acquisition import Samples, Sources
from habc.errors import InputError, warn
from habc.io.signals import Signal, read_signal, read_signals
from habc.model.wavelet import SampledWavelet, ToneBurst, Wavelet, WaveletSet
from habc.schema.refusals import about

_FEWEST_SAMPLES = 6
_BAND_EDGE = 6.25 * np.exp(-5.25)
"""A Ricker wavelet's amplitude at its `highest_frequency`, over that at its peak."""
_NEGLIGIBLE = 0.02


def load_wavelet(sources: Sources) -> Wavelet | None:
    """The wavelet that the sources share, or None where the case gives none."""
    if sources.wavelet is not None:
        return _wavelet(sources.wavelet, sources, "sources.wavelet")
    return (
        _wavelet(Samples(frequency=sources.frequency), sources, "") if sources.frequency else None
    )


def load_wavelets(sources: Sources) -> tuple[Wavelet | None, Indices]:
    """The same or a `WaveletSet`, and each source's member of it."""
    given, count = sources.wavelets, len(sources.positions)
    if given is None:
        return load_wavelet(sources), np.zeros(count, np.int64)
    if len(given) == 1 < count and given[0].file and not given[0].trace:
        each = _traces_of(given[0], sources)
    elif len(given) == count:
        # Backwards, so that a refusal names the first of equal ones.
        firsts = {one: index for index, one in reversed(list(enumerate(given)))}
        made = {one: _wavelet(one, sources, f"sources.wavelets[{i}]") for one, i in firsts.items()}
        each = [made[one] for one in given]
    else:
        raise InputError(
            f"sources.wavelets: {len(given)} given, and sources.positions has {count}. Give one "
            "for each source, or one for all as sources.wavelet."
        )
    members = sorted(dict.fromkeys(each), key=lambda member: member.frequency)
    first, places = members[0], {member: index for index, member in enumerate(members)}
    whole = WaveletSet(first.frequency, first.delay, tuple(members)) if members[1:] else first
    return whole, np.array([places[member] for member in each])


def _traces_of(given: Samples, sources: Sources) -> list[Wavelet]:
    assert given.file is not None
    subject, count = f"sources.wavelets: {given.file.name}", len(sources.positions)
    with about(subject):
        times, traces = read_signals(given.file)
        if len(traces) != count:
            raise InputError(f"has {len(traces)} signals for {count} sources. Give one for each.")
    frequency = given.frequency or sources.frequency
    return [
        _sampled((times, trace), given, f"{subject}, trace {number},", frequency, sources.delay)
        for number, trace in enumerate(traces.astype(float), 1)
    ]


def _wavelet(given: Samples, sources: Sources, key: str) -> Wavelet:
    frequency, delay = given.frequency or sources.frequency, sources.delay
    if given.is_sampled:
        subject = f"{key}: {given.file.name if given.file else 'values'}"
        with about(subject):
            signal = (
                read_signal(given.file, given.trace)
                if given.file
                else (None, np.array(given.values))
            )
        return _sampled(signal, given, subject, frequency, delay)
    if frequency is None:
        raise InputError("sources.frequency: missing. Give that of the tone burst in Hz.")
    if given.cycles is None:
        return Wavelet(frequency, 1.5 / frequency if delay is None else delay)
    half = given.cycles / (2 * frequency)
    if delay is not None and delay < half * (1 - _NEGLIGIBLE):
        warn(f"sources.delay: cuts off the start of the tone burst. Give at least {half:.6g} s.")
    return ToneBurst(frequency, half if delay is None else delay, given.cycles)


def _sampled(
    signal: Signal, given: Samples, subject: str, frequency: float | None, delay: float | None
) -> SampledWavelet:
    """The wavelet with its peak at `delay`; its `frequency` is measured where none is given."""
    stated, values = signal
    with about(subject):
        times = _checked_times(stated, values, given.step)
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
