"""The `[medium]` table."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from habc.case.gridded import UNITS, Gridded
from habc.schema.forms import listing
from habc.schema.section import Applies, NonNegative, Number, Point, Positive, Section

PROPERTIES = tuple(UNITS)


def _wrap_grid(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"values": value} if value.ndim else value.item()
    # "1500 m/s" is a number gone wrong, and "2d.npy" a file.
    is_name = isinstance(value, str) and not re.fullmatch(r"[-+\d.,\se]*(k?[mg]/\w+)?", value)
    return {"file": value} if is_name or isinstance(value, Path) else value


Property = Annotated[Positive | Gridded, BeforeValidator(_wrap_grid)]
PropertyOrZero = Annotated[NonNegative | Gridded, BeforeValidator(_wrap_grid)]


class Region(Section):
    """A part of the domain with its own values. Give one of `box`, `polygon` and `group`."""

    box: tuple[Point, Point] | None = None
    """Two opposite corners."""
    polygon: Annotated[tuple[tuple[Number, Number], ...], Field(min_length=3)] | None = None
    """Corners in (x, z); in 3-D the polygon runs through all y."""
    group: str | int | None = None
    """A physical group of `domain.mesh`, by name or number."""
    speed: NonNegative | None = None
    """In m/s."""
    density: NonNegative | None = None
    """In kg/m³. In an elastic medium, a density or a speed of 0 is a vacuum."""
    quality: Positive | None = None
    """The quality factor Q."""
    shear_speed: NonNegative | None = None
    """In m/s."""

    @field_validator("box")
    @classmethod
    def _has_volume(cls, box: tuple[Point, Point] | None) -> tuple[Point, Point] | None:
        if box and (len(box[0]) != len(box[1]) or np.equal(*box).any()):
            raise ValueError(
                f"{list(box[0])} and {list(box[1])} enclose nothing. Give two opposite corners, "
                "as in [[x0, z0], [x1, z1]]."
            )
        return box

    @field_validator("polygon")
    @classmethod
    def _has_area(cls, corners: Any) -> Any:
        if corners and np.linalg.matrix_rank(np.subtract(corners, corners[0])) < 2:
            raise ValueError("its corners lie on one line. Give corners that enclose an area.")
        return corners

    @model_validator(mode="after")
    def _has_a_place_and_a_value(self) -> Self:
        if sum(place is not None for place in (self.box, self.polygon, self.group)) != 1:
            raise ValueError("a region has exactly one place. Give box, polygon or group.")
        if all(getattr(self, name) is None for name in PROPERTIES):
            raise ValueError(f"the region has no value. Give it {listing(PROPERTIES, 'or')}.")
        return self


class Medium(Section):
    """The equation and its coefficients."""

    equation: Literal["acoustic", "divergence", "elastic"] = "acoustic"
    """`acoustic`: u_tt/(ρc²) − ∇·(∇u/ρ) = f. `divergence`: u_tt − ∇·(c²∇u) = f.
    `elastic`: ρu_tt − ∇·σ = f."""
    speed: Property | None = None
    """Sound or P speed in m/s. Optional with `stiffness`, or where `regions` cover the domain."""
    density: Annotated[Property, Applies(equations=("acoustic", "elastic"))] = 1.0
    """In kg/m³."""
    quality: Property | None = None
    """The quality factor Q of causal attenuation."""
    quality_frequency: Positive = 1.0
    """The frequency in Hz at which an attenuating medium has the given speed."""
    shear_speed: Annotated[PropertyOrZero | None, Applies(equations=("elastic",))] = None
    """S speed in m/s, below the P speed; 0 in a fluid."""
    stiffness: Annotated[tuple[tuple[Number, ...], ...] | None, Applies(equations=("elastic",))] = (
        None
    )
    """A symmetric 6 × 6 Voigt matrix in Pa (xx, yy, zz, yz, xz, xy), in place of the speeds."""
    regions: Annotated[tuple[Region, ...], Field(max_length=10_000)] = ()
    """Parts with their own values; the first match wins."""

    @field_validator(*PROPERTIES)
    @classmethod
    def _has_a_fitting_unit(cls, value: Any, info: ValidationInfo) -> Any:
        units = UNITS[str(info.field_name)]
        if isinstance(value, Gridded) and value.unit and value.unit not in units:
            mend = f"Give {listing(units, 'or')}" if units else "Leave the unit out"
            raise ValueError(f'"{value.unit}" is no unit of {info.field_name}. {mend}.')
        return value

    @field_validator("regions")
    @classmethod
    def _can_be_empty(cls, regions: tuple[Region, ...], info: ValidationInfo) -> Any:
        is_isotropic = info.data.get("equation") == "elastic" and not info.data.get("stiffness")
        for index, region in enumerate(() if is_isotropic else regions):
            for name in ("speed", "density"):
                if getattr(region, name) == 0:
                    error = ValueError(
                        "0 is not allowed. Give a number above 0. Only an isotropic elastic "
                        "medium may have a vacuum."
                    )
                    found: Any = {"type": "value_error", "loc": (index, name), "input": 0}
                    found["ctx"] = {"error": error}
                    raise ValidationError.from_exception_data("regions", [found])
        return regions

    @field_validator("stiffness")
    @classmethod
    def _stores_energy(cls, rows: Any) -> Any:
        if rows is None:
            return None
        if [len(row) for row in rows] != [6] * 6:
            raise ValueError("is not 6 × 6. Give six rows of six, for xx, yy, zz, yz, xz and xy.")
        matrix = np.array(rows)
        skew = np.abs(matrix - matrix.T)
        if skew.max() > 1e-9 * np.abs(matrix).max():
            i, j = np.unravel_index(skew.argmax(), skew.shape)
            raise ValueError(
                f"is not symmetric: [{i}][{j}] is {matrix[i, j]:g} and [{j}][{i}] is "
                f"{matrix[j, i]:g}. Fill in both triangles alike."
            )
        if (lowest := np.linalg.eigvalsh(matrix)[0]) <= 0:
            raise ValueError(
                f"is not positive definite (an eigenvalue is {lowest:.3g} Pa), so the medium is "
                "unstable. Check the signs, and the order xx, yy, zz, yz, xz, xy."
            )
        return rows
