"""The matched layer, as the complex cells of a three-point grid that has its impedance."""

import numpy as np

from habc.arrays import Complexes, Floats
from habc.boundaries.matched import Matched
from habc.geometry import Side
from habc.helmholtz.adapter import RADIUS, CellAdapter


class MatchedAdapter(CellAdapter[Matched]):
    """Its first node is the first cell that no point touches."""

    def why_unsupported(self) -> str | None:
        return self.boundary.why_unsupported(self.problem)

    def widths(self, axis: int) -> Floats:
        return np.ones(RADIUS + self.boundary.cells)

    def stretch(self, side: Side, depths: Floats, crossing: float, omega: complex) -> Complexes:
        widths, gaps = self.boundary.stretches[side.name].three_point_grid(-1j * omega)
        # Half of the first cell is plain, and the wall lies halfway across the last gap.
        widths[0] += 0.5
        gaps[-1] *= 2
        layer = np.column_stack([widths, gaps]).ravel()
        return np.concatenate([np.ones(len(depths) - len(layer)), layer])


ADAPTER = MatchedAdapter
