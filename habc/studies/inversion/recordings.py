"""Observed traces as a result or a seismic file has them, before they are matched to a case."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from habc.arrays import Array, Floats, Indices
from habc.case.spreads import numbered, parts, places_of
from habc.case.trace_headers import SEISMIC_SUFFIXES, opened, read_columns
from habc.errors import InputError
from habc.geometry import AXIS_NAMES
from habc.io.record import Record
from habc.problem import Posed
from habc.result import Result

_DEAD = 2
"""A trace identification code."""
_MEND = "Give the folder of a habc result, or a SEG-Y or SU file"


@dataclass(frozen=True)
class Recordings:
    """Places are in the problem's frame, with NaN for a coordinate that is not stated."""

    sources: list[Floats]
    """Of each shot. A seismic file names only the first."""
    spreads: list[Floats]
    read: Callable[[int, Indices], Array]
    """Some of a shot's traces, as sample × receiver."""
    times: Floats | None = None
    frequencies: Floats | None = None
    lists_all_sources: bool = False


def name_of(observed: Any) -> str:
    return str(observed) if isinstance(observed, str | os.PathLike) else "the given result"


def open_recordings(observed: Any, posed: Posed) -> Recordings:
    if isinstance(observed, Record):
        return _of_result(observed, posed)
    if not isinstance(observed, str | os.PathLike):
        raise InputError(f"is a {type(observed).__name__}, with no places or times. {_MEND}.")
    path = Path(observed).expanduser()
    if not path.exists():
        raise InputError(f"does not exist. {_MEND}.")
    if path.suffix.lower() in SEISMIC_SUFFIXES and not path.is_dir():
        return _of_file(path, posed)
    folder = path.parent if path.name in ("traces.npz", "field.npz") else path
    if not (folder / "summary.json").is_file():
        raise InputError(f"is no result, and does not end in .sgy, .segy or .su. {_MEND}.")
    return _of_result(Result.load(folder), posed)


def _of_result(result: Record, posed: Posed) -> Recordings:
    case, frame = result.case, posed.frame
    if (dimension := result.receivers.shape[-1]) != posed.dimension:
        raise InputError(f"is {dimension}-D, and the case {posed.dimension}-D. Give data like it.")
    if result.recorded.shape[-1] > 1:
        raise InputError(
            'has the components of an elastic run. Record receivers.quantity = "pressure".'
        )
    if case.domain.vertical != frame.vertical:
        raise InputError(
            f"has z as {case.domain.vertical}, and the case as {frame.vertical}. Give both the "
            "same domain.vertical."
        )
    sources = frame.from_user(case.sources.positions)
    spreads = zip(result.spreads, result.receiver_counts, strict=True)
    return Recordings(
        [sources[shot] for shot in parts(case.sources.shot_indices())],
        [frame.from_user(spread[:count]) for spread, count in spreads],
        lambda shot, traces: result.recorded[shot][:, traces, 0],
        result.time,
        result.frequencies,
        lists_all_sources=True,
    )


def _of_file(path: Path, posed: Posed) -> Recordings:
    from segyio import su

    columns = read_columns(path)
    stated = {role: places_of(columns, role, None, posed.frame.upward) for role in "sg"}
    axes = AXIS_NAMES[posed.dimension]
    if posed.dimension < 3 and not np.ptp(np.append(columns["sx"], columns["gx"])):
        axes = axes.replace("x", "y")

    def points(role: str) -> Floats:
        """Many files leave their depths at 0."""
        z = stated[role]["z"]
        known = stated[role] | {"z": z if z.any() else z * np.nan}
        return posed.frame.from_user(np.column_stack([known[axis] for axis in axes]))

    sources, receivers = points("s"), points("g")
    shots = parts(numbered(*stated["s"].values(), columns["fldr"]))
    with opened(path) as file:
        delays, intervals = (file.attributes(key)[:][columns["row"]] for key in (su.delrt, su.dt))
        if not intervals.any() and path.suffix.lower() != ".su":
            intervals += file.bin[su.hdt]
        times = _time_axis(delays, intervals % 2**16, len(file.samples))

    def read(shot: int, traces: Indices) -> Floats:
        chosen = shots[shot][traces]
        with opened(path) as file:
            values = np.array([file.trace[int(row)] for row in columns["row"][chosen]], float)
        values[columns["trid"][chosen] == _DEAD] = 0
        return values.T

    return Recordings([sources[s[:1]] for s in shots], [receivers[s] for s in shots], read, times)


def _time_axis(milliseconds: Array, microseconds: Array, count: int) -> Floats:
    if not microseconds.all():
        raise InputError("states no sample interval (bytes 117-118 of its traces). Write it in.")
    if np.ptp(microseconds) or np.ptp(milliseconds):
        raise InputError(
            "has traces that differ in their delay or interval (bytes 109-110 and 117-118). "
            "Resample them to one time axis."
        )
    return 1e-3 * milliseconds[0] + 1e-6 * microseconds[0] * np.arange(count)
