"""A property sampled on a regular grid."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates

from habc.arrays import Floats


@dataclass(frozen=True)
class Grid:
    """Values in SI units and axis order. Sample i lies at i·spacing."""

    values: Floats
    spacing: tuple[float, ...]

    @property
    def extent(self) -> tuple[float, ...]:
        """Where the last sample lies on each axis."""
        return tuple((n - 1) * h for n, h in zip(self.values.shape, self.spacing, strict=True))

    def at(self, points: Floats) -> Floats:
        """Linear between the samples, and constant beyond them."""
        indices = (points / np.asarray(self.spacing)).T
        return map_coordinates(self.values, indices, output=np.float64, order=1, mode="nearest")
