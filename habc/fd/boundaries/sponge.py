"""Layers that take a little from the field at every step."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from habc.arrays import Floats
from habc.boundaries.sponge import Sponge
from habc.errors import InputError
from habc.fd.adapter import GridAdapter, Loss, viscous_loss
from habc.fd.grid import Half, NodeGrid

SPONGES = ("c-sbc", "cerjan")
"""The first is the default."""


class SpongeAdapter(GridAdapter[Sponge]):
    """Both kinds let an amplitude decay at the rate h·ω, for one representative frequency ω.

    `c-sbc` adds 2hω·u_t to the equation. `cerjan` multiplies two time levels by a taper, which
    also adds (hω)²·u; with the quadratic h, that taper is the Gaussian of Cerjan et al.
    """

    forms = ({"sponge": "cerjan"}, {"sponge": "c-sbc"})

    @property
    def variant(self) -> str:
        return self.boundary.keys.sponge or SPONGES[0]

    def check(self) -> None:
        if self.variant not in SPONGES:
            raise InputError(
                f'boundary.sponge: "{self.variant}" damps each frequency differently, which needs '
                f'solver.method = "helmholtz". In time, choose {" or ".join(SPONGES)}.'
            )

    def factor(self, grid: NodeGrid, half: Half) -> Floats:
        """h."""
        spans, cells = enumerate(grid.whole(half)), max(1, self.boundary.cells)
        depths = [grid.depths(axis, span, axis in half) / cells for axis, span in spans]
        return self.boundary.keys.factor(depths)

    def loss(self, grid: NodeGrid, half: Half) -> Loss:
        rate = 2 * math.pi * self.boundary.frequency * self.factor(grid, half)
        if self.variant == "c-sbc":
            return viscous_loss(2 * rate, self.problem.step)
        taper = np.exp(-rate * self.problem.step)
        return Loss(taper, taper**2)

    def notes(self) -> Mapping[str, Any]:
        return {"sponge": self.variant}


ADAPTER = SpongeAdapter
