"""The PML starts beyond the cells that points touch, since its field is not the physical one."""

import numpy as np

from habc.arrays import Array, Complexes, Floats
from habc.boundaries.pml import Pml
from habc.echo.lines import ladder
from habc.echo.waves import PlaneWaves, Waves
from habc.geometry import Side
from habc.helmholtz.adapter import RADIUS, CellAdapter


class PmlAdapter(CellAdapter[Pml]):
    def widths(self, axis: int) -> Floats:
        return np.ones(RADIUS + self.boundary.cells)

    def stretch(self, side: Side, depths: Floats, crossing: float, omega: complex) -> Complexes:
        return self._stretch(depths, crossing, omega)

    def _stretch(
        self, depths: Floats, crossing: float | Floats, omega: complex | Array
    ) -> Complexes:
        stretch = self.boundary.stretch
        strength = stretch.strength(depths - RADIUS, self.boundary.cells, 1 / crossing)
        return 1 + strength / (stretch.shift - 1j * omega)

    def reflection(self, waves: Waves) -> Complexes:
        cells, model = self.boundary.cells, self.boundary.model

        def coefficient(planes: PlaneWaves) -> Array:
            fastest = np.empty_like(planes.speed)
            for side in self.problem.box.open_sides:
                fastest[waves.meet(side)] = model.fastest_beyond(side, self.problem.cells)
            # Faces and centres in turn. The wall is on the last face.
            depths = RADIUS + np.arange(2 * cells + 1)[:, None, None] / 2
            lengths = self._stretch(depths, planes.spacing / fastest, planes.omega)
            lengths[-1] /= 2
            return ladder(planes.normal_wavenumber * planes.spacing, lengths[::2], lengths[1::2])

        return waves.beyond(RADIUS).reflected(coefficient, self.boundary.thickness)


ADAPTER = PmlAdapter
