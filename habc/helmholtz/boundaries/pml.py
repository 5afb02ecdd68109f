"""The PML starts beyond the cells that points touch, since its field is not the physical one."""

import numpy as np

from habc.arrays import Complexes, Floats
from habc.boundaries.pml import Pml
from habc.helmholtz.adapter import RADIUS, CellAdapter


class PmlAdapter(CellAdapter[Pml]):
    def widths(self, axis: int) -> Floats:
        return np.ones(RADIUS + self.boundary.cells)

    def stretch(self, depths: Floats, crossing: float, omega: complex) -> Complexes | float:
        stretch = self.boundary.stretch
        strength = stretch.strength(depths - RADIUS, self.boundary.cells, 1 / crossing)
        return 1 + strength / (stretch.shift - 1j * omega)


ADAPTER = PmlAdapter
