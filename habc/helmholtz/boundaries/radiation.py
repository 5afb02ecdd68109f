"""Higdon's condition of order 1 or 2, a few cells outside the domain."""

import numpy as np

from habc.arrays import Array
from habc.boundaries.radiation import Radiating
from habc.echo.waves import PlaneWaves
from habc.geometry import Side
from habc.helmholtz import compact
from habc.helmholtz.adapter import CellAdapter

ANGLES = (0.0, 60.0)
"""In degrees (Mulder 2021)."""


class Higdon[B: Radiating](CellAdapter[B]):
    def check(self) -> None:
        self.angles()

    def condition(self, side: Side) -> str:
        return outer if isinstance(outer := self.boundary.outer, str) else "one-way"

    def angles(self) -> tuple[float, ...]:
        if isinstance(outer := self.boundary.outer, str):
            return ()
        order = outer.checked_order(len(ANGLES), "helmholtz")
        return outer.angles or ANGLES[:order]

    def edge(self, waves: PlaneWaves) -> Array:
        normal = waves.normal_wavenumber
        # Its differences and means across the last face see tan(φ/2), for a turn of φ by cell.
        seen = normal / np.sqrt(1 - (normal * waves.spacing / 2) ** 2 + 0j)
        tuned = [waves.wavenumber * cosine for cosine in np.cos(np.radians(self.angles()))]
        if self.problem.order == compact.ORDER:
            seen, *tuned = (np.tan(each * waves.spacing / 2) for each in (normal, *tuned))
        return -np.prod([(each - seen) / (each + seen) for each in tuned], axis=0)


ADAPTER = Higdon
