"""A dense block on each exact side, and Higdon's condition on the others."""

from habc.boundaries.exact import Exact
from habc.geometry import Side
from habc.helmholtz.boundaries.radiation import Higdon


class ExactAdapter(Higdon[Exact]):
    def condition(self, side: Side) -> str:
        return "kernel" if side in (self.boundary.named_sides or [side]) else "one-way"

    def check(self) -> None:
        super().check()
        _ = self.boundary.named_sides


ADAPTER = ExactAdapter
