"""The short forms of a list of points: lines, and CSV or text files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationInfo

from habc.arrays import Floats
from habc.case.point_files import Role, each_once, read_points
from habc.case.spreads import Spreads, read_geometry
from habc.case.trace_headers import SEISMIC_SUFFIXES
from habc.errors import InputError
from habc.schema.refusals import closest, shown
from habc.schema.section import beside_case, fold_keys

MOST_POINTS = 100_000
_LINE_KEYS = ("from", "to", "count", "spacing")
_LINE = "Write a line as { from = [x, z], to = [x, z], count = N }, or with spacing for count."


def expand_points(given: Any, info: ValidationInfo) -> Any:
    return _expanded(given, info, "receivers")


def expand_sources(given: Any, info: ValidationInfo) -> Any:
    return _expanded(given, info, "sources")


def _expanded(given: Any, info: ValidationInfo, role: Role) -> Any:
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
            points += _from_table(fold_keys(item), info, role)
        elif isinstance(item, str | Path):
            points += _from_table({"file": item}, info, role)
        else:
            points.append(item)
        _check_count(len(points))
    return points


def _from_file(table: dict[str, Any], info: ValidationInfo, role: Role) -> list[Any]:
    for key in table.keys() - {"file", "columns"}:
        raise InputError(f"a file of points has no key {key}. It takes file and columns.")
    name, columns = table["file"], table.get("columns")
    if not isinstance(name, str | Path):
        raise InputError(f"file = {shown(name)} is not allowed. Give the name of a file.")
    is_list = isinstance(columns, list | tuple) and all(type(c) in (int, str) for c in columns)
    if columns is not None and not is_list:
        raise InputError(
            f'columns = {shown(columns)} is not allowed. Give a list, such as [1, 3] or ["x", "z"].'
        )
    path, context = beside_case(Path(name), info), info.context or {}
    upward = context.get("vertical") == "height"
    if path.suffix.lower() not in SEISMIC_SUFFIXES:
        return read_points(path, columns, role, upward).tolist()
    given = Spreads.model_construct(file=path, columns=columns)
    geometry = read_geometry(given, upward, context.get("dimension"))
    if role == "sources":
        return geometry.sources.tolist()
    traces = np.concatenate(geometry.spreads)
    return each_once(traces[~np.isnan(traces[:, 0])], role, path).tolist()


def _from_table(table: dict[str, Any], info: ValidationInfo, role: Role) -> list[Any]:
    if "file" in table:
        return _from_file(table, info, role)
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
