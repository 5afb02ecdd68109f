"""The short forms of a list of points: lines, and CSV or text files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationInfo

from habc.arrays import Floats
from habc.errors import InputError
from habc.schema.refusals import about, closest, shown
from habc.schema.section import beside_case, fold_keys
from habc.text.table import LENGTH_UNITS, Table, read_table

MOST_POINTS = 100_000
_LINE_KEYS = ("from", "to", "count", "spacing")
_LINE = "Write a line as { from = [x, z], to = [x, z], count = N }, or with spacing for count."


def expand_points(given: Any, info: ValidationInfo) -> Any:
    """Plain points from a line, a file, an array, or a list that mixes points, lines and files."""
    if isinstance(given, Mapping | str | Path):
        given = [given]
    elif isinstance(given, np.ndarray) and given.ndim > 0:
        _check_count(len(given))
        given = given.tolist()
    if not isinstance(given, list | tuple):
        return given
    if given and isinstance(given[0], int | float):
        raise InputError(
            f"{shown(given)} is a list of numbers, not of points. Give each point its own "
            f"brackets, as in [[x, z], [x, z]]."
        )
    points: list[Any] = []
    for item in given:
        if isinstance(item, Mapping):
            points += _from_table(fold_keys(item), info)
        elif isinstance(item, str | Path):
            points += _from_table({"file": item}, info)
        else:
            points.append(item)
        _check_count(len(points))
    return points


def read_points(path: Path) -> Floats:
    """A point in metres for each row of a file. A header may name the columns and their units."""
    with about(path.name):
        table = read_table(path, most_bytes=2**24)
        columns = _coordinate_columns(table)
        points = table.numbers(columns) * [table.scale(i, LENGTH_UNITS) for i in columns]
        if not (finite := np.isfinite(points).all(axis=1)).all():
            line = table.lines[int(np.argmin(finite))]
            raise InputError(f"line {line}: a coordinate is not finite. Correct or remove it.")
    return points


def _coordinate_columns(table: Table) -> list[int]:
    named = table.axis_columns()
    if "x" in named and (len(named) > 1 or len(table.numeric) == 1):
        return list(named.values())
    columns = table.data_columns
    misplaced = (
        named.get("x", columns[0]) != columns[0] or named.get("z", columns[-1]) != columns[-1]
    )
    if misplaced or len(columns) > 3 or any("elev" in name.lower() for name in table.header):
        raise InputError(
            f"has {len(columns)} columns of numbers, and does not say which are the coordinates. "
            "Put a header above them that names x, y (in 3-D) and z, which is depth."
        )
    return columns


def _from_table(table: dict[str, Any], info: ValidationInfo) -> list[Any]:
    if set(table) == {"file"} and isinstance(table["file"], str | Path):
        return read_points(beside_case(Path(table["file"]), info)).tolist()
    for key in table.keys() - set(_LINE_KEYS):
        close = closest(key, _LINE_KEYS)
        raise InputError(
            f"a line has no key {key}. " + (f"Did you mean {close}?" if close else _LINE)
        )
    if not {"from", "to"} <= table.keys() or ("count" in table) == ("spacing" in table):
        raise InputError(f"a line needs from, to, and either count or spacing. {_LINE}")
    first, last = _coordinates(table["from"]), _coordinates(table["to"])
    if first is None or last is None or len(first) != len(last):
        raise InputError(f"the ends of a line must be points of the same dimension. {_LINE}")
    if "count" in table:
        return _by_count(first, last, table["count"]).tolist()
    return _by_spacing(first, last, table["spacing"]).tolist()


def _by_count(first: Floats, last: Floats, count: Any) -> Floats:
    if not _is_positive(count) or count != int(count):
        raise InputError(f"a line cannot have count = {shown(count)}. Give a whole number above 0.")
    _check_count(count)
    return np.linspace(first, last, int(count))


def _by_spacing(first: Floats, last: Floats, spacing: Any) -> Floats:
    """From the first point, as far towards the last as whole steps go."""
    if not _is_positive(spacing):
        raise InputError(f"a line cannot have spacing = {shown(spacing)}. Give metres above 0.")
    steps = float(np.linalg.norm(last - first)) / spacing
    _check_count(steps)
    if abs(steps - round(steps)) < 1e-6:
        return np.linspace(first, last, round(steps) + 1)
    return first + np.outer(np.arange(int(steps) + 1), (last - first) / steps)


def _coordinates(point: Any) -> Floats | None:
    point = point.tolist() if isinstance(point, np.ndarray) else point
    if not isinstance(point, list | tuple) or not 1 <= len(point) <= 3:
        return None
    return np.array(point, dtype=float) if all(map(_is_number, point)) else None


def _is_number(value: Any) -> bool:
    real = isinstance(value, int | float | np.integer | np.floating)
    return real and not isinstance(value, bool) and abs(value) < 1e30


def _is_positive(value: Any) -> bool:
    return _is_number(value) and value > 0


def _check_count(count: float) -> None:
    if count > MOST_POINTS:
        raise InputError(f"{count:.6g} points are more than the limit of {MOST_POINTS}. Use fewer.")
