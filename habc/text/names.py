"""What the name of a column or a variable says: its axis, its unit and its direction."""

import re
from collections.abc import Mapping

from habc.errors import InputError

LENGTH_UNITS = {
    "m": 1.0,
    "km": 1000.0,
    "cm": 0.01,
    "mm": 0.001,
    "us_ft": 1200 / 3937,
    "ft": 0.3048,
    "um": 1e-6,
    "inch": 0.0254,
    "yd": 0.9144,
    "mi": 1609.344,
}
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "minute": 60.0}
HEIGHT_WORDS = ("elevation", "elev", "height", "altitude")
AXIS_WORDS = {
    "x": ("x", "sx", "gx", "rx", "distance", "offset", "easting"),
    "y": ("y", "sy", "gy", "ry", "northing"),
    "z": ("z", "sz", "gz", "rz", "depth", *HEIGHT_WORDS),
}
ANGLE_WORDS = {"x": ("lon", "long", "longitude"), "y": ("lat", "latitude")}
TIME_WORDS = ("time", "t")
PROPERTY_WORDS = {
    "speed": ("vp", "speed", "velocity", "vel", "c", "v"),
    "density": ("density", "rho"),
    "quality": ("quality", "q", "qp"),
    "shear_speed": ("vs", "shear", "shear_speed"),
}

_SPELLINGS = {
    "m": "met(er|re)s?",
    "km": "kilomet(er|re)s?",
    "cm": "centimet(er|re)s?",
    "mm": "millimet(er|re)s?",
    "um": "[μµ]m|microns?|micromet(er|re)s?",
    "ft": "f(ee|oo)t",
    "us_ft": "usft|ftus",
    "inch": "inches",
    "yd": "yards?",
    "mi": "miles?",
    "s": "sec(ond)?s?",
    "ms": "(m|milli)sec(ond)?s?",
    "us": "[μµ]s|([uμµ]|micro)sec(ond)?s?",
    "ns": "(n|nano)sec(ond)?s?",
    "ps": "(p|pico)sec(ond)?s?",
    "minute": "minutes",
    "degree": "deg|degrees",
}
_UNIT = re.compile("|".join(f"(?P<{unit}>{forms})" for unit, forms in _SPELLINGS.items()))
_WORD = re.compile(r"[^\W\d_]+")
_STATED_UNIT = re.compile(r"[(\[]([^)\]]*)[)\]]|(?:/|[\s_]in[\s_])(.+)$")
_NO_UNITS = {"up", "down", "positive", "utm", "local"}


def words_of(name: str) -> list[str]:
    """The words of a name in lower case, with units in their short forms."""
    words = []
    for run in _WORD.findall(name):
        # `SourceX` is two words, and `mSec` one.
        whole = _UNIT.fullmatch(run.lower()) or run.lower() in TIME_UNITS
        words += [run] if whole else re.split(r"(?<=[a-z])(?=[A-Z])", run)
    return [_short(word.lower()) for word in words]


def axis_named(name: str) -> str | None:
    """The axis that a label such as `Depth (km)` stands for."""
    words = set(words_of(name))
    return next((axis for axis, known in AXIS_WORDS.items() if words.intersection(known)), None)


def points_up(name: str) -> bool | None:
    """Whether a label names a height or a depth; None for one such as `z`."""
    words = set(words_of(name))
    if words & {"down", "depth"} and "up" not in words:
        return False
    return True if words & {"up", *HEIGHT_WORDS} else None


def names_a_quantity(name: str) -> bool:
    known = (TIME_WORDS, *AXIS_WORDS.values(), *PROPERTY_WORDS.values())
    return any(word in each for word in words_of(name) for each in known)


def is_unit(text: str) -> bool:
    """Whether text starts with a unit of length or time."""
    return any(word in LENGTH_UNITS or word in TIME_UNITS for word in words_of(text)[:1])


def stated_unit(label: str) -> str | None:
    """What stands where a unit does, as in `t (ms)`, `t [ms]`, `t/ms` and `t in ms`."""
    texts = [(inner or after).strip() for inner, after in _STATED_UNIT.findall(label)]
    return next((text for text in texts if set(words_of(text)) - _NO_UNITS), None)


def size_of_unit(label: str, units: Mapping[str, float]) -> float | None:
    """That of the unit in a label, or None where it has none. An unknown one is refused."""
    stated = stated_unit(label)
    words = ["inch"] if stated == "in" else words_of(stated or "") + words_of(label)
    if known := [word for word in words if word in units]:
        return units["us_ft" if known[0] == "ft" and "us" in words else known[0]]
    if unknown := stated or next((word for word in words if word == "degree"), None):
        usual = list(units)[:4]
        raise InputError(
            f'has the unknown unit "{unknown[:30]}" in "{label[:60]}". Convert the values to '
            f"{', '.join(usual[:-1])} or {usual[-1]}, and name that unit."
        )
    return None


def _short(word: str) -> str:
    found = _UNIT.fullmatch(word)
    return next(unit for unit, text in found.groupdict().items() if text) if found else word
