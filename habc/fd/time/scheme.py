"""What a wave equation gives to the time stepping: m·u_tt = forces(u) + f."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from habc.arrays import Floats
from habc.fd.time import stencils
from habc.fd.time.engine.fields import Linear
from habc.fd.time.lattice import Half, Lattice, Parity


@dataclass(frozen=True)
class Differences:
    """Derivatives of one order on a lattice. A PML puts stretched ones in their place."""

    lattice: Lattice
    order: int

    def first(self, value: Linear, axis: int, forward: bool) -> Linear:
        """Half a cell on: from the nodes if `forward`, and else back to them."""
        weights = stencils.staggered_difference(self.order, forward)
        return 1 / self.lattice.spacing[axis] * value.convolved(axis, weights)

    def second(self, value: Linear, axis: int) -> Linear:
        weights = stencils.second_difference(self.order)
        return self.lattice.spacing[axis] ** -2 * value.convolved(axis, weights)


@dataclass(frozen=True)
class Component:
    """One unknown. Arrays cover the lattice, with length 1 along axes where they are constant."""

    half: Half
    parity: Parity
    mass: Floats


class Scheme(Protocol):
    @property
    def lattice(self) -> Lattice: ...

    @property
    def components(self) -> Sequence[Component]: ...

    def forces(self, fields: Sequence[Linear], differences: Differences) -> list[Linear]:
        """For each component, an expression without coefficients."""

    def speeds(self, axis: int) -> list[Floats]:
        """At the nodes, the speeds of the waves that travel along an axis, slowest first."""

    def own_speed(self, axis: int, component: int) -> Floats:
        """At the nodes, the speed along an axis of a wave that moves only this component."""
