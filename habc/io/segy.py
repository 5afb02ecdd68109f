"""The traces as SEG-Y revision 1: IEEE floats, big-endian, with coordinates in the headers."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from habc._version import VERSION
from habc.arrays import Array, Floats
from habc.case.trace_headers import FILE_HEADERS
from habc.errors import InputError, warn
from habc.geometry import AXIS_NAMES
from habc.io.record import Record
from habc.problem import Problem

# The interval in microseconds and the number of samples are signed 16-bit integers.
_LARGEST_SHORT = 2**15 - 1
_LARGEST_LONG = 2**31 - 1
_SAMPLES_PER_SHORTEST_PERIOD = 4
_BAND_EDGE = 0.03
"""Of the spectrum's peak, as for a wavelet's highest frequency."""
_TRACE_HEADER = 240
_MEND = 'Take "segy" out of output.formats'
_NO_FREQUENCIES = f"output.formats: SEG-Y holds traces in time, not frequencies. {_MEND}."


@dataclass(frozen=True)
class Sampling:
    """The time axis of the file."""

    microseconds: int
    count: int
    stride: int | None
    """Steps per sample, or None if the samples lie between the steps."""


def sampling(step: float, steps: int) -> Sampling:
    """The axis nearest to the run's own that the headers can hold."""
    exact = step * 1e6
    stride = math.ceil(steps / (_LARGEST_SHORT - 1))
    if math.isclose(exact, round(exact), rel_tol=1e-10) and stride * round(exact) <= _LARGEST_SHORT:
        return Sampling(stride * round(exact), steps // stride + 1, stride)
    finest = math.ceil(exact * steps / (_LARGEST_SHORT - 1))
    interval = min(max(math.floor(exact), finest), _LARGEST_SHORT)
    return Sampling(interval, math.floor(exact * steps / interval + 1e-9) + 1, None)


def check_segy(problem: Problem, interval: float, samples: int) -> None:
    """Refuse, before the run, traces that SEG-Y cannot hold, and tell of any resampling."""
    if problem.frequencies is not None or problem.wavelet is None:
        raise InputError(_NO_FREQUENCIES)
    corners = problem.frame.to_user([problem.box.lower, problem.box.upper])
    _check(interval, samples - 1, problem.wavelet.highest_frequency, corners)


def check_recorded(result: Record) -> None:
    """The same for a finished run, whose traces show their own band."""
    if result.time is None:
        raise InputError(_NO_FREQUENCIES)
    step, steps = _interval(result), len(result.time) - 1
    spectrum = np.zeros(len(result.time) // 2 + 1)
    for gather in result.gathers():
        spectrum = np.maximum(spectrum, np.abs(np.fft.rfft(gather, axis=0)).max(axis=(1, 2)))
    highest = np.flatnonzero(spectrum >= _BAND_EDGE * spectrum.max()).max(initial=1)
    points = np.concatenate([*result.spreads, result.case.sources.positions])
    _check(step, steps, highest / (step * len(result.time)), points)


def _interval(result: Record) -> float:
    """A run that was stopped may have only its first sample."""
    assert result.time is not None
    return float(result.time[1]) if len(result.time) > 1 else result.summary["time_step"]


def _check(step: float, steps: int, highest_frequency: float, points: Any) -> None:
    if np.nanmax(np.abs(points)) > _LARGEST_LONG / 4:
        raise InputError(f"output.formats: SEG-Y cannot hold coordinates this large. {_MEND}.")
    axis = sampling(step, steps)
    if axis.stride == 1:
        return
    coarsest = max(step, 1 / (_SAMPLES_PER_SHORTEST_PERIOD * highest_frequency))
    if coarsest < 1e-6:
        raise InputError(
            "output.formats: SEG-Y's shortest interval is 1 µs, and this wavelet needs "
            f"{coarsest * 1e6:.3g} µs. {_MEND}."
        )
    if axis.count > _LARGEST_SHORT or axis.microseconds > coarsest * 1e6:
        longest = (_LARGEST_SHORT - 1) * min(math.floor(coarsest * 1e6), _LARGEST_SHORT) / 1e6
        raise InputError(
            f"output.formats: SEG-Y's {_LARGEST_SHORT} samples cover {longest:.4g} s of this "
            f"wavelet. {_MEND}, or shorten time.duration."
        )
    warn(
        f"output.formats: SEG-Y holds up to {_LARGEST_SHORT} samples at whole microseconds, so "
        f"its traces are resampled from {step * 1e6:.6g} µs to {axis.microseconds} µs. "
        "traces.npz keeps its own; output.interval sets both."
    )


def write_segy(result: Record, folder: Path) -> None:
    """traces.sgy, or traces_x.sgy and so on for the components of an elastic run."""
    assert result.time is not None
    components = result.recorded.shape[-1]
    axis = sampling(_interval(result), len(result.time) - 1)
    names = ["traces.sgy"]
    if components > 1:
        names = [f"traces_{name}.sgy" for name in AXIS_NAMES[components]]
    for component, name in enumerate(names):
        _write_file(folder / name, result, component, axis)


def _resampled(gather: Floats, time: Floats, axis: Sampling) -> Floats:
    if axis.stride is not None:
        return gather[:: axis.stride]
    from scipy.interpolate import make_interp_spline

    spline = make_interp_spline(time, gather, k=5 if len(time) > 5 else 1)
    return spline(1e-6 * axis.microseconds * np.arange(axis.count))


def _in_three_dimensions(points: Floats) -> Floats:
    full = np.zeros((len(points), 3))
    full[:, ["xyz".index(name) for name in AXIS_NAMES[points.shape[1]]]] = points
    return full


def _write_file(path: Path, result: Record, component: int, axis: Sampling) -> None:
    assert result.time is not None
    sources, counts = result.case.sources.shot_positions(), result.receiver_counts
    reach = max(np.abs(sources).max(), np.nanmax(np.abs(result.receivers)))
    scale = next(10**power for power in (4, 3, 2, 1, 0) if reach * 10**power < _LARGEST_LONG)
    upward, firsts = result.case.domain.vertical == "height", np.cumsum(counts) - counts
    _write_file_headers(path, result, axis)
    with path.open("r+b") as file:
        file.seek(FILE_HEADERS)
        for shot, (gather, spread) in enumerate(zip(result.gathers(), result.spreads, strict=True)):
            count = counts[shot]
            fields = _places(sources[shot], spread[:count], scale, upward)
            numbers = np.arange(1, count + 1)
            fields |= {"tracl": firsts[shot] + numbers, "tracr": firsts[shot] + numbers}
            fields |= {"fldr": shot + 1, "tracf": numbers, "trid": 1}
            fields |= {"ns": axis.count, "dt": axis.microseconds}
            samples = _resampled(gather[:, :count, component], result.time, axis)
            file.write(_with_headers(samples.T, fields).data)


def _write_file_headers(path: Path, result: Record, axis: Sampling) -> None:
    import segyio
    from segyio import BinField

    layout, most = segyio.spec(), result.receivers.shape[-2]
    layout.format, layout.tracecount = 5, 1
    layout.samples = np.arange(axis.count) * axis.microseconds / 1000
    with segyio.create(str(path), layout) as file:
        file.text[0] = segyio.tools.create_text_header(dict(enumerate(_text(result, axis), 1)))
        file.bin = {
            BinField.Traces: most if most <= _LARGEST_SHORT else 0,
            BinField.AuxTraces: 0,
            BinField.Interval: axis.microseconds,
            BinField.IntervalOriginal: axis.microseconds,
            BinField.SortingCode: 1,
            BinField.MeasurementSystem: 1,
            BinField.SEGYRevision: 1,
            BinField.TraceFlag: 1,
        }


def _places(source: Floats, receivers: Floats, scale: int, upward: bool) -> dict[str, Any]:
    """The fields of one shot's trace headers that hold them, by their names in Seismic Unix."""
    points = _in_three_dimensions(np.vstack([source, receivers]))
    apart, (x, y, z) = points[1:] - points[0], np.rint(scale * points).T
    return {
        "offset": np.rint(np.copysign(np.hypot(apart[:, 0], apart[:, 1]), apart[:, 0])),
        **{"sx": x[0], "sy": y[0], "selev" if upward else "sdepth": z[0]},
        **{"gx": x[1:], "gy": y[1:], "gelev": z[1:] if upward else -z[1:]},
        **dict.fromkeys(("scalel", "scalco"), -scale if scale > 1 else 1),
        "counit": 1,
    }


def _with_headers(traces: Floats, fields: dict[str, Any]) -> Array:
    """Trace × sample as it is stored. segyio writes a header at a time, which takes far longer."""
    from segyio import su

    shorts = ("trid", "scalel", "scalco", "counit", "ns", "dt")
    layout: Any = {
        name: (">i2" if name in shorts else ">i4", getattr(su, name) - 1) for name in fields
    }
    layout["samples"] = ((">f4", traces.shape[1:]), _TRACE_HEADER)
    records = np.zeros(len(traces), layout)
    for name, values in (fields | {"samples": traces}).items():
        records[name] = values
    return records.view(np.uint8)


def _text(result: Record, axis: Sampling) -> list[str]:
    case = result.case
    lines = [
        f"SYNTHETIC TRACES FROM HABC {VERSION}",
        f"EQUATION {case.medium.equation}, METHOD {case.solver.method}, "
        f"BOUNDARY {case.boundary.kind}".upper(),
        f"{axis.count} SAMPLES FROM TIME 0, EVERY {axis.microseconds} MICROSECONDS",
        f"TIME STEP OF THE RUN {result.summary['time_step'] * 1e6:.8g} MICROSECONDS",
        "SHOT 9-12, RECEIVER 13-16, OFFSET 37-40. LENGTHS IN METRES",
        "SOURCE X 73-76, Y 77-80, RECEIVER X 81-84, Y 85-88, SCALAR 71-72",
        "SOURCE ELEVATION 45-48, RECEIVER ELEVATION 41-44, SCALAR 69-70"
        if case.domain.vertical == "height"
        else "SOURCE DEPTH 49-52, RECEIVER ELEVATION (MINUS DEPTH) 41-44, SCALAR 69-70",
    ]
    if (most := np.bincount(case.sources.shot_indices()).max()) > 1:
        lines.append(f"{most} SOURCES FIRE AT ONCE. HEADERS HOLD THE FIRST")
    return [*lines, *[""] * (38 - len(lines)), "SEG Y REV1", "END TEXTUAL HEADER"]
