"""Each shot's own receivers, and the shots that a file of traces lists."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from habc.arrays import Array, Floats, Indices
from habc.case.trace_headers import Columns, read_columns
from habc.errors import InputError
from habc.geometry import AXIS_NAMES
from habc.schema.refusals import about
from habc.schema.section import ArraySection, FilePath, Number

_MOST_PLACES = 10**8


def _frozen(values: Any) -> Any:
    if not isinstance(values, np.ndarray):
        return values
    if values.dtype.kind not in "fiu" or values.ndim != 3 or not values.size or values.shape[2] > 3:
        raise ValueError(
            f"an array of {values.dtype} with shape {list(values.shape)} holds no spreads. Give "
            "real numbers as shot × receiver × axis."
        )
    absent = np.isnan(values).all(axis=2)
    faulty = (~absent & ~(np.abs(values) < 1e30).all(axis=2)).any(axis=1)
    faulty |= absent[:, 0] | (absent[:, :-1] & ~absent[:, 1:]).any(axis=1)
    if faulty.any():
        raise ValueError(
            f"the spread at index {faulty.argmax()} is empty or not finite. Give each at least "
            "one receiver, and NaN only after its last."
        )
    return np.ndarray(values.shape, float, np.where(absent[..., None], np.nan, values).tobytes())


class Spreads(ArraySection):
    """The receivers of each shot. The name of the file is enough, or a list of lists of points."""

    file: FilePath | None = None
    """SEG-Y, SU, or a table with a row for each trace and columns such as `sx, sz, gx, gz`."""
    values: Annotated[np.ndarray | None, BeforeValidator(_frozen)] = None
    """From Python, in place of `file`: shot × receiver × axis, with NaN after a shot's last."""
    columns: tuple[str, ...] | None = None
    """Names for a table's columns, in place of a header: `["shot", "sx", "sz", "gx", "gz"]`."""
    axes: Literal["x", "xz", "yz", "xyz"] | None = None
    """The file's axes that are the domain's. By default y is left out where it does not vary."""
    sz: Number | None = None
    """The z of every source, in place of the file's."""
    gz: Number | None = None
    """The z of every receiver, in place of the file's."""

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.file is None) == (self.values is None):
            raise ValueError("needs either file or, from Python, values. Give one of them.")
        if self.values is not None and (idle := self.given().keys() - {"values"}):
            raise ValueError(f"{min(idle)} describes a file, and values are given. Leave it out.")
        return self


@dataclass(frozen=True)
class Geometry:
    """The shots of a file, in the order in which it first names them."""

    sources: Floats
    groups: Indices
    """The shot of each source, from 0."""
    spreads: Floats


def padded(spreads: Sequence[Any]) -> Floats:
    """Shot × receiver × axis, with NaN after each shot's last receiver."""
    most, dimension = max(map(len, spreads)), len(spreads[0][0])
    if len(spreads) * most > _MOST_PLACES:
        raise InputError(
            f"has {len(spreads)} shots of up to {most} receivers, over the limit of "
            f"{_MOST_PLACES:.0e} traces. Split the survey."
        )
    whole = np.full((len(spreads), most, dimension), np.nan)
    for row, spread in zip(whole, spreads, strict=True):
        row[: len(spread)] = spread
    return whole


def read_array(path: Path) -> Floats:
    """The form in which a result keeps its spreads."""
    with about(path.name):
        try:
            return _frozen(np.load(path, allow_pickle=False))
        except (OSError, ValueError, EOFError) as error:
            cause = getattr(error, "strerror", None) or str(error).rstrip(".")
            raise InputError(f"cannot be read ({cause}). Restore the file.") from None


def read_geometry(given: Spreads, upward: bool, dimension: int | None) -> Geometry:
    """`upward` says that the case's z is height; `dimension` is the domain's, if it is known."""
    assert given.file is not None
    with about(given.file.name):
        columns = read_columns(given.file, given.columns)
        places = {
            "s": places_of(columns, "s", given.sz, upward),
            "g": places_of(columns, "g", given.gz, upward),
        }
        axes = given.axes or _axes(places, dimension)
        for name in (role + axis for role in places for axis in axes if axis not in places[role]):
            constant = f", or give {name} = ... beside file for them all" * name.endswith("z")
            raise InputError(f"has no column for {name}. Add one{constant}.")
        sources, receivers = (np.column_stack([places[r][a] for a in axes]) + 0.0 for r in "sg")
        if "shot" in columns:
            return _by_shot(numbered(columns["shot"]), sources, receivers, columns["shot"])
        # A record's number tells repeated shots apart, but is often left at 0.
        shots = numbered(*sources.T, *([columns["fldr"]] if "fldr" in columns else []))
        return _by_shot(shots, sources, receivers, shots)


def places_of(columns: Columns, role: str, z: float | None, upward: bool) -> dict[str, Floats]:
    """By axis, those of the sources ("s") or of the receivers ("g")."""
    places = {axis: columns[role + axis] for axis in "xyz" if role + axis in columns}
    level = np.zeros(len(places["x"]))
    if z is not None:
        places["z"] = level + z
    elif "z" not in places and columns.keys() & {role + "depth", role + "elev"}:
        height = columns.get(role + "elev", level) - columns.get(role + "depth", level)
        places["z"] = height if upward else -height
    return places


def _axes(places: Mapping[str, Mapping[str, Floats]], dimension: int | None) -> str:
    def varies(axis: str) -> bool:
        values = [each[axis] for each in places.values() if axis in each]
        return bool(values) and bool(np.ptp(np.concatenate(values)))

    has_z = any("z" in each for each in places.values())
    axes = AXIS_NAMES[dimension or (3 if varies("y") else 1 + has_z)]
    for axis in filter(varies, sorted(set("yz") - set(axes))):
        raise InputError(
            f"has places that differ in {axis}, and the domain is {len(axes)}-D. Turn the "
            f'coordinates so that the line runs along x, or give axes = "{axes}" to leave {axis} '
            "out."
        )
    return axes


def numbered(*columns: Array) -> Indices:
    """Equal rows get the same number, from 0 in the order of their first appearance."""
    numbers = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        kinds, kind = np.unique(column, return_inverse=True)
        pairs = numbers * len(kinds) + kind
        _, firsts, numbers = np.unique(pairs, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[numbers]


def parts(numbers: Indices) -> list[Indices]:
    """Where each number stands."""
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])


def _by_shot(shots: Indices, sources: Floats, receivers: Floats, labels: Array) -> Geometry:
    """A shot with several sources lists its receivers once for each of them."""
    firsts, spreads = [], dict[int, Floats]()
    for rows in parts(numbered(shots, *sources.T)):
        firsts.append(rows[0])
        spread = spreads.setdefault(int(shots[rows[0]]), receivers[rows])
        if not np.array_equal(spread, receivers[rows]):
            raise InputError(
                f"has several sources in shot {labels[rows[0]]}, with different receivers. If they "
                "fire together, list the same receivers for each; if not, number them apart."
            )
    return Geometry(sources[firsts], shots[firsts], padded(list(spreads.values())))
