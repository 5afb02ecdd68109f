"""The TOML form of a case."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from habc.case.case import Case, with_changes
from habc.case.writing import arrays_beside, dump

__all__ = ["arrays_beside", "dump", "load", "parse_value"]


def load(path: str | Path, changes: Mapping[str, Any] | None = None) -> Case:
    """Read a case file, with other values at the dotted keys in `changes`."""
    path = Path(path)
    tables = tomllib.loads(path.read_text())
    return Case.from_tables(with_changes(tables, changes or {}), path.parent)


def parse_value(text: str) -> Any:
    """The value of `--set KEY=VALUE`: TOML, or else a bare word."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
