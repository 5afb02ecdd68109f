"""All that can be said about a model file, with every open question at once."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from habc.arrays import Array
from habc.case.gridded import Gridded
from habc.errors import InputError
from habc.geometry import AXIS_NAMES
from habc.io.models.formats import format_of, read_stored
from habc.io.models.formats.opening import unpacked
from habc.io.models.formats.raw import likely_encoding, likely_trace_length
from habc.io.models.formats.stored import Stored
from habc.io.models.layout import Layout, arrange, spacing_of
from habc.io.models.reading import doubts, interpret
from habc.io.models.values import check_unit, in_si_units, unit_of
from habc.model.grid import Grid


@dataclass(frozen=True)
class Inspection:
    stored: Stored
    layout: Layout
    given: Gridded
    """The keys that were given, and those that were guessed."""
    guessed: tuple[str, ...]
    """Keys that a case must state; here they are assumed so as to show something."""
    values: Array
    """In axis order: in SI units if there is a `grid`, and else as stored."""
    grid: Grid | None
    remarks: tuple[str, ...]
    """Why there is no grid, or what looks wrong with it."""


def inspect_file(given: Gridded, name: str) -> Inspection:
    """Only a file that cannot be read or laid out is refused."""
    assert given.file is not None
    with unpacked(given.file) as path:
        return _inspect(path, given, name)


def _inspect(path: Path, given: Gridded, name: str) -> Inspection:
    stated = given.given().keys()
    is_raw = format_of(path, given) == "raw"
    if is_raw and not (given.dtype or given.byte_order):
        usual = ("float32", "little")
        encoding = likely_encoding(path, given.shape).items()
        given = given.model_copy(update={k: word for k, word in encoding if word not in usual})
    stored = read_stored(path, given, name)
    if is_raw and not given.shape:
        count, length = stored.values.size, likely_trace_length(stored.values)
        given = given.model_copy(
            update={"shape": (count // length, length) if length else (count,)}
        )

    remarks: list[str] = []
    try:
        layout = arrange(stored, given, None)
    except InputError as error:
        if given.axes or given.shape or stored.axes or stored.values.squeeze().ndim not in (2, 3):
            raise
        remarks.append(str(error))
        given = given.model_copy(update={"axes": AXIS_NAMES[stored.values.squeeze().ndim][::-1]})
        layout = arrange(stored, given, None)

    guessed = tuple(key for key in given.given() if key not in stated)
    try:
        grid, layout = interpret(stored, name, given, None)
    except InputError as error:
        with _noting(remarks):
            values = in_si_units(layout.values, name, given.unit or stored.unit)
            remarks += doubts(stored, layout, values, name, given, None)
            unit_of(stored, name, given.unit)
            check_unit(values, name, given.unit, stored.unit)
        with _noting(remarks):
            spacing_of(layout, None)
        remarks.append(str(error))
        return Inspection(
            stored, layout, given, guessed, layout.values, None, (*dict.fromkeys(remarks),)
        )
    remarks += doubts(stored, layout, grid.values, name, given, None)
    return Inspection(stored, layout, given, guessed, grid.values, grid, tuple(remarks))


@contextlib.contextmanager
def _noting(remarks: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        remarks.append(str(error))
