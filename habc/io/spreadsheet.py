"""The traces as CSV: a row for each time or frequency, a column for each receiver."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from habc.arrays import Floats
from habc.geometry import AXIS_NAMES
from habc.io.record import Record
from habc.io.tables import write_csv


def write_spreadsheet(result: Record, folder: Path) -> None:
    """traces.csv, or values.csv in the frequency domain. A survey's shots follow one another."""
    receivers, components = result.recorded.shape[2:]
    parts = [""]
    if components > 1:
        parts = [f"_{axis}" for axis in AXIS_NAMES[components]]
    name, first, axis = "traces.csv", "time", result.time
    if result.traces is None:
        name, first, axis = "values.csv", "frequency", result.frequencies
        parts = ["_real", "_imag"]
    assert axis is not None

    header = [first, *(f"receiver_{n + 1}{part}" for n in range(receivers) for part in parts)]
    skip = 0 if result.case.sources.firing == "shots" else 1
    write_csv(folder / name, ["shot", *header][skip:], (row[skip:] for row in _rows(result, axis)))


def _rows(result: Record, axis: Floats) -> Iterator[list[object]]:
    """The cells of receivers that a shot lacks are empty."""
    counts = result.receiver_counts
    for shot, gather in enumerate(result.gathers()):
        if np.iscomplexobj(gather):
            gather = np.concatenate([gather.real, gather.imag], -1)
        lacking = [None] * gather[0, counts[shot] :].size
        for place, row in zip(axis, gather[:, : counts[shot]], strict=True):
            # Rounding writes 0.012 and not the 0.012000000000000002 of three steps of 0.004.
            yield [shot + 1, float(f"{place:.14g}"), *row.ravel().tolist(), *lacking]
