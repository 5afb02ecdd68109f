"""Arrays by name: which is the model, and what the CF conventions and its neighbours say of it."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from habc.arrays import Array, Floats
from habc.case.gridded import UNITS, Gridded, plain_unit
from habc.errors import InputError
from habc.io.models.formats.stored import SMALLEST_BARE_SPACING, Stored, are_metres, check_fits
from habc.schema.forms import listing
from habc.schema.refusals import closest
from habc.text.decoding import decode
from habc.text.names import (
    ANGLE_WORDS,
    LENGTH_UNITS,
    PROPERTY_WORDS,
    axis_named,
    points_up,
    size_of_unit,
)

_SPACING_NAMES = {"spacing": "xyz", "h": "xyz", "dx": "x", "dy": "y", "dz": "z"}
_ORIGIN_NAMES = {"origin": "xyz"} | {form.format(a): a for a in "xyz" for form in ("{}0", "o{}")}
NOTES = {
    *_SPACING_NAMES,
    *_ORIGIN_NAMES,
    *("unit", "units", "scale_factor", "add_offset", "_unsigned"),
    *("_fillvalue", "missing_value", "nodata", "valid_min", "valid_max", "valid_range"),
    *("axis", "positive", "standard_name", "long_name"),
}
"""The attributes that are read, in lower case."""


@dataclass(frozen=True)
class Variable:
    content: Any
    """An array, or what stands for one until it is read."""
    notes: Mapping[str, Any] = field(default_factory=dict)
    """Its own attributes."""
    dimensions: tuple[str, ...] = ()
    """The names of its axes, where the format has them."""

    @property
    def is_numeric(self) -> bool:
        return self.content.shape is not None and self.content.dtype.kind in "fiu"

    @property
    def rank(self) -> int:
        return sum(count > 1 for count in self.content.shape) if self.is_numeric else 0

    def text(self, key: str) -> str:
        return _text(self.notes.get(key))

    def unpacked(self) -> Array:
        """The values that it stands for, with NaN where it marks one as missing."""
        check_fits(8 * math.prod(self.content.shape))
        values, notes = np.asarray(self.content), self.notes
        marks = [notes[key] for key in ("_fillvalue", "missing_value", "nodata") if key in notes]
        holes = np.isin(values, [m for mark in marks for m in np.ravel(mark).astype(values.dtype)])
        if self.text("_unsigned").lower() == "true" and values.dtype.kind == "i":
            values = values.view(values.dtype.str.replace("i", "u"))
        else:
            low, high = notes.get("valid_range", (-np.inf, np.inf))
            holes |= (values < notes.get("valid_min", low)) | (
                values > notes.get("valid_max", high)
            )
        if "scale_factor" in notes or "add_offset" in notes:
            values = values * np.float64(notes.get("scale_factor", 1)) + notes.get("add_offset", 0)
        return np.where(holes, np.nan, values) if holes.any() else values


def model_among(variables: Mapping[str, Variable], given: Gridded, name: str, title: str) -> Stored:
    """The model, with the unit, spacing and coordinates that stand in its group or above."""
    key = _choose(variables, given, name)
    model = variables[key]
    above = [k for k in variables if k != key and key.startswith(k[: k.rfind("/") + 1])]
    beside = {_last(other): variables[other] for other in above}
    beside |= {label: Variable(np.asarray(note)) for label, note in model.notes.items()}
    unit = next((_text(beside[k].content) for k in ("units", "unit") if k in beside), "")
    length = LENGTH_UNITS.get(plain_unit(unit))
    is_own = "units" in model.notes or "unit" in model.notes
    of_another = any(plain_unit(unit) in units for units in UNITS.values()) and not is_own
    if length or (of_another and plain_unit(unit) not in UNITS[name]):
        unit = ""

    packing: dict[str, Any] = {
        k: np.asarray(beside[k].content) for k in ("scale_factor", "add_offset") if k in beside
    }
    model = dataclasses.replace(model, notes={**packing, **model.notes})
    values, dimensions = model.unpacked(), [_last(each) for each in model.dimensions]
    axes = [_axis_of(each, beside.get(each)) for each in dimensions]
    if None in axes:
        # An axis of one sample, such as a time, needs no name.
        kept = [i for i, axis in enumerate(axes) if axis or values.shape[i] > 1]
        values, axes = values.reshape([values.shape[i] for i in kept]), [axes[i] for i in kept]
    is_named = len(set(axes) - {None}) == values.ndim
    hints: list[str] = []
    coordinates, labels = _coordinates(beside, dimensions, values.shape, length, given, hints)
    vertical = labels.get("z") or labels.get("y", "")
    spacing, steps = _lengths(beside, _SPACING_NAMES, values.ndim, length, hints)
    origin, starts = _lengths(beside, _ORIGIN_NAMES, values.ndim, length, [])
    return Stored(
        values,
        f'{title}, array "{key}"',
        axes="".join(map(str, axes)) if is_named else None,
        spacing=spacing,
        origin=origin,
        coordinates=coordinates,
        labels=_by_index(values.shape, steps, starts, spacing, origin),
        upward=_direction(vertical, beside.get(vertical)),
        unit=unit or None,
        name=_last(key),
        spacing_hint=" ".join(hints),
    )


def _choose(variables: Mapping[str, Variable], given: Gridded, name: str) -> str:
    """The array that the case names, or the only one that can be meant."""
    arrays = [
        key
        for key, variable in variables.items()
        if variable.rank and _last(key) not in NOTES - {"h"}
    ]
    if not arrays:
        raise InputError(
            "holds no array of real numbers; pickles and links to other files are not read. "
            "Save the model in it as a plain array."
        )
    offer = listing((f'"{key}"' for key in arrays[:20]), "or")
    if given.dataset is not None:
        wanted = given.dataset.strip("/")
        if wanted in arrays:
            return wanted
        by_lower = {key.lower(): key for key in arrays}
        close = closest(wanted, by_lower)
        mend = f'Did you mean "{by_lower[close]}"?' if close else f"Give dataset = {offer}."
        raise InputError(f'holds no array "{wanted}". {mend}')
    highest = max(variables[key].rank for key in arrays)
    grids = [key for key in arrays if variables[key].rank == highest]
    grids = [key for key in grids if not axis_named(_last(key))] or grids
    named = [key for key in grids if _last(key) in PROPERTY_WORDS[name]]
    if len(named or grids) > 1:
        raise InputError(f"holds several arrays. Give dataset = {offer}.")
    return (named or grids)[0]


def _coordinates(
    beside: Mapping[str, Variable],
    dimensions: list[str],
    shape: tuple[int, ...],
    length: float | None,
    given: Gridded,
    hints: list[str],
) -> tuple[dict[str, Floats], dict[str, str]]:
    """By axis, the places in metres and the name of their vector."""
    coordinates, labels = {}, {}
    # The model's own dimensions come last, and win.
    for label in sorted(beside, key=dimensions.__contains__):
        vector = beside[label]
        axis = _axis_of(label, vector) if label not in NOTES else None
        if not axis or vector.rank != 1 or vector.content.size not in shape:
            continue
        labels[axis], places = label, vector.unpacked().astype(float).ravel()
        unit = vector.text("units") or vector.text("unit")
        unit = unit or ("degrees" if label in ANGLE_WORDS.get(axis, ()) else "")
        try:
            scale = size_of_unit(f"{label} ({unit})" if unit else label, LENGTH_UNITS) or length
        except InputError as error:
            if not given.spacing:
                raise InputError(f"{error} Or give spacing in metres.") from None
            continue
        if scale or are_metres(places):
            coordinates[axis] = places * (scale or 1)
        else:
            hints.append(f"Its {label} runs to {np.abs(places).max():g}, with no unit.")
    return coordinates, labels


def _lengths(
    beside: Mapping[str, Variable],
    names: Mapping[str, str],
    rank: int,
    length: float | None,
    hints: list[str],
) -> tuple[dict[str, float], Floats | None]:
    """Spacings or origins in metres: by axis name, and as a vector in the order of the indices."""
    by_axis: dict[str, float] = {}
    vector = None
    for label, axes in names.items():
        entry = beside.get(label)
        if entry is None or not entry.is_numeric or entry.content.size not in (1, rank):
            continue
        scale = LENGTH_UNITS.get(plain_unit(entry.text("units")), length)
        numbers = np.asarray(entry.content, dtype=float).ravel()
        least = -math.inf if label in _ORIGIN_NAMES else 1e-30 if scale else SMALLEST_BARE_SPACING
        if not (np.isfinite(numbers) & (numbers >= least)).all():
            hints.append(f"Its {label} is {listing(f'{x:g}' for x in numbers)}, with no unit.")
        elif not np.ptp(numbers):
            by_axis |= dict.fromkeys(axes, float(numbers[0] * (scale or 1)))
        elif len(axes) > 1:
            vector = numbers * (scale or 1)
    return by_axis, vector


def _by_index(
    shape: tuple[int, ...],
    steps: Floats | None,
    starts: Floats | None,
    spacing: Mapping[str, float],
    origin: Mapping[str, float],
) -> dict[int, Floats]:
    """The places that a vector of spacings or of origins gives along each index of the array."""
    if (steps is None and starts is None) or (steps is None and len(set(spacing.values())) != 1):
        return {}
    steps = np.full(len(shape), min(spacing.values())) if steps is None else steps
    starts = np.full(len(shape), origin.get("x", 0)) if starts is None else starts
    return {i: starts[i] + steps[i] * np.arange(count) for i, count in enumerate(shape)}


def _axis_of(label: str, vector: Variable | None) -> str | None:
    """By CF's attributes, or else by the name."""
    if vector is not None:
        if vector.text("axis").lower() in ("x", "y", "z"):
            return vector.text("axis").lower()
        if vector.text("positive"):
            return "z"
        label = vector.text("standard_name") if axis_named(vector.text("standard_name")) else label
    by_angle = (axis for axis, words in ANGLE_WORDS.items() if label in words)
    return axis_named(label) or next(by_angle, None)


def _direction(label: str, vector: Variable | None) -> bool | None:
    """Whether the vertical coordinate is a height, if anything says."""
    keys = ("positive", "standard_name", "long_name")
    said = map(points_up, [*(vector.text(key) for key in keys if vector), label])
    return next((upward for upward in said if upward is not None), None)


def _last(key: str) -> str:
    return key.rpartition("/")[2].lower()


def _text(note: Any) -> str:
    word = np.asarray(note).item() if getattr(note, "size", 1) == 1 else None
    return (
        decode(word) if isinstance(word, bytes) else word if isinstance(word, str) else ""
    ).strip()
