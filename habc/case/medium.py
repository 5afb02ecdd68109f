"""The `[medium]` table."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from habc.case.section import (
    Applies,
    Count,
    FilePath,
    NonNegative,
    Number,
    Point,
    Positive,
    Section,
)

_SPEED_UNITS = {"m/s": 1.0, "km/s": 1000.0, "ft/s": 0.3048}
UNITS: dict[str, dict[str, float]] = {
    "speed": _SPEED_UNITS,
    "density": {"kg/m3": 1.0, "g/cm3": 1000.0},
    "quality": {},
    "shear_speed": _SPEED_UNITS,
}
"""For each property, its units and their sizes; the SI unit comes first."""


class Gridded(Section):
    """A property sampled on a regular grid. Sample i lies at i·spacing."""

    file: FilePath | None = None
    """The model file."""
    values: np.ndarray | None = None
    """From Python, in place of `file`: an array in axis order."""
    shape: tuple[Count, ...] | None = None
    """Samples on each axis, in axis order."""
    spacing: Positive | tuple[Positive, ...] | None = None
    """Metres between samples: one number, or one for each axis."""
    unit: str | None = None
    """The unit of the stored values."""
    flip: str | None = None
    sha256: str | None = None
    url: str | None = None


def _wrap_array(value: Any) -> Any:
    return {"values": value} if isinstance(value, np.ndarray) else value


Property = Annotated[Positive | Gridded, BeforeValidator(_wrap_array)]
PropertyOrZero = Annotated[NonNegative | Gridded, BeforeValidator(_wrap_array)]


class Region(Section):
    """A part of the domain with its own values. Give one of `box`, `polygon` and `group`."""

    box: tuple[Point, Point] | None = None
    """Two opposite corners."""
    polygon: tuple[Point, ...] | None = None
    """Corners in (x, z); in 3-D the polygon runs through all y."""
    group: str | int | None = None
    """A physical group of `domain.mesh`, by name or number."""
    speed: Positive | None = None
    density: Positive | None = None
    quality: Positive | None = None
    shear_speed: NonNegative | None = None


class Medium(Section):
    """The equation and its coefficients."""

    equation: Literal["acoustic", "divergence", "elastic"] = "acoustic"
    """`acoustic`: u_tt/(ρc²) − ∇·(∇u/ρ) = f. `divergence`: u_tt − ∇·(c²∇u) = f."""
    speed: Property | None = None
    """Sound or P speed in m/s. Optional with `stiffness`, or where `regions` cover the domain."""
    density: Annotated[Property, Applies(equations=("acoustic", "elastic"))] = 1.0
    """In kg/m³."""
    quality: Annotated[Property | None, Applies(methods=("helmholtz",))] = None
    """The quality factor Q of causal attenuation."""
    quality_frequency: Annotated[Positive, Applies(methods=("helmholtz",))] = 1.0
    """The frequency in Hz at which an attenuating medium has the given speed."""
    shear_speed: Annotated[PropertyOrZero | None, Applies(equations=("elastic",))] = None
    """S speed in m/s."""
    stiffness: Annotated[tuple[tuple[Number, ...], ...] | None, Applies(equations=("elastic",))] = (
        None
    )
    """A symmetric 6 × 6 Voigt matrix in Pa (xx, yy, zz, yz, xz, xy), in place of the speeds."""
    regions: tuple[Region, ...] = ()
    """Parts with their own values; the first match wins."""
