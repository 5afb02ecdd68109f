"""Layers that take a little from the field at every step."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from habc.arrays import Floats
from habc.errors import InputError
from habc.fd.sponge import damping_factor
from habc.fd.time.absorber import Absorber, Extra, Loss
from habc.fd.time.engine.regions import Region, size
from habc.fd.time.lattice import Half, Lattice

SPONGES = ("c-sbc", "cerjan")
"""The first is the default."""
_WORK = 0.7


def viscous_loss(damping: Floats, step: float) -> Loss:
    """For u_tt + η·u_t, with a central difference in time."""
    half = damping * step / 2
    return Loss(1 / (1 + half), (1 - half) / (1 + half))


def loss_work(lattice: Lattice) -> float:
    return _WORK * (size(lattice.whole()) - size(lattice.domain()))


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

    def factor(self, lattice: Lattice, strip: Region, half: Half) -> Floats:
        """h."""
        depths = [lattice.depths(axis, span, axis in half) for axis, span in enumerate(strip)]
        return damping_factor(self.problem.case.boundary, [d / self.layer.cells for d in depths])

    def loss(self, lattice: Lattice) -> Callable[[Region, Half], Loss]:
        def on(strip: Region, half: Half) -> Loss:
            assert self.layer.reference_frequency is not None
            rate = 2 * math.pi * self.layer.reference_frequency * self.factor(lattice, strip, half)
            if self.variant == "c-sbc":
                return viscous_loss(2 * rate, self.problem.step)
            taper = np.exp(-rate * self.problem.step)
            return Loss(taper, taper**2)

        return on

    def extra(self) -> Extra:
        return Extra(loss_work(self.lattice()))

    def notes(self) -> Mapping[str, Any]:
        return {"sponge": self.variant}
