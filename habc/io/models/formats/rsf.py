"""Madagascar's RSF and SEPlib: a header of key=value pairs, and the values after it or apart."""

import math
import re
from pathlib import Path

import numpy as np

from habc.arrays import Array
from habc.case.gridded import Gridded
from habc.errors import InputError
from habc.io.models.formats.opening import END_OF_RSF_HEADER, read_head
from habc.io.models.formats.stored import SMALLEST_BARE_SPACING, Stored, is_sensible
from habc.schema.refusals import about
from habc.text.decoding import decode, read_text
from habc.text.names import LENGTH_UNITS, axis_named, points_up, size_of_unit

_MOST_HEADER = 2**20
_PAIR = re.compile(r"""(?<!\S)(\w+)[ \t]*=[ \t]*(?:"([^"\n]*)"|'([^'\n]*)'|(\S+))""")
_BYTE_ORDERS = {"native": "<", "xdr": ">", "ascii": "<"}
_TYPES = {"float": "f4", "double": "f8", "int": "i4", "short": "i2", "uchar": "u1"}
_USUAL_AXES = {1: "x", 2: "zx", 3: "zxy"}
"""From the fastest axis, n1, on."""


def read_rsf(path: Path, given: Gridded, name: str) -> Stored:
    return _read(path, given, "Madagascar RSF", ("native", "xdr"))


def read_sep(path: Path, given: Gridded, name: str) -> Stored:
    return _read(path, given, "SEPlib", ("xdr", "native"))


def _read(path: Path, given: Gridded, title: str, encodings: tuple[str, ...]) -> Stored:
    """Where the header names no encoding, the first of `encodings` that makes sense holds."""
    with path.open("rb") as file:
        text, mark, _ = file.read(_MOST_HEADER).partition(END_OF_RSF_HEADER)
    # Each program appends to the header, so the last value of a key holds.
    pairs = _PAIR.findall(re.sub(r"(?m)^[ \t]*#.*", "", decode(text)))
    header = {key.lower(): "".join(value) for key, *value in pairs}
    if not {"n1", "in"} <= header.keys():
        raise InputError("has no n1= or no in=, so it is no whole header. Copy it again.")
    counts = {axis: int(header.get(f"n{axis}", 1)) for axis in range(1, 10)}
    counts = {axis: count for axis, count in counts.items() if count != 1}
    if len(counts) not in _USUAL_AXES or min(counts.values()) < 1:
        raise InputError(f"has the axes {list(counts.values())}. A model has one to three.")
    labelled = [axis_named(header.get(f"label{axis}", "")) or "" for axis in counts]
    usual = _USUAL_AXES[len(counts)]
    axes = "".join(labelled) if sorted(labelled) == sorted(usual) or labelled == ["z"] else usual
    if "data_format" not in header and header.get("esize", "4") != "4":
        raise InputError(f"has esize={header['esize']} and no data_format. Convert it to floats.")
    if given.byte_order:
        encodings = ("xdr" if given.byte_order == "big" else "native",)
    formats = (
        [header["data_format"]] if "data_format" in header else [f"{e}_float" for e in encodings]
    )
    count, offset = math.prod(counts.values()), len(text) + len(mark)
    readings = {form: _values(path, header["in"], form, count, offset) for form in formats}
    form = max(readings, key=lambda form: is_sensible(readings[form]))
    places = {name: _places(header, n, given) for name, n in zip(axes, counts, strict=True)}
    labels = " ".join(header.get(f"label{axis}", "") for axis in counts)
    stated = ", ".join(f"d{axis}={header[f'd{axis}']}" for axis in counts if f"d{axis}" in header)
    return Stored(
        readings[form].reshape(list(counts.values())[::-1]),
        f"{title}, {form}",
        axes=axes[::-1],
        spacing={name: step for name, (_, step) in places.items() if step},
        origin={name: start for name, (start, step) in places.items() if step},
        upward=bool(points_up(labels)),
        unit=header.get("unit"),
        name=header.get("label", ""),
        spacing_hint=f"Its header has {stated}, not all with a unit of length." if stated else "",
    )


def _values(path: Path, place: str, form: str, count: int, header_bytes: int) -> Array:
    encoding, _, kind = form.lower().partition("_")
    if encoding not in _BYTE_ORDERS or kind not in _TYPES:
        raise InputError(f"has data_format={encoding}_{kind}. Convert it to native_float.")
    dtype = np.dtype(_BYTE_ORDERS[encoding] + _TYPES[kind])
    inside = place == "stdin"
    source, offset = (path, header_bytes) if inside else (_data_file(path, place), 0)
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


def _places(header: dict[str, str], axis: int, given: Gridded) -> tuple[float, float]:
    """The origin and the step in metres; the step is 0 where it is not known."""
    start, step = (float(header.get(f"{key}{axis}", 0)) for key in "od")
    label, unit = header.get(f"label{axis}", ""), header.get(f"unit{axis}", "")
    if not math.isfinite(start + step):
        return 0, 0
    try:
        scale = size_of_unit(f"unit{axis} ({unit})" if unit.strip() else label, LENGTH_UNITS)
    except InputError as error:
        if given.spacing:
            return 0, 0
        raise InputError(f"{error} Or give spacing in metres.") from None
    # Madagascar writes 1 where it knows no better.
    scale = scale or float(abs(step) >= SMALLEST_BARE_SPACING and step != 1)
    return start * scale, step * scale
