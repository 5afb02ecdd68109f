"""A model's values in SI units, or the reason why they cannot be the property."""

import numpy as np

from habc.arrays import Array, Floats, Mask
from habc.case.gridded import UNITS, plain_unit
from habc.errors import InputError
from habc.io.models.formats.stored import Stored, check_fits, is_sensible
from habc.schema.forms import listing

ORDINARY = {"speed": (20, 20_000), "shear_speed": (20, 20_000), "density": (25, 25_000)}
"""In SI units, the range in which the highest value of an earthly medium lies."""
_MOST_CONTRAST = 1e6
_WORDS = {"speed": "P speed", "shear_speed": "S speed", "density": "density", "quality": "Q"}


def unit_of(stored: Stored, name: str, given: str | None) -> str | None:
    """The unit that the case gives, or else the one that the file states."""
    units = UNITS[name]
    if given or not units:
        return given
    offer = listing((f'"{unit}"' for unit in units), "or")
    if stored.unit and plain_unit(stored.unit) not in units:
        raise InputError(
            f'has its values in "{stored.unit[:40]}", which habc does not know as a unit of '
            f"{_WORDS[name]}. Convert them to {offer}, and give that as unit."
        )
    if not stored.unit and stored.likely_unit and stored.likely_unit[0] in units:
        likely, reason = stored.likely_unit
        raise InputError(
            f'does not state the unit of its values, and {reason}. Give unit = "{likely}", or '
            f'"{next(iter(units))}" if they are in that.'
        )
    return stored.unit


def in_si_units(
    stored: Array,
    name: str,
    unit: str | None,
    first: tuple[int, ...] | None = None,
    vacuum: bool = False,
) -> Floats:
    """Checked double-precision values. `first` is the index of `stored` in its whole model."""
    check_fits(8 * stored.size)
    with np.errstate(all="ignore"):
        values = np.ascontiguousarray(stored, dtype=float)
        scale = UNITS[name].get(plain_unit(unit), 1.0)
        values = values if scale == 1 else scale * values
        _check_range(values, name, first or (0,) * values.ndim, vacuum)
    return values


def check_unit(values: Floats, name: str, given: str | None, stated: str | None) -> None:
    """Ask about a file whose values are far from any material's, unless the case says SI."""
    if name not in ORDINARY or given == (si := next(iter(UNITS[name]))):
        return
    (low, high), top = ORDINARY[name], float(values.max())
    if low <= top <= high or top == 0:
        return
    unit = given or (plain_unit(stated) if plain_unit(stated) in UNITS[name] else None)
    kilo = next(unit for unit, size in UNITS[name].items() if size == 1000)
    scale = UNITS[name][unit or si]
    found = f"has values from {values.min() / scale:g} to {top / scale:g}"
    if scale == 1 and top < low:
        told = "and no unit" if unit is None else f"in {si}, it says"
        raise InputError(f'{found} {told}. Give unit = "{kilo}", or "{si}" if they are that low.')
    if scale != 1:
        raise InputError(f'{found}, which in {unit} is no {_WORDS[name]}. Give unit = "{si}".')
    raise InputError(
        f"{found}, too high for a {_WORDS[name]} in {si}. Check that it is the right file, its "
        f'sample format and its byte order; give unit = "{si}" if they are that high.'
    )


def _check_range(values: Floats, name: str, first: tuple[int, ...], vacuum: bool) -> None:
    def where(faulty: Mask) -> str:
        index = np.unravel_index(faulty.argmax(), values.shape)
        count = int(faulty.sum())
        share = f"{count / values.size:.0%}".replace("%", " %")
        many = f"{count} samples ({share})" if count > 0.01 * values.size else f"{count} samples"
        place = f"{values[index]:g} at sample {np.add(index, first).tolist()}"
        return place + (f", the first of {many} like it" if count > 1 else "")

    low, high = values.min(), values.max()
    word, may_vanish = _WORDS[name], name == "shear_speed" or (vacuum and high > 0)
    mend = "Fill them in, or crop them off."
    if not is_sensible(values) and values.any() and not np.isnan(values).all():
        mend = "Most of its values make no sense: check its format, dtype and byte_order."
    if not np.isfinite([low, high]).all():
        hole = ": a hole, where the value is missing" if np.isnan(low) else ""
        raise InputError(f"is {where(~np.isfinite(values))}{hole}. A {word} must be finite. {mend}")
    if low < 0:
        if np.mean(values < 0) > 0.2 and high > 0:
            mend = "Values of both signs suggest a seismic image, not a model: check the file."
        raise InputError(f"is {where(values < 0)}. A {word} cannot be negative. {mend}")
    if low == 0 and not may_vanish:
        if name == "speed" and np.mean(values == 0) > 0.01:
            mend = (
                "A model that is 0 in the water holds S speeds: give it as medium.shear_speed, "
                "or fill in the water's 1500 m/s."
            )
        raise InputError(f"is {where(values == 0)}. A {word} must be above 0. {mend}")
    least = values.min(where=values > 0, initial=high)
    if name != "quality" and (high > _MOST_CONTRAST * least or high > 1e30 or 0 < high < 1e-30):
        extreme = least if high < 1e5 else high
        raise InputError(
            f"is {where(values == extreme)}, and ranges from {least:g} to {high:g}, which no "
            f"{word} does. Check the file for damage or fill values, and its dtype and byte_order."
        )
