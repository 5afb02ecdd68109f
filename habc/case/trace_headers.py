"""Where each trace's source and receiver stand, from a table or the headers of SEG-Y or SU.

Columns go by the names of Seismic Unix: `sx`, `sdepth`, `gelev` and so on.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from habc.arrays import Array, Floats
from habc.errors import InputError
from habc.text.names import LENGTH_UNITS, words_of
from habc.text.parsing import read_table
from habc.text.table import Table

type Columns = dict[str, Array]
"""Lengths are in metres."""

SAMPLE_BYTES = {1: 4, 2: 4, 3: 2, 5: 4, 6: 8, 8: 1, 9: 8, 10: 4, 11: 2, 12: 8, 16: 1}
"""By SEG-Y format code."""
FILE_HEADERS = 3600
SEISMIC_SUFFIXES = (".sgy", ".segy", ".su")

_ROLES = {"s": "s|src|sou|source|shot", "g": "g|r|rec|rcv|receiver|group|station"}
_AXES = {
    "x": "x|easting",
    "y": "y|northing",
    "z": "z",
    "depth": "depth",
    "elev": "elev|elevation|height",
}
_SPELLINGS = {
    **{
        role + axis: f"({who})({what})|({what})({who})"
        for role, who in _ROLES.items()
        for axis, what in _AXES.items()
    },
    "shot": "shot(id|no|nr|number|index)?",
    "fldr": "fldr|ffid|(field)?record",
    "scalco": "scalco",
    "scalel": "scalel",
}
_MAP, _VERTICAL = ("sx", "sy", "gx", "gy"), ("sdepth", "selev", "gelev")
# Trace identification codes: a dummy, a time break, an uphole trace, a sweep, signatures.
_AUXILIARY = range(3, 11)


def read_columns(path: Path, names: Sequence[str] | None = None) -> Columns:
    """`names` take the place of a table's header."""
    if path.suffix.lower() not in SEISMIC_SUFFIXES:
        table = read_table(path, most_bytes=2**28)
        return _scaled(_of_table(table.named(names) if names else table))
    if names:
        raise InputError("has headers, and no columns to name. Leave columns out.")
    try:
        return _scaled(_of_headers(path))
    except InputError:
        raise
    except Exception as error:  # segyio raises nearly every kind at a damaged file.
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read ({cause}). Check the name, or copy it again.") from None


def segy_byte_order(head: bytes) -> Literal["big", "little"] | None:
    """Format codes are small, so only one byte order gives a known one."""
    orders: tuple[Literal["big", "little"], ...] = ("big", "little")
    known = [order for order in orders if int.from_bytes(head[3224:3226], order) in SAMPLE_BYTES]
    return known[0] if known and len(head) >= FILE_HEADERS else None


def times_scalar(values: Array, scalar: Array) -> Floats:
    """SEG-Y's scalar is a factor, a divisor where it is negative, and 1 where it is zero."""
    size = np.maximum(np.abs(scalar.astype(float)), 1)
    return np.where(scalar < 0, values / size, values * size)


def _scaled(columns: Columns) -> Columns:
    for scalar, names in (("scalco", _MAP), ("scalel", _VERTICAL)):
        for name in columns.keys() & names if scalar in columns else ():
            columns[name] = times_scalar(columns[name], columns[scalar])
    return columns


def _of_table(table: Table) -> Columns:
    found: dict[str, int] = {}
    for index, label in enumerate(table.header):
        if (name := _name_of(label)) in found:
            raise InputError(
                f'has two columns for {name}, "{table.header[found[name]]}" and "{label}". Remove '
                "or rename one."
            )
        if name:
            found[name] = index
    if not {"sx", "gx"} <= found.keys():
        raise InputError(
            "does not say which columns hold the sources and the receivers. Head them sx, sz, gx "
            "and gz, with sy and gy in 3-D, or name them in their order, as in "
            '{ file = ..., columns = ["sx", "sz", "gx", "gz"] }.'
        )
    labels = {name: found.pop(name) for name in ("shot", "fldr") if name in found}
    values = table.numbers(list(found.values()))
    table.check_finite(values)
    columns: Columns = {
        name: column * (1 if name.startswith("scal") else table.scale(index, LENGTH_UNITS))
        for (name, index), column in zip(found.items(), values.T, strict=True)
    }
    for name, index in labels.items():
        columns[name] = np.array([row[index] for row in table.rows])
        if (blank := columns[name] == "").any():
            raise InputError(f"line {table.lines[blank.argmax()]}: names no shot. Fill it in.")
    return columns


def _name_of(label: str) -> str | None:
    words = words_of(re.split(r"[(\[/]", label)[0])
    bare = "".join(word for word in words if word not in (*LENGTH_UNITS, "in"))
    return next((name for name, forms in _SPELLINGS.items() if re.fullmatch(forms, bare)), None)


def _of_headers(path: Path) -> Columns:
    from segyio import BinField, su

    with opened(path) as file:
        names = (*_MAP, *_VERTICAL, "scalco", "scalel", "fldr", "trid", "counit")
        columns = {name: file.attributes(getattr(su, name))[:] for name in names}
        in_feet = path.suffix.lower() != ".su" and file.bin[BinField.MeasurementSystem] == 2
    columns["row"] = np.arange(len(columns["trid"]))
    seismic = ~np.isin(columns["trid"], _AUXILIARY)
    columns = {name: column[seismic] for name, column in columns.items()}
    if np.isin(columns["counit"], (2, 3, 4)).any():
        raise InputError("has its places in degrees (bytes 89-90). Project them to metres.")
    if not any(columns[name].any() for name in _MAP):
        raise InputError(
            "has no coordinates in its trace headers (bytes 73-88). Give a table of sx, sz, gx "
            "and gz instead."
        )
    metres = LENGTH_UNITS["ft" if in_feet else "m"]
    return columns | {name: metres * columns[name] for name in (*_MAP, *_VERTICAL)}


def opened(path: Path) -> Any:
    import segyio

    with path.open("rb") as file:
        head = file.read(FILE_HEADERS)
    if path.suffix.lower() != ".su":
        if (order := segy_byte_order(head)) is None:
            raise InputError("has no SEG-Y header with a known sample format. Copy it again.")
        return segyio.open(str(path), ignore_geometry=True, endian=order)

    def fits(order: Literal["big", "little"]) -> tuple[bool, int]:
        """Where the traces fill the file either way, the smaller trace number decides."""
        samples = int.from_bytes(head[114:116], order)
        return path.stat().st_size % (240 + 4 * samples) == 0, -int.from_bytes(head[:4], order)

    order = "big" if fits("big") > fits("little") else "little"
    return segyio.su.open(str(path), ignore_geometry=True, endian=order)
