"""Higdon's product of one-way equations, which several kinds have on their outer edge."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from habc.arrays import Array, Complexes
from habc.boundaries.base import Boundary, Keys
from habc.echo.waves import Coefficient, PlaneWaves, Waves
from habc.errors import InputError
from habc.problem import Problem
from habc.schema.forms import listing
from habc.schema.section import Applies, Count, NonNegative, Number


@dataclass(frozen=True)
class Radiation:
    """Where it has None, the solver takes its own default."""

    order: int | None = None
    angles: tuple[float, ...] | None = None
    damping: tuple[float, ...] | None = None
    oblique: bool = True
    """Whether it may be tuned to other waves than those along the normal."""

    def checked_order(self, highest: int, method: str) -> int:
        """The order, for a solver that goes up to `highest`."""
        order = self.order or len(self.angles or ()) or highest
        if order > highest:
            offered = listing(map(str, range(1, highest + 1)), "or")
            raise InputError(
                f'boundary.{"order" if self.order else "angles"}: "{method}" has no Higdon '
                f"condition of order {order}. Choose {offered}, or "
                "for less echo another boundary.kind."
            )
        if self.angles is not None and len(self.angles) != order:
            raise InputError(
                f"boundary.angles: {len(self.angles)} angles for a condition of order {order}. "
                "Give one for each order."
            )
        return order


NORMAL = Radiation(1, (0.0,), oblique=False)
"""Sommerfeld's condition."""

type Condition = Radiation | Literal["neumann", "dirichlet"]


class RadiationKeys(Keys):
    order: Count | None = None
    """Of a Higdon condition: 1 for `fem`, up to 3 for `fd`, up to 2 for `helmholtz`; the
    highest where not given."""
    angles: Annotated[
        tuple[Annotated[Number, Field(ge=0, lt=90)], ...] | None,
        Applies(methods=("fd", "helmholtz")),
    ] = None
    """The angles of incidence in degrees that a Higdon condition lets through, one per order."""
    higdon_damping: Annotated[tuple[NonNegative, ...] | None, Applies(methods=("fd",))] = None
    """The terms ε₁ and ε₂ that hold down slow modes (Mulder 1997, Eq. 21)."""

    @property
    def radiation(self) -> Radiation:
        return Radiation(self.order, self.angles, self.higdon_damping)


@dataclass(frozen=True, kw_only=True)
class Radiating[K: Keys](Boundary[K]):
    """A boundary that ends in such a condition, or in a wall that its keys put there."""

    @property
    def outer(self) -> Condition:
        return self.keys.radiation if isinstance(self.keys, RadiationKeys) else NORMAL

    def reflection(self, problem: Problem, waves: Waves, edge: Coefficient) -> Complexes:
        def wall(planes: PlaneWaves) -> Array:
            return np.full_like(planes.normal_wavenumber, 1 if self.outer == "neumann" else -1)

        outermost = replace(waves, spacing=self.outline.growth * waves.spacing)
        return super().reflection(problem, outermost, wall if isinstance(self.outer, str) else edge)
