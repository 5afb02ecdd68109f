"""Models in text or CSV: a matrix of values, or a row for each sample with its coordinates."""

import dataclasses
import math
import re
from pathlib import Path

import numpy as np

from habc.case.gridded import UNITS, Gridded, plain_unit
from habc.errors import InputError
from habc.io.models.formats.stored import Stored
from habc.schema.forms import listing
from habc.text.table import LENGTH_UNITS, PROPERTY_WORDS, Table, read_table


def read_text(path: Path, given: Gridded, name: str) -> Stored:
    table = read_table(path)
    named = any(table.header) and len(table.numeric) <= 8
    axes = table.axis_columns() if named and not _are_numbered(table) else {}
    if axes and len(axes) < len(table.numeric):
        return _by_coordinates(table, axes, given, name)
    return _matrix(table, name)


def _are_numbered(table: Table) -> bool:
    """Whether the columns are called x0, x1, ... or the like."""
    return len({re.sub(r"[\d.,]", "", table.header[i]) for i in table.numeric[-2:]}) == 1


def _matrix(table: Table, name: str) -> Stored:
    columns = table.numeric
    # A spreadsheet or a data frame labels its rows under an empty or worded corner.
    if table.header and len(columns) > 1 and columns[0] == 0 and table.header[1]:
        corner, label = table.header[:2]
        if not corner or (label[0].isdigit() and not corner[0].isdigit()):
            columns = columns[1:]
    values = table.numbers(range(columns[0], columns[-1] + 1))
    if len(columns) > 2 and np.array_equal(values[0], np.arange(values.shape[1])):
        values = values[1:]
    unit = _unit(table, columns[0], name)
    return Stored(values, "text", unit=unit, in_axis_order=1 in values.shape)


def _by_coordinates(table: Table, axes: dict[str, int], given: Gridded, name: str) -> Stored:
    others = [column for column in table.numeric if column not in axes.values()]
    words = [given.dataset.lower()] if given.dataset else PROPERTY_WORDS[name]
    column = dataclasses.replace(table, numeric=tuple(others)).column(words)
    if column is None and (given.dataset or len(others) > 1):
        offer = listing((f'"{table.header[i]}"' for i in others), "or")
        raise InputError(f"has no column named {words[0]}. Give as dataset a word of {offer}.")
    column = others[0] if column is None else column
    *places, samples = table.numbers([*axes.values(), column]).T
    levels, indices = zip(*(np.unique(place, return_inverse=True) for place in places), strict=True)
    shape = tuple(map(len, levels))
    if not math.prod(shape) == len(samples) == len(set(zip(*indices, strict=True))):
        raise InputError(
            f"has {len(samples)} rows, which do not fill its grid of {list(shape)} places once "
            "each. Give one row for each place on a grid."
        )
    values = np.empty(shape)
    values[indices] = samples
    coordinates = {
        axis: level * table.scale(axes[axis], LENGTH_UNITS)
        for axis, level in zip(axes, levels, strict=True)
    }
    description = f"text, columns {listing(table.header[i] for i in (*axes.values(), column))}"
    unit = _unit(table, column, name)
    return Stored(values, description, axes="".join(axes), coordinates=coordinates, unit=unit)


def _unit(table: Table, column: int, name: str) -> str | None:
    label = table.header[column] if table.header else ""
    units = [plain_unit(word) for word in re.findall(r"[a-zA-Z]+/[\w^]+", label)]
    return next((unit for unit in units if unit in UNITS[name]), None)
