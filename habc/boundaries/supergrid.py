"""A super-grid layer: it squeezes a wave until the grid can dissipate it, and only takes energy."""

import numpy as np

from habc.arrays import Floats
from habc.boundaries.layer import Layer, LayerKeys
from habc.problem import Problem

_CELLS, _COMPARED_CELLS = 20, (8, 12, 20, 32, 48)
# The least φ is (this/cells)², within these limits: a thin layer reflects if it squeezes too fast.
_GENTLE_CELLS, _LEAST_FACTORS = 4, (1 / 30, 1 / 2)


def squeeze(depths: Floats, cells: int) -> Floats:
    """φ, the factor of a normal derivative, at a depth given as a share of the thickness."""
    least = np.clip((_GENTLE_CELLS / cells) ** 2, *_LEAST_FACTORS)
    return 1 - (1 - least) * depths**3 * (10 - 15 * depths + 6 * depths**2)


class Supergrid(Layer[LayerKeys]):
    name, rank = "supergrid", 70
    why_default = "The default for a super-grid layer: 20 cells."

    def default_cells(self, problem: Problem) -> int:
        return _CELLS

    @classmethod
    def compared_cells(cls, problem: Problem) -> list[float]:
        return list(_COMPARED_CELLS)


KIND = Supergrid
