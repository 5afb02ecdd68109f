"""The PML, with Sommerfeld's condition for the lowest frequencies, which its shift lets through."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from habc.arrays import Complexes
from habc.boundaries.pml import Pml
from habc.boundaries.radiation import NORMAL
from habc.echo.waves import Waves
from habc.fem.adapter import Absorption, MeshAdapter
from habc.fem.boundaries.mismatch import with_mismatch
from habc.fem.boundaries.radiation import outer_condition
from habc.hull import Hull

if TYPE_CHECKING:
    from habc.fem.assembly import Assembly

_ABRUPT = 4
"""The cells up to which a PML returns all of the elements' own error."""
_RINGS = 1.0
"""The share of it that the widening rings round a hull return (`benchmarks/hulls.py`)."""
# By dimension and order.
_PASSES = {1: (10, 10, 10, 10), 2: (18, 20, 17, 12), 3: (60, 45)}
_BYTES = {1: (300, 700, 1200, 2000), 2: (1500, 15000, 50000, 120000), 3: (9000, 350000)}


class PmlAdapter(MeshAdapter[Pml]):
    def absorption(self, assembly: Assembly) -> Absorption:
        from habc.fem.conformal import strengths
        from habc.fem.stretching import stretching

        problem, pml = self.problem, self.boundary
        outer = outer_condition(assembly, NORMAL, problem.sources)
        if not pml.cells:
            return outer
        strength = partial(strengths, assembly.space, problem, pml)
        return replace(
            outer, stretching=stretching(assembly, strength, pml.stretch.shift, problem.step)
        )

    def reflection(self, waves: Waves) -> Complexes:
        echo = super().reflection(waves)
        if isinstance(self.problem.box, Hull):
            return with_mismatch(echo, self.problem, waves.beyond(1), _RINGS)
        if self.problem.order == 1:
            return echo
        share = min(1.0, _ABRUPT / max(1, self.boundary.cells)) ** 1.5
        return with_mismatch(echo, self.problem, waves.beyond(1), share)

    def extra(self) -> tuple[float, float]:
        dimension, rank = self.problem.dimension, self.problem.order - 1
        return _PASSES[dimension][rank], _BYTES[dimension][rank]


ADAPTER = PmlAdapter
