"""η = 2hω, where ω is the representative frequency (c-SBC) or the one being solved."""

import math

from habc.arrays import Floats
from habc.boundaries.sponge import Sponge
from habc.errors import InputError
from habc.helmholtz.adapter import CellAdapter


class SpongeAdapter(CellAdapter[Sponge]):
    forms = ({"sponge": "c-sbc"}, {"sponge": "n-sbc"}, {"sponge": "vg-sbc"})

    def check(self) -> None:
        if self.boundary.keys.sponge == "cerjan":
            raise InputError(
                'boundary.sponge: "cerjan" tapers each time step, so solver.method = "helmholtz" '
                'does not offer it. Choose "c-sbc", which is its equal in frequency, "n-sbc" or '
                '"vg-sbc".'
            )

    def widths(self, axis: int) -> Floats:
        return self.boundary.keys.widths(self.boundary.cells)

    def damping(self, centres: Floats, depths: list[Floats]) -> Floats | float:
        shares = [depth / max(self.boundary.cells, 1) for depth in depths]
        return 2 * self.boundary.keys.factor(shares).ravel()

    def damping_scale(self, omega: complex) -> float:
        if self.boundary.keys.sponge == "c-sbc":
            return 2 * math.pi * self.boundary.frequency
        # The imaginary part only holds down wrap-around, and must not change the sponge.
        return omega.real


ADAPTER = SpongeAdapter
