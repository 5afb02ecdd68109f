"""The medium as functions of position."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from habc.arrays import Floats, Mask
from habc.case.medium import Gridded, Medium, Region
from habc.media.grid import Grid

PROPERTIES = ("speed", "density", "quality", "shear_speed")


class Groups(Protocol):
    """The physical groups of a user's mesh."""

    def in_group(self, group: str | int, points: Floats) -> Mask: ...


@dataclass(frozen=True)
class Model:
    """The properties inside the domain."""

    equation: str
    background: Mapping[str, float | Grid]
    """By property name; a property that the case does not give is missing."""
    regions: tuple[Region, ...] = ()
    groups: Groups | None = None

    def has(self, name: str) -> bool:
        return name in self.background or any(getattr(r, name) is not None for r in self.regions)

    def is_uniform(self, name: str) -> bool:
        low, high = self.limits(name)
        return low == high

    def limits(self, name: str) -> tuple[float, float]:
        """The lowest and highest value of a property."""
        values = [value for r in self.regions if (value := getattr(r, name)) is not None]
        base = self.background.get(name)
        if isinstance(base, Grid):
            values += [base.values.min(), base.values.max()]
        elif base is not None:
            values.append(base)
        return float(min(values)), float(max(values))

    def at(self, name: str, points: Floats) -> Floats:
        """A property at points of the closed domain. Q is infinite where none is given."""
        base = self.background.get(name, np.inf if name == "quality" else np.nan)
        values = base.at(points) if isinstance(base, Grid) else np.full(len(points), base)
        for region in reversed(self.regions):
            value = getattr(region, name)
            if value is not None:
                values[self._inside(region, points)] = value
        return values

    def _inside(self, region: Region, points: Floats) -> Mask:
        if region.box is not None:
            low, high = np.sort(region.box, axis=0)
            return np.all((points >= low) & (points <= high), axis=1)
        if region.polygon is not None:
            return _in_polygon(np.array(region.polygon), points[:, [0, -1]])
        assert self.groups is not None and region.group is not None
        return self.groups.in_group(region.group, points)


def _in_polygon(corners: Floats, points: Floats) -> Mask:
    x, z = points.T
    inside = np.zeros(len(points), dtype=bool)
    for (x0, z0), (x1, z1) in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        if z0 != z1:
            inside ^= ((z0 > z) != (z1 > z)) & (x < x0 + (z - z0) * (x1 - x0) / (z1 - z0))
    return inside


def load_model(
    medium: Medium, size: tuple[float, ...] | None, groups: Groups | None = None
) -> tuple[Model, tuple[float, ...]]:
    """Read and check the medium, and give it with the domain's size, which a grid may supply."""
    background: dict[str, float | Grid] = {}
    for name in PROPERTIES:
        given = getattr(medium, name)
        if isinstance(given, Gridded):
            values = given.values
            if values is None:
                assert given.file and given.shape
                path = given.file
                if not path.exists():
                    path = Path(os.environ["HABC_DATA"]) / path.name
                values = np.fromfile(path, "<f4").reshape(given.shape)
            spacing = given.spacing or np.divide(size or 1, np.subtract(values.shape, 1))
            background[name] = grid = Grid(values, tuple(np.broadcast_to(spacing, values.ndim)))
            size = size or grid.extent
        elif given is not None:
            background[name] = given
    assert size is not None
    return Model(medium.equation, background, medium.regions, groups), size
