"""The traces as CSV: a row for each time or frequency, a column for each receiver."""

import itertools
from pathlib import Path

import numpy as np

from habc.geometry import AXIS_NAMES
from habc.io.record import Record
from habc.io.tables import write_csv


def write_spreadsheet(result: Record, folder: Path) -> None:
    """traces.csv, or values.csv in the frequency domain. A survey's shots follow one another."""
    recorded = result.recorded
    shots, samples, receivers, components = recorded.shape
    parts = [""]
    if components > 1:
        parts = [f"_{axis}" for axis in AXIS_NAMES[components]]
    name, first, axis = "traces.csv", "time", result.time
    if result.traces is None:
        name, first, axis = "values.csv", "frequency", result.frequencies
        parts, recorded = ["_real", "_imag"], np.concatenate([recorded.real, recorded.imag], -1)
    assert axis is not None

    header = [first, *(f"receiver_{n + 1}{part}" for n in range(receivers) for part in parts)]
    skip = 0 if result.case.sources.firing == "shots" else 1
    rows = (
        # Rounding writes 0.012 and not the 0.012000000000000002 of three steps of 0.004.
        [shot + 1, float(f"{axis[row]:.14g}"), *recorded[shot, row].ravel().tolist()][skip:]
        for shot, row in itertools.product(range(shots), range(samples))
    )
    write_csv(folder / name, ["shot", *header][skip:], rows)
