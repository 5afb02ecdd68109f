"""Points near a solid's free side that has no closure, and so is a mirror.

A displacement has a slope at the surface, so its even image has a kink. A wide stencil finds the
right strain only if the nodes there hold the values of slightly other depths, and so they do.
Reading them as if they lay in place would be an error of first order.
"""

from functools import cache

import numpy as np

from habc.arrays import Floats, Indices
from habc.kernels.interpolation import axis_weights

_NODES = 40


@cache
def node_shifts(order: int, centred: bool) -> Floats:
    """In cells, how much deeper each node seems: then the difference of depth is 1 everywhere."""
    first, cells = centred / 2, 2 * _NODES
    between = np.arange(_NODES + order // 2) + first + 0.5
    nodes, weights = axis_weights(
        between, cells, order // 2, ("even", "open"), centred=centred, derivative=True
    )
    difference = np.zeros((len(between), cells))
    np.add.at(difference, (np.arange(len(between))[:, None], nodes), weights)
    excess = 1 - difference @ (np.arange(cells) + first)
    return np.linalg.lstsq(difference[:, :_NODES], excess)[0]


def corrected(
    nodes: Indices, weights: Floats, shifts: Floats, surface: int, inward: int
) -> tuple[Indices, Floats]:
    """Take the shifts out of the weights, with the slope between the two outermost nodes."""
    depths = (nodes - surface) * inward
    offset = (weights * np.append(shifts, 0).take(depths, mode="clip")).sum(axis=1)
    share = np.where(np.abs(offset) > 1e-12, offset, 0) / (1 + shifts[1] - shifts[0])
    pair = np.broadcast_to([surface, surface + inward], (len(nodes), 2))
    return np.hstack([nodes, pair]), np.hstack([weights, np.outer(share, [1, -1])])
