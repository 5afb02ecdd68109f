"""Layers that take a little from the field at every step."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from habc.arrays import Floats
from habc.errors import InputError
from habc.fd.absorber import Absorber, Loss
from habc.fd.grid import Half, NodeGrid
from habc.fd.sponge import damping_factor

SPONGES = ("c-sbc", "cerjan")
"""The first is the default."""


def viscous_loss(damping: Floats, step: float) -> Loss:
    """For u_tt + η·u_t, with a central difference in time."""
    half = damping * step / 2
    return Loss(1 / (1 + half), (1 - half) / (1 + half))


class Sponge(Absorber):
    """Both kinds let an amplitude decay at the rate h·ω, for one representative frequency ω.

    `c-sbc` adds 2hω·u_t to the equation. `cerjan` multiplies two time levels by a taper, which
    also adds (hω)²·u; with the quadratic h, that taper is the Gaussian of Cerjan et al.
    """

    @property
    def variant(self) -> str:
        return self.problem.case.boundary.sponge or SPONGES[0]

    def check(self) -> None:
        if self.variant not in SPONGES:
            raise InputError(
                f'boundary.sponge: "{self.variant}" damps each frequency differently, which needs '
                f'solver.method = "helmholtz". In time, choose {" or ".join(SPONGES)}.'
            )

    def factor(self, grid: NodeGrid, half: Half) -> Floats:
        """h."""
        spans, cells = enumerate(grid.whole(half)), max(1, self.layer.cells)
        depths = [grid.depths(axis, span, axis in half) / cells for axis, span in spans]
        return damping_factor(self.problem.case.boundary, depths)

    def loss(self, grid: NodeGrid, half: Half) -> Loss:
        frequency = self.layer.reference_frequency or self.problem.frequency
        rate = 2 * math.pi * frequency * self.factor(grid, half)
        if self.variant == "c-sbc":
            return viscous_loss(2 * rate, self.problem.step)
        taper = np.exp(-rate * self.problem.step)
        return Loss(taper, taper**2)

    def notes(self) -> Mapping[str, Any]:
        return {"sponge": self.variant}
