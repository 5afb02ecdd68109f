"""Tables of other programs, whose columns have a fixed meaning and no names."""

import dataclasses
import math
from pathlib import Path

from habc.errors import InputError
from habc.text.numbers import is_number, parse_number
from habc.text.parsing import is_comment, parse_table
from habc.text.table import Line, Table

_EARTH = ("depth (km)", "vp (km/s)", "vs (km/s)", "rho (g/cm3)", "qp", "qs")
_TOMOGRAPHY: dict[tuple[int, ...], tuple[str, ...]] = {
    (4, 2, 2, 6): ("x", "height"),
    (6, 3, 3, 6): ("x", "y", "height"),
}
"""By the counts of numbers on the lines of corners, spacings, counts and ranges."""


def known_layout(path: Path, lines: list[Line]) -> tuple[str, Table] | None:
    """The layout's name and its table, if the file has one."""
    suffix = path.suffix.lower()
    if suffix in (".tvel", ".nd"):
        # The first has two lines of title, and the second names its discontinuities.
        rows = [(n, line) for n, line in lines if not line.strip()[0].isalpha()]
        table = parse_table([(n, line) for n, line in rows if n > 2 or suffix == ".nd"])
        return f"TauP {suffix}", table.named(_EARTH[: table.width])
    head = [(n, line.split()) for n, line in lines[:100] if not is_comment(line)][:4]
    axes = _TOMOGRAPHY.get(tuple(len(cells) for _, cells in head))
    if axes is None or not all(is_number(cell) for _, cells in head for cell in cells):
        return None
    table = parse_table([(n, line) for n, line in lines if n > head[-1][0]])
    counts = [parse_number(cell) for cell in head[2][1]]
    if math.prod(counts) != len(table.rows):
        raise InputError(
            f"has {len(table.rows)} rows, and line {head[2][0]} of its SPECFEM header counts "
            f"{' × '.join(head[2][1])}. If it is cut short, copy it again."
        )
    names = (*axes, "vp", "vs", "rho", *["qp"] * (table.width == 8 and len(axes) == 3))
    return "SPECFEM tomography", dataclasses.replace(table, titles=()).named(names[: table.width])
