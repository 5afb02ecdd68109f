"""Models in text or CSV: a matrix of values, or a row for each sample with its coordinates."""

import dataclasses
import math
import re
from pathlib import Path

import numpy as np

from habc.arrays import Floats, Indices
from habc.case.gridded import UNITS, Gridded, plain_unit
from habc.errors import InputError
from habc.geometry import AXIS_NAMES
from habc.io.models.formats.layouts import known_layout
from habc.io.models.formats.stored import Stored, are_metres
from habc.schema.forms import listing
from habc.text.names import (
    LENGTH_UNITS,
    PROPERTY_WORDS,
    axis_named,
    points_up,
    size_of_unit,
    stated_unit,
    words_of,
)
from habc.text.numbers import parse_number
from habc.text.parsing import parse_table, read_lines
from habc.text.table import Table

_MOST_COLUMNS = 12
"""Of a table with a row for each sample."""
_STEP = re.compile(r"\b(cell ?size|spacing|d[xyz])\b\W*\d", re.IGNORECASE)
_RATIO = re.compile(r"[a-zA-Z]+/[\w^]+")


def read_text(path: Path, given: Gridded, name: str) -> Stored:
    lines = read_lines(path)
    title, table = known_layout(path, lines) or ("text", parse_table(lines))
    if given.columns:
        table = table.named(given.columns)
    narrow = any(table.header) and len(table.numeric) <= _MOST_COLUMNS
    named = given.columns or (narrow and not _are_numbered(table) and not _has_row_labels(table))
    axes = table.axis_columns() if named else {}
    if axes and len(axes) < table.width:
        return _by_coordinates(table, axes, given, name, title)
    if given.columns or len(axes) > 1:
        raise InputError(
            f"needs columns of coordinates and one of values, named as x, z and "
            f"{PROPERTY_WORDS[name][0]} are. Add the missing column, or its name."
        )
    return _matrix(table, given, name)


def _are_numbered(table: Table) -> bool:
    """Whether the columns are called x0, x1, ... or the like."""
    last = [table.header[i] for i in table.numeric[-2:]]
    return len(last) == 2 and len({re.sub(r"[\d.,]", "", name) for name in last}) == 1


def _has_row_labels(table: Table) -> bool:
    """A spreadsheet or a data frame labels its rows under an empty or worded corner."""
    if not (table.header and len(table.numeric) > 1 and table.numeric[0] == 0 and table.header[1]):
        return False
    corner, label = table.header[:2]
    is_place = label.lstrip("-")[:1].isdigit()
    return (not corner and not table.axis_columns()) or (is_place and not corner[:1].isdigit())


def _matrix(table: Table, given: Gridded, name: str) -> Stored:
    labelled = _has_row_labels(table)
    columns = range(table.numeric[labelled], table.numeric[-1] + 1)
    values = table.numbers(columns)
    if len(columns) > 2 and np.array_equal(values[0], np.arange(values.shape[1])):
        values = values[1:]
    if not (given.shape or labelled):
        _refuse_coordinates(values, name)
    said = [
        f'Its line {n} says "{line.strip()[:40]}".'
        for n, line in table.titles
        if _STEP.search(line)
    ]
    stored = Stored(values, "text", in_axis_order=1 in values.shape, spacing_hint=" ".join(said))
    stored = _with_unit(stored, table, columns[0], name)
    return _with_labels(stored, table, columns) if labelled else stored


def _with_labels(stored: Stored, table: Table, columns: range) -> Stored:
    """Labels that are no mere counts are coordinates. A corner such as `z\\x` names their axes."""
    corner, mark = table.header[0], "," if table.delimiter == ";" else "."
    try:
        across = np.array([parse_number(table.header[i], mark) for i in columns])
    except ValueError:
        across = np.zeros(0)
    parts = corner.split("\\")
    scales = [size_of_unit(part, LENGTH_UNITS) for part in (parts[0], parts[-1])]
    scales = [scales[0] or scales[1], scales[1] or scales[0]]
    labels, hint = {}, stored.spacing_hint
    for index, places in enumerate([table.numbers([0])[:, 0], across]):
        is_count = np.array_equal(np.diff(places), np.ones(len(places))[1:]) and not scales[index]
        if len(places) == stored.values.shape[index] > 1 and not is_count:
            if scales[index] or are_metres(places):
                labels[index] = places * (scales[index] or 1)
            else:
                hint = f"Its labels run to {np.abs(places).max():g}, with no unit."
    axes = {"z": "zx", "x": "xz"}.get(axis_named(parts[0]) or "")
    upward = points_up(corner)
    return dataclasses.replace(stored, labels=labels, axes=axes, upward=upward, spacing_hint=hint)


def _refuse_coordinates(values: Floats, name: str) -> None:
    """Ask for names where the first columns of a matrix look like the samples' places."""
    rows, width = values.shape
    if rows < 2 or not 2 <= width <= _MOST_COLUMNS or not np.isfinite(values).all():
        return
    for count in (3, 2, 1):
        if count >= width:
            continue
        places = values[:, :count]
        levels = [len(np.unique(place)) for place in places.T]
        if count == 1:
            # The first column of a true matrix is much like its second.
            steps = np.diff(places[:, 0])
            ratios = places[:, 0] / np.maximum(values[:, 1], 1e-30)
            found = min(steps.max(), -steps.min()) <= 0 and np.ptp(ratios) > 0.5 * abs(ratios).max()
        else:
            found = math.prod(levels) == rows == len(np.unique(places, axis=0))
        if found and min(levels) > 1:
            names = [*(AXIS_NAMES[count] if count > 1 else ["depth"]), PROPERTY_WORDS[name][0]]
            quoted = ", ".join(f'"{each}"' for each in names)
            first = f"first {count} columns" if count > 1 else "first column"
            raise InputError(
                f"seems to have coordinates in its {first}, and no header of {width} names. Put "
                f"one above them, or name them in their order, as in columns = [{quoted}]. If it "
                "is a matrix of values, give shape."
            )


def _by_coordinates(
    table: Table, axes: dict[str, int], given: Gridded, name: str, title: str
) -> Stored:
    column = _value_column(table, axes, given, name)
    numbers = table.numbers([*axes.values(), column])
    places, samples = numbers[:, :-1], numbers[:, -1]
    table.check_finite(places)
    if not (given.crop or (finite := np.isfinite(samples)).all()):
        raise InputError(f"line {table.lines[int(finite.argmin())]}: is not finite. Fill it in.")
    places = places * [table.scale(i, LENGTH_UNITS) for i in axes.values()]
    if len(axes) == 1:
        order = _along_a_line(table, places[:, 0])
        values, levels = samples[order], [places[order, 0]]
    else:
        values, levels = _on_a_lattice(table, places, samples)
    stored = Stored(
        values,
        f"{title}, columns {listing(table.header[i] for i in (*axes.values(), column))}",
        axes="".join(axes),
        coordinates=dict(zip(axes, levels, strict=True)),
        upward=points_up(table.header[list(axes.values())[-1]]),
        name=table.header[column],
    )
    return _with_unit(stored, table, column, name)


def _value_column(table: Table, axes: dict[str, int], given: Gridded, name: str) -> int:
    others = [column for column in range(table.width) if column not in axes.values()]
    words = (words_of(given.dataset) or [given.dataset]) if given.dataset else PROPERTY_WORDS[name]
    exact = [i for i in others if table.header[i].lower() == (given.dataset or "?").lower()]
    column = exact[0] if exact else table.column(words[:1] if given.dataset else words, others)
    numeric = [i for i in others if i in table.data_columns]
    if column is None and (given.dataset or len(numeric) > 1):
        offer = listing((f'"{table.header[i]}"' for i in numeric if table.header[i]), "or")
        mend = f"Give dataset = {offer}." if offer else "Name it in the header, or in columns."
        raise InputError(f"has no column named {given.dataset or words[0]}. {mend}")
    return (numeric or others)[0] if column is None else column


def _along_a_line(table: Table, places: Floats) -> Indices:
    """The rows in rising order. A place may come twice, for the values on each side of a jump."""
    steps = np.diff(places) * np.sign(places[-1] - places[0])
    if (steps < 0).any() and len(np.unique(places)) < len(places):
        raise InputError(
            f"line {table.lines[int(np.argmax(steps < 0)) + 1]}: goes back to an earlier place. "
            "Sort the rows; if they are a section, name its other coordinate in the header."
        )
    if (thrice := (steps[1:] == 0) & (steps[:-1] == 0)).any():
        raise InputError(
            f"line {table.lines[int(thrice.argmax()) + 2]}: gives its place a third time. Give a "
            "jump two rows; if they are a section, name its other coordinate in the header."
        )
    rows = np.arange(len(places))[:: 1 if places[-1] >= places[0] else -1]
    return rows[np.argsort(places[rows], kind="stable")]


def _on_a_lattice(table: Table, places: Floats, samples: Floats) -> tuple[Floats, list[Floats]]:
    levels, indices = zip(*(np.unique(p, return_inverse=True) for p in places.T), strict=True)
    shape = tuple(map(len, levels))
    firsts = np.unique(np.transpose(indices), axis=0, return_index=True)[1]
    if len(firsts) < len(samples):
        row = np.setdiff1d(np.arange(len(samples)), firsts)[0]
        raise InputError(f"line {table.lines[row]}: repeats an earlier place. Give each once.")
    if math.prod(shape) != len(samples):
        rarest = int(np.prod([np.bincount(i)[i] for i in indices], axis=0).argmin())
        raise InputError(
            f"has {len(samples)} rows, which do not fill its grid of {list(shape)} places; look "
            f"first at the coordinates of line {table.lines[rarest]}. "
            "Give one row for each place on a grid."
        )
    values = np.empty(shape)
    values[indices] = samples
    return values, list(levels)


def _with_unit(stored: Stored, table: Table, column: int, name: str) -> Stored:
    """The unit in the column's name. One in a title may be that of anything, and is asked about."""
    label = table.header[column] if table.header else ""
    spelt = _RATIO.findall(re.sub(r"_(k?m|ft)_?(?:per_)?s$", r" \1/s", label))
    known = [unit for unit in map(plain_unit, spelt) if unit in UNITS[name]]
    if unit := known[0] if known else stated_unit(label):
        return dataclasses.replace(stored, unit=unit)
    for number, title in table.titles:
        for unit in map(plain_unit, _RATIO.findall(title)):
            if UNITS[name].get(unit, 1) != 1:
                return dataclasses.replace(stored, likely_unit=(unit, f"line {number} says {unit}"))
    return stored
