"""The medium as functions of position."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from habc.arrays import Floats
from habc.errors import InputError
from habc.geometry import Frame, place
from habc.model.grid import Grid
from habc.model.regions import Groups, Region, inside


@dataclass(frozen=True)
class Model:
    """The properties inside the domain."""

    equation: str
    background: Mapping[str, float | Grid]
    """By property name; a property that the case does not give is missing. With a stiffness,
    `speed` is the highest qP speed and `shear_speed` the lowest qS speed."""
    regions: tuple[Region, ...] = ()
    groups: Groups | None = None
    stiffness: tuple[tuple[float, ...], ...] | None = None
    """The Voigt matrix of an anisotropic elastic medium."""
    quality_frequency: float = 1.0
    """In Hz: where an attenuating medium has its `speed`."""
    variable: tuple[str, ...] = ()
    """The properties that an operator may be given anew, so that none counts as uniform."""
    band_limited: bool = False
    """Whether grids take such `habc.model.averaging.cell_averages` of it, and not plain ones."""
    frame: Frame | None = None
    """Where the user has the domain; None for at 0, with z as depth."""

    def place(self, point: Floats) -> str:
        """A point in words, in the user's coordinates."""
        return place(point if self.frame is None else self.frame.to_user(point))

    def has(self, name: str) -> bool:
        return name in self.background or any(getattr(r, name) is not None for r in self.regions)

    def is_uniform(self, name: str) -> bool:
        low, high = self.limits(name)
        return low == high and name not in self.variable

    def limits(self, name: str) -> tuple[float, float]:
        """The lowest and highest value of a property."""
        values = [value for r in self.regions if (value := getattr(r, name)) is not None]
        base = self.background.get(name)
        if base is not None:
            values += base.limits if isinstance(base, Grid) else [base]
        return float(min(values)), float(max(values))

    def at(self, name: str, points: Floats) -> Floats:
        """A property at points of the closed domain. Q is infinite where none is given."""
        points = points if self.groups is None else self.groups.unfilled(points)
        base = self.background.get(name, np.inf if name == "quality" else np.nan)
        values = base.at(points) if isinstance(base, Grid) else np.full(len(points), float(base))
        for region in reversed(self.regions):
            if (value := getattr(region, name)) is not None:
                values[inside(region, points, self.groups)] = value
        if name not in self.background and np.isnan(values).any():
            raise InputError(
                f"medium.{name}: missing at {self.place(points[np.isnan(values).argmax()])}, where "
                f"no region gives it. Give medium.{name} for all that the regions leave."
            )
        return values

    def release(self) -> None:
        """Let go of what has been read of any mapped grid."""
        for base in self.background.values():
            if isinstance(base, Grid):
                base.release()
