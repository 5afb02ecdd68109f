"""A property given on a grid: where its values are, and how they are stored."""

import re
import unicodedata
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from habc.schema.section import (
    ArraySection,
    Count,
    FilePath,
    NonNegative,
    Number,
    Point,
    Positive,
    Section,
)

Format = Literal["segy", "su", "raw", "npy", "npz", "mat", "hdf5", "netcdf", "rsf", "sep", "text"]
Axes = Literal["x", "z", "xz", "zx", "xyz", "xzy", "yxz", "yzx", "zxy", "zyx"]
Flip = Literal["", "x", "y", "z", "xy", "xz", "yz", "xyz"]
Unit = Literal["m/s", "km/s", "ft/s", "kg/m3", "g/cm3"]
Dtype = Literal["float32", "float64", "int16", "uint16", "int32"]
ByteOrder = Literal["little", "big"]

_FILE_KEYS = {"format", "dataset", "columns", "dtype", "byte_order", "sha256", "url"}
_SPEED_UNITS = {"m/s": 1.0, "km/s": 1000.0, "ft/s": 0.3048}
UNITS: dict[str, dict[str, float]] = {
    "speed": _SPEED_UNITS,
    "density": {"kg/m3": 1.0, "g/cm3": 1000.0},
    "quality": {},
    "shear_speed": _SPEED_UNITS,
}
"""For each property, its units and their sizes; the SI unit comes first."""
_SPELLINGS = (
    (r"/sec(ond)?$|\.?s(ec)?-1$", "/s"),
    (r"\.?(c?m)-3$", r"/\g<1>3"),
    (r"/cc$", "/cm3"),
    (r"met(er|re)s?", "m"),
    (r"^kilo(?=m)", "k"),
    (r"^f(ee|oo)t", "ft"),
    (r"^(mm/[uμ]s|m/ms)$", "km/s"),
    (r"^t/m3$|^gm?r?/cm3$", "g/cm3"),
)


def plain_unit(unit: Any) -> Any:
    """The spelling in `UNITS` of `km/sec`, `g/cc`, `kg/m^3`, `m s-1` and their like."""
    if not isinstance(unit, str):
        return unit
    unit = re.sub(r"[\s_]per[\s_]", "/", unicodedata.normalize("NFKC", unit).lower())
    unit = re.sub(r"[\s^*{}·]", "", unit.replace("−", "-"))
    for spelling, plain in _SPELLINGS:
        unit = re.sub(spelling, plain, unit)
    return unit


def _frozen(values: Any) -> Any:
    """A copy that nobody can change, since it lives in a `bytes` object."""
    if not isinstance(values, np.ndarray):
        return values
    if values.dtype.kind not in "fiu" or not 1 <= values.ndim <= 3 or values.size == 0:
        raise ValueError(
            f"an array of {values.dtype} with shape {list(values.shape)} is no model. "
            "Give real numbers on one to three axes."
        )
    whole = isinstance(values.base, bytes) and len(values.base) == values.nbytes
    if whole and values.dtype == float and values.flags.c_contiguous and not values.flags.writeable:
        return values
    content = np.ma.filled(values.astype(float, copy=False), np.nan).tobytes()
    return np.ndarray(values.shape, float, content)


class Crop(Section):
    """The part of a grid to keep: from and to, in m from its first sample."""

    x: tuple[NonNegative, NonNegative] | None = None
    """All where not given."""
    y: tuple[NonNegative, NonNegative] | None = None
    """All where not given."""
    z: tuple[NonNegative, NonNegative] | None = None
    """All where not given."""


class Gridded(ArraySection):
    """A property sampled on a regular grid. Sample i lies i·spacing from `origin`."""

    file: FilePath | None = None
    """The model file."""
    values: Annotated[np.ndarray | None, BeforeValidator(_frozen)] = None
    """From Python, in place of `file`: an array in axis order."""
    shape: Annotated[tuple[Count, ...], Field(min_length=1, max_length=3)] | None = None
    """Samples on each axis, in axis order, before any `crop`. A raw file needs it."""
    spacing: Positive | tuple[Positive, ...] | None = None
    """Metres between samples: one number, or one for each axis. Where neither it nor the file
    gives it, the samples span `domain.size`."""
    origin: Literal["file"] | Number | Point | None = None
    """The coordinates in m of the first sample that `crop` keeps, or `"file"` for those that the
    file states. Where not given it is 0, or the domain's corner for samples that span it."""
    unit: Annotated[Unit | None, BeforeValidator(plain_unit)] = None
    """Of the stored values; SI where neither it nor the file gives it."""
    axes: Axes | None = None
    """The stored axes, slowest first: `"zx"` has a row for each depth, and `"z"` is a profile."""
    flip: Flip | None = None
    """The axes that are stored backwards: `"z"` where the bottom comes first."""
    crop: Crop | None = None
    """The part to keep, as in `{ x = [3000, 6000] }`."""
    format: Format | None = None
    """Told from the file's content and name where not given."""
    dataset: str | None = None
    """The array's name in a file that holds several, or a word of a column's name."""
    columns: tuple[str, ...] | None = None
    """Names for the columns of a text file, in place of a header: `["x", "depth (km)", "vp"]`."""
    dtype: Dtype | None = None
    """Of a raw file; float32 where not given."""
    byte_order: ByteOrder | None = None
    """Of a raw file, little where not given; SEG-Y and SU files show their own."""
    sha256: str | None = None
    """The file's checksum. With it, a missing file is also looked for in $HABC_DATA."""
    url: str | None = None
    """Where to download a file that is still missing. It needs `sha256`."""

    @field_validator("sha256")
    @classmethod
    def _is_a_digest(cls, digest: str | None) -> str | None:
        if digest is not None and not re.fullmatch("[0-9a-fA-F]{64}", digest):
            raise ValueError("is no SHA-256 checksum. Give the 64 digits that sha256sum prints.")
        return digest and digest.lower()

    @field_validator("url")
    @classmethod
    def _is_on_the_web(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("https://", "http://")):
            raise ValueError("is no web address. Give one that starts with https:// or http://.")
        return url

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.file is None) == (self.values is None):
            raise ValueError("needs either file or, from Python, values. Give one of them.")
        if self.values is not None and (idle := self.given().keys() & _FILE_KEYS):
            raise ValueError(f"{min(idle)} describes a file, and values are given. Leave it out.")
        if self.values is not None and self.origin == "file":
            raise ValueError('origin = "file" needs a file, and values are given. Give numbers.')
        if self.url and not self.sha256:
            raise ValueError("url needs a checksum to hold the download against. Give sha256.")
        return self
