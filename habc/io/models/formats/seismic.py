"""SEG-Y and Seismic Unix: a trace for each place on the surface, a sample for each depth."""

import dataclasses
import struct
from pathlib import Path
from typing import Any

import numpy as np
import segyio

from habc.arrays import Array, Floats
from habc.case.gridded import ByteOrder, Gridded
from habc.case.trace_headers import FILE_HEADERS, SAMPLE_BYTES, segy_byte_order, times_scalar
from habc.errors import InputError
from habc.io.models.formats.opening import read_head
from habc.io.models.formats.stored import SMALLEST_BARE_SPACING, Stored, check_fits, is_sensible
from habc.text.names import LENGTH_UNITS

_MARKS: dict[ByteOrder, str] = {"big": ">", "little": "<"}
_TRACE_HEADER = 240
_FIELD = segyio.TraceField
_PLACES = (
    (_FIELD.CDP_X, _FIELD.CDP_Y),
    (_FIELD.SourceX, _FIELD.SourceY),
    (_FIELD.GroupX, _FIELD.GroupY),
)


def is_segy(head: bytes, size: int) -> bool:
    """Whether a file's first bytes describe traces that fill it exactly."""
    if (order := segy_byte_order(head)) is None:
        return False
    samples, _, code = struct.unpack_from(f"{_MARKS[order]}3H", head, 3220)
    trace = _TRACE_HEADER + samples * SAMPLE_BYTES[code]
    return samples > 0 and (size - FILE_HEADERS) % trace == 0


def open_segy(path: Path) -> Any:
    order = segy_byte_order(read_head(path))
    if order is None:
        raise InputError(
            "has no SEG-Y header with a known sample format. If it is damaged, copy it again; "
            'if it has no file header, give format = "su" or "raw".'
        )
    check_fits(path.stat().st_size)
    return segyio.open(str(path), ignore_geometry=True, endian=order)


def read_segy(path: Path, given: Gridded, name: str) -> Stored:
    with open_segy(path) as file:
        in_feet = file.bin[segyio.BinField.MeasurementSystem] == 2
        line = Stored(
            file.trace.raw[:],
            f"SEG-Y, {file.format}, {file.endian}-endian",
            axes="xz",
            upward=False,
            likely_unit=("ft/s", "its header measures lengths in feet") if in_feet else None,
        )
        metres = LENGTH_UNITS["ft" if in_feet else "m"]
        places = metres * _places(file)
        interval = (
            file.bin[segyio.BinField.Interval] or file.header[0][_FIELD.TRACE_SAMPLE_INTERVAL]
        )
        numbers = [file.attributes(key)[:] for key in (_FIELD.INLINE_3D, _FIELD.CROSSLINE_3D)]
    depth_steps = [metres * (interval % 2**16) / scale for scale in (1000, 1)]
    cube = _cube(line, numbers, places, depth_steps)
    line = _placed(_spaced(line, {"x": _step(places)}, depth_steps), {"x": places})
    return dataclasses.replace(line, cube=cube)


def su_traces(path: Path, byte_order: ByteOrder | None) -> tuple[ByteOrder, Array]:
    head, size = read_head(path).ljust(_TRACE_HEADER, b"\0"), path.stat().st_size
    check_fits(size)
    readings = []
    for order in [byte_order] if byte_order else _MARKS:
        (samples,) = struct.unpack_from(f"{_MARKS[order]}H", head, 114)
        if samples and size % (_TRACE_HEADER + 4 * samples) == 0:
            with segyio.su.open(str(path), ignore_geometry=True, endian=order) as file:
                if (file.attributes(_FIELD.TRACE_SAMPLE_COUNT)[:] % 2**16 == samples).all():
                    readings.append((order, file.trace.raw[:]))
    if not readings:
        raise InputError(
            "does not divide into SU traces of the length that its first header gives. If it is "
            "cut short, copy it again; else check format and byte_order."
        )
    # A count such as 257 reads the same in both byte orders; then the values decide.
    return max(readings, key=lambda reading: is_sensible(reading[1]))


def read_su(path: Path, given: Gridded, name: str) -> Stored:
    order, values = su_traces(path, given.byte_order)
    depth, top, across, left = struct.unpack_from(f"{_MARKS[order]}4f", read_head(path), 180)
    stated = {"z": depth, "x": across}
    spacing = {axis: step for axis, step in stated.items() if SMALLEST_BARE_SPACING <= step < 1e5}
    hint = f"Its header has d2 = {across:g} and d1 = {depth:g}." if depth > 1e-6 else ""
    origin = {
        a: start for a, start in (("z", top), ("x", left)) if a in spacing and abs(start) < 1e9
    }
    return Stored(
        values,
        f"SU, {order}-endian",
        axes="xz",
        spacing=spacing,
        origin=origin,
        upward=False,
        spacing_hint=hint,
    )


def _places(file: Any) -> Floats:
    """The traces' map coordinates, from the first pair of fields that varies."""
    scalar = file.attributes(_FIELD.SourceGroupScalar)[:]
    are_lengths = file.header[0][_FIELD.CoordinateUnits] in (0, 1)
    for pair in _PLACES:
        places = np.column_stack([times_scalar(file.attributes(key)[:], scalar) for key in pair])
        if are_lengths and np.ptp(places, axis=0).any():
            return places
    return np.zeros((file.tracecount, 2))


def _step(places: Floats) -> float:
    """The even distance between places in a row, or 0. Headers round them to whole units."""
    if len(places) < 2:
        return 0.0
    step = float(np.linalg.norm(places[-1] - places[0])) / (len(places) - 1)
    even = np.linspace(places[0], places[-1], len(places))
    return step if np.abs(places - even).max() <= 0.25 * step else 0.0


def _spaced(stored: Stored, steps: dict[str, float], depth_steps: list[float]) -> Stored:
    """The sample interval is defined as a time, and writers put anything there for a depth.

    So it counts only where the distance between the traces bears it out.
    """
    spacing = {axis: step for axis, step in steps.items() if step >= SMALLEST_BARE_SPACING}
    for depth_step in depth_steps:
        if depth_step and np.isclose(depth_step, spacing.get("x", 0), rtol=1e-3):
            spacing["z"] = depth_step
    hint = ""
    if depth_steps[0]:
        hint = (
            f"Its sample interval may mean {depth_steps[0]:g} m in depth, but that field is "
            "defined as a time and is often wrong."
        )
    return dataclasses.replace(stored, spacing=spacing, spacing_hint=hint)


def _cube(line: Stored, numbers: list[Any], places: Floats, depths: list[float]) -> Stored | None:
    """The traces as lines of equal length, if the inline and crossline numbers say so."""
    slow, fast = sorted(numbers, key=lambda number: np.count_nonzero(np.diff(number)))
    counts = len(np.unique(slow)), len(np.unique(fast))
    if min(counts) < 2 or counts[0] * counts[1] != len(slow):
        return None
    if np.ptp(slow.reshape(counts), axis=1).any() or np.ptp(fast.reshape(counts), axis=0).any():
        return None
    places = places.reshape(*counts, 2)
    east, north = np.abs(places[0, -1] - places[0, 0])
    axes = "yxz" if east > north else "xyz"
    steps = {axes[0]: _step(places[:, 0]), axes[1]: _step(places[0])}
    cube = dataclasses.replace(line, values=line.values.reshape(*counts, -1), axes=axes)
    return _placed(_spaced(cube, steps, depths), {axes[0]: places[:, 0], axes[1]: places[0]})


def _placed(stored: Stored, rows: dict[str, Floats]) -> Stored:
    """With an origin if each row of traces runs up its axis of the map; else its ends are shown."""
    if not rows.keys() <= stored.spacing.keys():
        return stored
    spans = {axis: row[-1] - row[0] for axis, row in rows.items()}
    if all(span["xy".index(a)] > 0.9999 * np.linalg.norm(span) for a, span in spans.items()):
        return dataclasses.replace(
            stored, origin={a: float(rows[a][0, "xy".index(a)]) for a in rows}
        )
    first, last = (f"({x:.10g}, {y:.10g})" for x, y in rows["x"][[0, -1]])
    return dataclasses.replace(
        stored, description=f"{stored.description}, x from {first} to {last} m"
    )
