"""Points from a CSV or text file: which of its columns are the coordinates."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from habc.arrays import Floats
from habc.errors import InputError, warn
from habc.schema.refusals import about, shown
from habc.text.names import LENGTH_UNITS, points_up, words_of
from habc.text.parsing import read_table
from habc.text.table import Table

type Role = Literal["sources", "receivers"]

_ROLE_WORDS = {
    "sources": {"sx", "sy", "sz", "selev", "sdepth", "source", "src", "shot"},
    "receivers": {"gx", "gy", "gz", "gelev", "rx", "ry", "rz", "receiver", "rec", "rcv", "group"},
}


def read_points(
    path: Path,
    columns: Sequence[str | int] | None = None,
    role: Role = "receivers",
    upward: bool = False,
) -> Floats:
    """A point in metres for each row. `upward` says that the case's last coordinate is height."""
    with about(path.name):
        table = read_table(path, most_bytes=2**24)
        others = _of_the_other_role(table, role)
        if columns is not None:
            table, chosen = _as_given(table, columns)
        elif _is_stations(table):
            chosen = _of_stations(table, path, role, upward)
        else:
            chosen = _by_header(table, [i for i in range(table.width) if i not in others])
        points = table.numbers(chosen) * [table.scale(i, LENGTH_UNITS) for i in chosen]
        table.check_finite(points)
        if table.header and len(chosen) > 1:
            _check_direction([table.header[i] for i in chosen], upward)
    return each_once(points, role, path) if others else points


def each_once(points: Floats, role: Role, path: Path) -> Floats:
    """A table of traces lists a source once for each of its receivers, and the reverse."""
    _, firsts, counts = np.unique(points, axis=0, return_index=True, return_counts=True)
    if role == "receivers" and np.ptp(counts):
        warn(
            f"receivers.positions: {path.name} has other receivers for each shot, and here all "
            f"{len(firsts)} record every shot. For each shot's own, give it as receivers.spreads."
        )
    return points[np.sort(firsts)]


def _of_the_other_role(table: Table, role: Role) -> list[int]:
    """The sources' columns when receivers are read, if the table has coordinates for both."""
    columns = {
        name: [i for i, label in enumerate(table.header) if words.intersection(words_of(label))]
        for name, words in _ROLE_WORDS.items()
    }
    others = columns["sources" if role == "receivers" else "receivers"]
    rest = [i for i in range(table.width) if i not in others]
    return others if others and all("x" in table.axis_columns(c) for c in (others, rest)) else []


def _as_given(table: Table, columns: Sequence[str | int]) -> tuple[Table, list[int]]:
    """Numbers, and names in the header, pick columns; other names stand for a missing header."""
    header = [" ".join(name.lower().split()) for name in table.header]
    names = [name for name in columns if isinstance(name, str)]
    if len(names) == len(columns) and not any(table.header):
        table = table.named(names)
        return table, _by_header(table, range(len(names)))
    chosen = []
    for column in columns:
        if isinstance(column, int):
            found = [column - 1] if 1 <= column <= table.width else []
        else:
            wanted = words_of(column)
            found = [i for i, name in enumerate(header) if name == column.lower()] or [
                i for i, name in enumerate(table.header) if words_of(name)[: len(wanted)] == wanted
            ]
        if len(found) != 1:
            known = f"one of {json.dumps(table.header)[:200]}, or " if table.header else ""
            raise InputError(
                f"has no single column {shown(column)}. Give in columns {known}a number from 1 to "
                f"{table.width}."
            )
        chosen += found
    if not 1 <= len(set(chosen)) == len(chosen) <= 3:
        raise InputError(f"cannot give points from {shown(columns)}. Pick a column for each axis.")
    return table, chosen


def _is_stations(table: Table) -> bool:
    """SPECFEM's layout: the station's name, its network, and four numbers."""
    shaped = table.width == 6 and table.numeric in ((2, 3, 4, 5), (0, 2, 3, 4, 5))
    return shaped and not table.axis_columns()


def _of_stations(table: Table, path: Path, role: Role, upward: bool) -> list[int]:
    if table.numbers([4, 5]).any():
        raise InputError(
            "has the layout of SPECFEM3D's STATIONS: name, network, y, x, elevation and burial. "
            "If y and x are in metres and the burial is the depth, give columns = [4, 3, 6]."
        )
    if not upward:
        warn(
            f"{role}.positions: {path.name} is laid out for SPECFEM2D, whose z is height, and is "
            'read as depth. Give domain.vertical = "height", or columns = [3, 4] if it is right.'
        )
    return [2, 3]


def _by_header(table: Table, among: Sequence[int]) -> list[int]:
    named = table.axis_columns(among)
    if "z" not in named and table.column(["northing"], among) is not None:
        raise InputError(
            "has a northing, which is no depth, and no column for the vertical. Add one named "
            "depth, or give columns to pick the coordinates."
        )
    if "x" in named and (len(named) > 1 or len(table.numeric) == 1):
        return list(named.values())
    columns = [i for i in table.data_columns if i in among]
    misplaced = not columns or (
        named.get("x", columns[0]) != columns[0] or named.get("z", columns[-1]) != columns[-1]
    )
    if misplaced or len(columns) > 3:
        # A 2-D code may keep an idle column for y.
        used = [i + 1 for i in columns if i == columns[0] or table.numbers([i]).any()]
        raise InputError(
            f"has {len(columns)} columns of numbers, and does not say which are the coordinates; "
            f"line {table.lines[0]} is {' '.join(table.rows[0])[:70]}. Head them x, y (in 3-D) and "
            f"z, or give their numbers in axis order, as in {{ file = ..., columns = {used[:2]} }}."
        )
    return columns


def _check_direction(labels: list[str], upward: bool) -> None:
    if points_up(labels[-1]) in (None, upward):
        return
    stated, meant = ("depth", "height") if upward else ("height", "depth")
    section = ""
    if len(labels) == 3:
        section = (
            f" Its {labels[1]} is no depth: in 2-D, also give columns = {json.dumps(labels[::2])}."
        )
    raise InputError(
        f'has {stated}s in "{labels[-1]}", and the case has z, which is {meant}. Give '
        f'domain.vertical = "{stated}", or convert the column and name it {meant}.{section}'
    )
