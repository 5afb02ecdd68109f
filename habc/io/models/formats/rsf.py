"""Madagascar's RSF: a text header of key=value pairs, and the values after it or in a file."""

import math
import re
from pathlib import Path

import numpy as np

from habc.arrays import Array
from habc.case.gridded import Gridded
from habc.errors import InputError
from habc.io.models.formats.opening import END_OF_RSF_HEADER, read_head
from habc.io.models.formats.stored import SMALLEST_BARE_SPACING, Stored, axis_named
from habc.schema.refusals import about
from habc.text.decoding import decode, read_text
from habc.text.table import LENGTH_UNITS, words_of

_MOST_HEADER = 2**20
_PAIR = re.compile(r"""(?<!\S)(\w+)[ \t]*=[ \t]*(?:"([^"\n]*)"|'([^'\n]*)'|(\S+))""")
_BYTE_ORDERS = {"native": "<", "xdr": ">", "ascii": "<"}
_TYPES = {"float": "f4", "double": "f8", "int": "i4", "short": "i2", "uchar": "u1"}
_USUAL_AXES = {1: "x", 2: "zx", 3: "zxy"}
"""From the fastest axis, n1, on."""


def read_rsf(path: Path, given: Gridded, name: str) -> Stored:
    with path.open("rb") as file:
        text, mark, _ = file.read(_MOST_HEADER).partition(END_OF_RSF_HEADER)
    # Each program appends to the header, so the last value of a key holds.
    pairs = _PAIR.findall(re.sub(r"(?m)^[ \t]*#.*", "", decode(text)))
    header = {key.lower(): "".join(value) for key, *value in pairs}
    if not {"n1", "in"} <= header.keys():
        raise InputError("has no n1= or no in=, so it is no whole RSF header. Copy it again.")
    counts = {axis: int(header.get(f"n{axis}", 1)) for axis in range(1, 10)}
    counts = {axis: count for axis, count in counts.items() if count != 1}
    if len(counts) not in _USUAL_AXES or min(counts.values()) < 1:
        raise InputError(f"has the axes {list(counts.values())}. A model has one to three.")
    labelled = [axis_named(header.get(f"label{axis}", "")) or "" for axis in counts]
    usual = _USUAL_AXES[len(counts)]
    axes = "".join(labelled) if sorted(labelled) == sorted(usual) else usual
    values = _values(path, header, math.prod(counts.values()), len(text) + len(mark))
    steps = {name: _step(header, axis) for name, axis in zip(axes, counts, strict=True)}
    stated = ", ".join(f"d{axis}={header[f'd{axis}']}" for axis in counts if f"d{axis}" in header)
    return Stored(
        values.reshape(list(counts.values())[::-1]),
        f"Madagascar RSF, {header.get('data_format', 'native_float')}",
        axes=axes[::-1],
        spacing={name: step for name, step in steps.items() if step},
        unit=header.get("unit"),
        spacing_hint=f"Its header has {stated}, not all with a unit of length." if stated else "",
    )


def _values(path: Path, header: dict[str, str], count: int, header_bytes: int) -> Array:
    encoding, _, kind = header.get("data_format", "native_float").lower().partition("_")
    if encoding not in _BYTE_ORDERS or kind not in _TYPES:
        raise InputError(f"has data_format={encoding}_{kind}. Convert it to native_float.")
    dtype = np.dtype(_BYTE_ORDERS[encoding] + _TYPES[kind])
    inside = header["in"] == "stdin"
    source, offset = (path, header_bytes) if inside else (_data_file(path, header["in"]), 0)
    with about(f"keeps its values in {source.name}, which"):
        read_head(source)
        values: Array
        if encoding == "ascii":
            text = decode(path.read_bytes()[offset:]) if inside else read_text(source)
            values = np.array(text.split(), dtype=float)
        else:
            values = np.memmap(source, "u1", "r", offset)
            values = values[: values.size - values.size % dtype.itemsize].view(dtype)
        if values.size != count:
            raise InputError(
                f"holds {values.size} values where the header has {count}. Copy both again."
            )
    return values


def _data_file(header: Path, name: str) -> Path:
    """Always a file, never a command. A header that has moved still names its old folder."""
    named = header.parent / name.replace("\\", "/")
    return named if named.exists() else header.parent / named.name


def _step(header: dict[str, str], axis: int) -> float | None:
    step, words = float(header.get(f"d{axis}", 0)), words_of(header.get(f"unit{axis}", ""))
    if not math.isfinite(step):
        return None
    if words:
        return step * LENGTH_UNITS.get(words[0], 0)
    # Madagascar writes 1 where it knows no better.
    return step if abs(step) >= SMALLEST_BARE_SPACING and step != 1 else None
