"""What each `boundary.kind` puts outside the open sides. `ABSORBERS` registers them."""

import math

import numpy as np

from habc.arrays import Complexes, Floats
from habc.case.boundary import Boundary
from habc.errors import InputError
from habc.fd.sponge import damping_factor
from habc.geometry import Side
from habc.layer.layer import Layer
from habc.problem import Problem

RADIUS = 2
"""How many cells on either hand a source or receiver touches."""
MARGIN = RADIUS + 1
"""The fewest cells outside an open side. A point on the side then has all its cells, and Higdon's
condition, which takes the last two cells to hold outgoing waves, meets no source."""

HIGDON_ANGLES = (0.0, 60.0)
"""In degrees (Mulder 2021)."""


class Absorber:
    """Higdon's condition, a few cells outside the domain. The other kinds change parts of it."""

    def __init__(self, problem: Problem, layer: Layer) -> None:
        self.problem, self.layer, self.keys = problem, layer, problem.case.boundary

    def widths(self, axis: int) -> Floats:
        """Of the cells outside an open side, going outwards, in the domain's cells."""
        return np.ones(MARGIN)

    def condition(self, side: Side) -> str:
        """On the outer edge beyond an open side: dirichlet, neumann, higdon or exact."""
        return "higdon"

    def angles(self) -> tuple[float, ...]:
        """Those that Higdon's condition lets through, in degrees."""
        return higdon_angles(self.keys)

    def damping(self, centres: Floats, depths: list[Floats]) -> Floats | float:
        """η in 1/s, from the cells' centres and, by axis, their depth outside in cells."""
        return 0.0

    def damping_scale(self, omega: complex) -> float:
        """What multiplies `damping` at an angular frequency."""
        return 1.0

    def stretch(self, depths: Floats, crossing: float, omega: complex) -> Complexes | float:
        """The complex factor on lengths, `depths` cells outside; a wave crosses a cell in
        `crossing` seconds."""
        return 1.0


class Sommerfeld(Absorber):
    def angles(self) -> tuple[float, ...]:
        return (0.0,)


class Exact(Absorber):
    def condition(self, side: Side) -> str:
        chosen = self.keys.exact_sides
        return "exact" if chosen is None or side.name in chosen else "higdon"


class Hybrid(Absorber):
    def widths(self, axis: int) -> Floats:
        cells, growth = self.layer.cells, self.keys.growth or 1.0
        count = round(2 * (cells - RADIUS) / (1 + growth))
        if count < 2:
            return np.ones(max(cells, MARGIN))
        # The last two are equal, for Higdon's condition.
        widths = np.linspace(1, growth, count - 1)[[*range(count - 1), -1]]
        return np.concatenate([np.ones(RADIUS), widths * (cells - RADIUS) / widths.sum()])

    def condition(self, side: Side) -> str:
        return "higdon" if self.keys.condition == "sommerfeld" else self.keys.condition

    def angles(self) -> tuple[float, ...]:
        return higdon_angles(self.keys) if self.keys.condition == "higdon" else (0.0,)

    def damping(self, centres: Floats, depths: list[Floats]) -> Floats | float:
        return 0.0 if self.layer.damping is None else self.layer.damping(centres)


class Sponge(Absorber):
    """η = 2hω, where ω is the representative frequency (c-SBC) or the one being solved."""

    def widths(self, axis: int) -> Floats:
        growth = self.keys.growth or (5.0 if self.keys.sponge == "vg-sbc" else 1.0)
        count = max(self.layer.cells, RADIUS)
        widths = 1 + (growth - 1) * (np.arange(1, count + 1) / count) ** 2
        widths[:RADIUS] = 1
        return widths

    def condition(self, side: Side) -> str:
        return "dirichlet"

    def damping(self, centres: Floats, depths: list[Floats]) -> Floats | float:
        shares = [depth / max(self.layer.cells, 1) for depth in depths]
        return 2 * damping_factor(self.keys, shares).ravel()

    def damping_scale(self, omega: complex) -> float:
        if self.keys.sponge == "c-sbc":
            return 2 * math.pi * (self.layer.reference_frequency or 0.0)
        # The imaginary part only holds down wrap-around, and must not change the sponge.
        return omega.real


class Pml(Absorber):
    """It starts beyond the cells that points touch, since its field is not the physical one."""

    def widths(self, axis: int) -> Floats:
        return np.ones(RADIUS + self.layer.cells)

    def condition(self, side: Side) -> str:
        return "dirichlet"

    def stretch(self, depths: Floats, crossing: float, omega: complex) -> Complexes | float:
        pml = self.layer.pml
        assert pml is not None
        strength = pml.strength(depths - RADIUS, self.layer.cells, 1 / crossing)
        return 1 + strength / (pml.shift - 1j * omega)


ABSORBERS: dict[str, type[Absorber]] = {
    "hybrid": Hybrid,
    "sommerfeld": Sommerfeld,
    "higdon": Absorber,
    "sponge": Sponge,
    "pml": Pml,
    "exact": Exact,
}


def higdon_angles(keys: Boundary) -> tuple[float, ...]:
    """One for each order."""
    order = keys.order or (len(HIGDON_ANGLES) if keys.angles is None else len(keys.angles))
    if not 1 <= order <= len(HIGDON_ANGLES):
        raise InputError(
            f"boundary.{'order' if keys.order else 'angles'}: Higdon's condition of order {order} "
            'is not offered with solver.method = "helmholtz". Choose order 1 or 2, or for less '
            'echo boundary.kind = "exact".'
        )
    if keys.angles is not None and len(keys.angles) != order:
        raise InputError(
            f"boundary.angles: {len(keys.angles)} given for boundary.order = {order}. "
            "Give one angle for each order."
        )
    return keys.angles or HIGDON_ANGLES[:order]
