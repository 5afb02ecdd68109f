"""A property sampled on a regular grid."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from habc.arrays import Floats


@dataclass(frozen=True, eq=False)
class Grid:
    """Values in SI units and axis order. Sample i lies at i·spacing."""

    values: Floats
    spacing: tuple[float, ...]

    @property
    def extent(self) -> tuple[float, ...]:
        """Where the last sample lies on each axis."""
        return tuple((n - 1) * h for n, h in zip(self.values.shape, self.spacing, strict=True))

    @cached_property
    def limits(self) -> tuple[float, float]:
        return float(self.values.min()), float(self.values.max())

    def coordinates(self, axis: int) -> Floats:
        """Where its samples lie on an axis."""
        return self.spacing[axis] * np.arange(self.values.shape[axis])

    def at(self, points: Floats) -> Floats:
        """Linear between the samples, and constant beyond them."""
        from scipy.ndimage import map_coordinates

        indices = (points / np.asarray(self.spacing)).T
        return map_coordinates(self.values, indices, output=np.float64, order=1, mode="nearest")

    def within(self, size: tuple[float, ...]) -> "Grid":
        """Without the samples that a domain of `size` never sees, which would skew `limits`."""
        counts = (math.ceil(x / h - 1e-9) + 1 for x, h in zip(size, self.spacing, strict=True))
        part = self.values[tuple(slice(max(2, count)) for count in counts)]
        return self if part.shape == self.values.shape else Grid(part.copy(), self.spacing)
