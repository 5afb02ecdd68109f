"""A case as TOML text."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from habc.arrays import Array
from habc.case.case import Case
from habc.case.gridded import UNITS, Gridded
from habc.geometry import AXIS_NAMES

_WIDTH = 100
_SPREADS = "spreads.npy"


def dump(case: Case, folder: str | Path) -> str:
    """The text of a case file in `folder`. Save `arrays_beside(case)` there too."""
    tables = case.tables()
    for name, values in _held_arrays(case).items():
        grid = tables["medium"][name]
        del grid["values"]
        # An array is taken at its word, so its file must leave nothing to ask about.
        settled = {"flip": ""}
        if values.ndim > 1 and grid.get("shape", values.shape) == values.shape:
            settled["axes"] = AXIS_NAMES[values.ndim]
        if UNITS[name]:
            settled["unit"] = next(iter(UNITS[name]))
        tables["medium"][name] = {"file": f"{name}.npy"} | settled | grid
    if case.receivers.spreads is not None:
        tables["receivers"]["spreads"] = _SPREADS
    return "\n".join(
        f"[{name}]\n" + "".join(_entry(key, value, Path(folder)) for key, value in table.items())
        for name, table in tables.items()
        if table
    )


def arrays_beside(case: Case) -> dict[str, Array]:
    """The models and spreads that it holds as arrays, by the names of the files `dump` cites."""
    arrays = {f"{name}.npy": values for name, values in _held_arrays(case).items()}
    if case.receivers.spreads is not None:
        arrays[_SPREADS] = np.asarray(case.receivers.spreads.values)
    return arrays


def _held_arrays(case: Case) -> dict[str, Array]:
    return {
        name: grid.values
        for name, grid in case.medium
        if isinstance(grid, Gridded) and grid.values is not None
    }


def _entry(key: str, value: Any, folder: Path) -> str:
    line = f"{key} = {inline(value, folder)}"
    if len(line) <= _WIDTH or not isinstance(value, list | tuple):
        return line + "\n"
    return f"{key} = [\n" + "".join(f"  {inline(item, folder)},\n" for item in value) + "]\n"


def inline(value: Any, folder: Path | None = None) -> str:
    """A value as TOML on one line. Paths start at `folder`, and a large array is only named."""
    if isinstance(value, np.ndarray):
        return inline(value.tolist()) if value.size <= 12 else f"array{list(value.shape)}"
    if isinstance(value, Mapping):
        pairs = (f"{key} = {inline(item, folder)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(inline(item, folder) for item in value)}]"
    if isinstance(value, Path) and folder is not None:
        value = _path_from(folder, value)
    # JSON spells strings, numbers and booleans as TOML does, but leaves DEL unescaped.
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")


def _path_from(folder: Path, path: Path) -> str:
    """Relative within one tree, so that the tree can be moved or mounted elsewhere."""
    folder, path = folder.resolve(), path.parent.resolve() / path.name
    one_tree = folder.parts[:2] == path.parts[:2]
    return os.path.relpath(path, folder) if one_tree else str(path)
