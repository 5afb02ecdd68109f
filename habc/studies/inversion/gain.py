"""Factors on a gradient that even out how strongly the data feel each sample of the model."""

import numpy as np
from scipy.spatial import KDTree

from habc.arrays import Floats
from habc.pipeline.variables import grids_of
from habc.problem import Posed

_FELT_OUTSIDE = 0.5
"""In wavelengths: how much of the medium beyond an open side shapes the waves inside."""


def gain(posed: Posed, speed: Floats, corner: float, power: int) -> Floats:
    """Fast rock scatters less for a change in m/s, and far rock is lit more faintly: the gain
    grows as that `power` of the distance from the nearest source or receiver, but for in 1-D.

    A sample on an open side also stands for the medium beyond it. Its gradient is larger by as
    much, and would take up the first iterations.
    """
    grid, frequency = grids_of(posed.model)["speed"], min(corner, posed.frequency)
    factors = speed**2
    if posed.dimension > 1:
        axes = np.meshgrid(*map(grid.coordinates, range(posed.dimension)), indexing="ij")
        stations = np.unique(np.concatenate([posed.sources, posed.stations]), axis=0)
        distances = KDTree(stations).query(np.stack(axes, axis=-1))[0]
        factors *= (1 + distances * frequency / grid.limits[0]) ** power
    for side in posed.box.open_sides:
        edge = (*[slice(None)] * side.axis, -1 if side.high else 0)
        factors[edge] /= 1 + _FELT_OUTSIDE * speed[edge] / (frequency * grid.spacing[side.axis])
    return factors
