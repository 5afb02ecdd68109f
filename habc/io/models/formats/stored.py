"""What a reader finds in a model file, before the case says what it means."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from habc.arrays import Array, Floats
from habc.errors import InputError
from habc.machine import memory_limit

SMALLEST_BARE_SPACING = 0.5
"""A spacing below this with no unit may be in kilometres, so it is asked about."""


@dataclass(frozen=True)
class Stored:
    """The values, and all that their file states about them."""

    values: Array
    """Slowest axis first."""
    description: str
    """The format and its variant, for people."""
    is_shapeless: bool = False
    """Whether `values` is flat only because the file has no shape."""
    axes: str | None = None
    """The stored axes, where the file or its format fixes them."""
    in_axis_order: bool = False
    """Whether axis order holds unless the case says otherwise."""
    spacing: Mapping[str, float] = field(default_factory=dict)
    """In m, by axis name; negative on an axis that runs backwards."""
    coordinates: Mapping[str, Floats] = field(default_factory=dict)
    """The samples' places in m, by axis name."""
    labels: Mapping[int, Floats] = field(default_factory=dict)
    """The same by the index of the stored axis, where the file does not name the axes."""
    origin: Mapping[str, float] = field(default_factory=dict)
    """In m, by axis name: the place of the first stored sample, where `spacing` gives the rest."""
    upward: bool | None = None
    """Whether the vertical coordinate is a height; None where the file does not say."""
    name: str = ""
    """What the file calls the values."""
    unit: str | None = None
    likely_unit: tuple[str, str] | None = None
    """One that the file suggests without stating it, and how."""
    spacing_hint: str = ""
    """What the file suggests about a spacing that it does not state."""
    cube: "Stored | None" = None
    """The same traces in 3-D, where their headers number them so."""


def are_metres(places: Floats) -> bool:
    """Whether coordinates with no unit lie too far apart to be kilometres."""
    return not np.ptp(places) < SMALLEST_BARE_SPACING * (len(places) - 1)


def check_fits(size: float) -> None:
    """Refuse to read `size` bytes that, with their working copies, the machine cannot hold."""
    if 3 * size > (total := memory_limit()):
        raise InputError(
            f"holds {size / 1e9:.3g} GB of values, too many for this machine's {total / 1e9:.3g} "
            "GB. Save a part of it, or save it as raw or .npy and give crop."
        )


def is_sensible(values: Array) -> bool:
    """Whether a sample of values could be a model: bytes read the wrong way rarely are."""
    with np.errstate(invalid="ignore"):
        sample = np.abs(values.reshape(-1)[:: values.size // 10_000 | 1].astype(float))
    ordinary = (sample == 0) | ((sample > 1e-4) & (sample < 1e6))
    # Round double-precision numbers read as single ones have a zero in every other place.
    return bool(ordinary.mean() > 0.9 and sample[::2].any() and sample[1::2].any())
