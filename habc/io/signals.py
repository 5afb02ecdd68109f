"""Signals in time, from text, SU, SEG-Y or WAV."""

import struct
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from habc.arrays import Array, Floats
from habc.errors import InputError
from habc.io.models.formats.opening import read_head, unpacked
from habc.text.names import TIME_UNITS, TIME_WORDS, is_unit
from habc.text.parsing import read_table
from habc.text.table import Table

type Signal = tuple[Floats | None, Floats]
"""The times in s, where the file has them, and the amplitudes."""


def read_signals(path: Path) -> Signal:
    """All that the file holds, as trace × sample."""
    return _read(path)[0]


def _read(path: Path) -> tuple[Signal, Callable[[Path], Signal]]:
    """With the reader that it took."""
    with unpacked(path) as plain:
        readers = {".su": _su, ".sgy": _segy, ".segy": _segy, ".wav": _wav}
        is_wav = read_head(plain)[8:12] == b"WAVE"
        reader = _wav if is_wav else readers.get(plain.suffix.lower(), _text)
        try:
            return reader(plain), reader
        except InputError:
            raise
        except Exception as error:
            # The libraries raise nearly every kind of exception at a damaged file.
            raise InputError(
                f"cannot be read ({error}). If it is damaged, copy it again."
            ) from None


def read_signal(path: Path, trace: int | None) -> Signal:
    """`trace` picks one of several, from 1."""
    (times, traces), reader = _read(path)
    kind = (
        "columns of amplitudes" if reader is _text else "channels" if reader is _wav else "traces"
    )
    if trace is None and (reader is _text or (traces != traces[0]).any()) and len(traces) > 1:
        count = f"{len(traces) + 1} columns, so " if reader is _text else ""
        raise InputError(f"has {count}{len(traces)} {kind}. Give trace = 1 for the first.")
    if (trace or 1) > len(traces):
        raise InputError(f"has no trace {trace}. Give one from 1 to {len(traces)}.")
    return times, traces[(trace or 1) - 1].astype(float)


def _text(path: Path) -> tuple[Floats | None, Array]:
    table = read_table(path, most_bytes=2**24)
    if len(table.rows) == 1:
        return None, table.numbers(table.numeric)
    columns, time = table.data_columns, table.column(TIME_WORDS)
    if time is None and len(columns) == 1:
        _refuse_unread_columns(table)
        return None, table.numbers(columns).T
    if time is None:
        by_unit = [i for i in columns if table.header and is_unit(table.header[i])]
        time = (by_unit or columns)[0]
    others = [i for i in columns if i != time] or [i for i in range(table.width) if i != time]
    if not others:
        return None, table.numbers([time]).T
    times, *traces = table.numbers([time, *others]).T
    return times * table.scale(time, TIME_UNITS), np.array(traces)


def _refuse_unread_columns(table: Table) -> None:
    """A second column with digits in it was meant to be read."""
    for column in set(range(table.width)) - set(table.numeric):
        if all(any(map(str.isdigit, row[column])) for row in table.rows):
            table.numbers([column])


def _su(path: Path) -> tuple[Floats | None, Array]:
    from habc.io.models.formats.seismic import su_traces

    order, traces = su_traces(path, None)
    delay, interval = struct.unpack_from(
        f"{'>' if order == 'big' else '<'}h6xH", read_head(path), 108
    )
    return _even(1e-3 * delay, 1e-6 * interval, traces), traces


def _segy(path: Path) -> tuple[Floats | None, Array]:
    from segyio import BinField, TraceField

    from habc.io.models.formats.seismic import open_segy

    with open_segy(path) as file:
        header, traces = file.header[0], file.trace.raw[:]
        interval = header[TraceField.TRACE_SAMPLE_INTERVAL] or file.bin[BinField.Interval]
        scalar = header[TraceField.ScalarTraceHeader]
        delay = header[TraceField.DelayRecordingTime] * float(max(abs(scalar), 1)) ** np.sign(
            scalar
        )
    return _even(1e-3 * delay, 1e-6 * (interval % 2**16), traces), traces


def _wav(path: Path) -> tuple[Floats | None, Array]:
    """Whole numbers are scaled so that full scale is 1."""
    from scipy.io import wavfile

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "Reached EOF")
        rate, samples = wavfile.read(path)
    traces = np.atleast_2d(samples.T)
    if traces.dtype.kind in "iu":
        traces = traces / 2.0 ** (8 * traces.itemsize - 1) - (traces.dtype.kind == "u")
    return _even(0, 1 / rate, traces), traces


def _even(start: float, step: float, traces: Array) -> Floats | None:
    return start + step * np.arange(traces.shape[1]) if step else None
