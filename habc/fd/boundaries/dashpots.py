"""A free end that is held by dashpots: the traction is −ρc·u_t for each component.

That is Sommerfeld's condition, or Lysmer and Kuhlemeyer's in a solid, as a loss of the outermost
points. Unlike a one-way equation past the end, it can only take energy.
"""

import numpy as np

from habc.arrays import Floats
from habc.fd.anisotropic import VOIGT
from habc.fd.elastic import DIRECTIONS
from habc.fd.grid import Half, NodeGrid, mesh_points
from habc.kernels.engine.regions import with_span
from habc.model.extension import ExtendedModel


def dashpots(grid: NodeGrid, model: ExtendedModel, half: Half) -> Floats:
    """η in 1/s, as in u_tt + η·u_t, for the component at `half` and all ends that have a layer."""
    whole = grid.whole(half)
    damping = np.zeros([len(span) for span in whole])
    for side in grid.sides:
        if grid.pads[axis := side.axis][side.high]:
            plane = with_span(whole, axis, whole[axis][-1:] if side.high else whole[axis][:1])
            points = mesh_points([grid.coordinates(a, s, a in half) for a, s in enumerate(plane)])
            # A node on the end has half a cell, and the face before it a whole one.
            length = grid.spacing[axis] / (1 if axis in half else 2)
            speeds = _speeds(model, points, half, axis).reshape([len(span) for span in plane])
            damping[np.ix_(*plane)] += speeds / length
    return damping


def _speeds(model: ExtendedModel, points: Floats, half: Half, axis: int) -> Floats:
    """Along the axis, of the wave that moves this component alone."""
    if model.model.stiffness is None:
        is_shear = model.model.equation == "elastic" and axis not in half
        return model.at("shear_speed" if is_shear else "speed", points)
    along = DIRECTIONS[points.shape[1]]
    moved, by = along[min(half)] if half else 1, along[axis]
    index = VOIGT.index((min(moved, by), max(moved, by)))
    return np.sqrt(model.model.stiffness[index][index] / model.at("density", points))
