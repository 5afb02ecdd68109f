"""Higdon's condition of order 1 or 2, a few cells outside the domain."""

from habc.boundaries.radiation import Radiating
from habc.geometry import Side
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


ADAPTER = Higdon
