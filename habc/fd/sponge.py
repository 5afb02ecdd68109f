"""The damping factor h of a sponge, as in u_tt + 2hω·u_t = c²∇²u."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from habc.arrays import Floats
from habc.case.boundary import Boundary


def damping_factor(boundary: Boundary, depths: Sequence[Floats]) -> Floats:
    """h on a grid, from the depth into the sponge along each axis, as a share of its cells.

    In the corners the larger depth counts.
    """
    degree = boundary.sponge_degree or (4 if boundary.sponge == "vg-sbc" else 2)
    maximum = 1.0 if boundary.sponge_maximum is None else boundary.sponge_maximum
    depth = reduce(np.maximum, np.meshgrid(*depths, indexing="ij", sparse=True))
    return maximum * np.clip(depth, 0, 1) ** degree
