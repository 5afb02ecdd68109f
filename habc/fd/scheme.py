"""What a wave equation gives to the time stepping: m·u_tt = forces(u) + f."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from habc.arrays import Floats
from habc.fd import stencils
from habc.fd.grid import Half, NodeGrid, Parity
from habc.kernels.engine.fields import Field, Linear, total
from habc.kernels.engine.regions import Region


@dataclass(frozen=True)
class Differences:
    """Derivatives of one order on a grid. A PML puts stretched ones in their place."""

    grid: NodeGrid
    order: int
    relaxed: Callable[[Half, Linear], Linear] = field(
        default=lambda half, stress: stress, kw_only=True
    )
    """What attenuation makes of a stress or a flux that lies at `half`."""

    def first(self, value: Linear, axis: int, forward: bool) -> Linear:
        """Half a cell on: from the nodes if `forward`, and else back to them."""
        half = frozenset({axis} if forward else ())
        return self.stretched(self.plain(value, axis, forward), axis, half)

    def stretched(self, derivative: Linear, axis: int, half: Half) -> Linear:
        """What a layer makes of any derivative along an axis, which lies at `half`."""
        return derivative

    def dissipated(self, component: "Component", u: Field, gain: Floats) -> Linear:
        """What a layer adds to a component's next level, where a loss scales forces by `gain`."""
        return total([])

    def plain(self, value: Linear, axis: int, forward: bool) -> Linear:
        weights = stencils.staggered_difference(self.order, forward)
        return 1 / self.grid.spacing[axis] * value.convolved(axis, weights)

    def second(self, value: Linear, axis: int) -> Linear:
        weights = stencils.second_difference(self.order)
        return self.grid.spacing[axis] ** -2 * value.convolved(axis, weights)


@dataclass(frozen=True)
class Component:
    """One unknown. Arrays cover the grid, with length 1 along axes where they are constant."""

    half: Half
    parity: Parity
    mass: Floats


class SpatialScheme(Protocol):
    @property
    def grid(self) -> NodeGrid: ...

    @property
    def components(self) -> Sequence[Component]: ...

    @property
    def variable(self) -> bool:
        """Whether its arrays may be overwritten with those of another model."""

    def forces(self, fields: Sequence[Linear], differences: Differences) -> list[Linear]:
        """For each component, an expression without coefficients."""

    def speeds(self, axis: int, region: Region) -> list[Floats]:
        """At these nodes, the speeds of the waves that travel along an axis, slowest first."""

    def own_speed(self, axis: int, component: int, region: Region) -> Floats:
        """At these nodes, the speed along an axis of a wave that moves only this component."""
