"""The ways in which a boundary may take part in a step. Each kind overrides those that it uses."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from habc.arrays import Array, Floats
from habc.boundaries.base import Boundary
from habc.fd.grid import Half, NodeGrid
from habc.fd.lines import Correction
from habc.fd.scheme import Differences, SpatialScheme
from habc.geometry import Side
from habc.kernels.engine.fields import Field
from habc.kernels.engine.sweep import Action
from habc.solving import Adapter, Progress


class Loss(NamedTuple):
    """u⁺ = gain·(2u + Δt²·u_tt) − recall·u⁻, on the whole grid. Both are 1 in the domain."""

    gain: Floats
    recall: Floats


@dataclass(frozen=True)
class GhostUpdate:
    """What supplies the new field past open ends, and the history that it keeps for that."""

    actions: Sequence[Action] = ()
    state: Sequence[Array] = ()
    refresh: Sequence[Callable[[], None]] = ()
    """What to call once the scheme has other coefficients."""

    def __add__(self, other: "GhostUpdate") -> "GhostUpdate":
        return GhostUpdate(
            *((*a, *b) for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )


class Extra(NamedTuple):
    """What a boundary costs besides the cells that it adds."""

    work: float = 0.0
    """For each step, in updates of one node of the central scheme, for each component."""
    memory: float = 0.0
    """Bytes."""


class GridAdapter[B: Boundary](Adapter[B]):
    """By itself, a layer of plain cells with a rigid wall behind it."""

    def why_undivided(self) -> str | None:
        """Otherwise `scheme.grid` may be a rank's window."""
        return "a 1-D grid is not divided" if self.problem.dimension == 1 else None

    def grid(self) -> NodeGrid:
        return self.padded(self.boundary.cells)

    def padded(self, cells: int, outer: str = "open") -> NodeGrid:
        added = {side.name: cells for side in self.problem.box.open_sides}
        return NodeGrid.around(self.problem, added, outer)

    def plain_cells(self) -> float:
        return max(0, max(map(max, self.grid().pads)) - self.boundary.cells)

    def differences(self, scheme: SpatialScheme) -> Differences:
        return Differences(scheme.grid, self.problem.order)

    def corrections(self, scheme: SpatialScheme) -> Mapping[Side, Correction]:
        """For the scalar equation, a faster way to other differences: line by line."""
        return {}

    def loss(self, grid: NodeGrid, half: Half) -> Loss:
        none = np.ones((1,) * len(grid.axes))
        return Loss(none, none)

    def ghosts(
        self, scheme: SpatialScheme, fields: Sequence[Field], progress: Progress
    ) -> GhostUpdate:
        return GhostUpdate()

    def ghost_weights(self, courant: Any) -> Mapping[tuple[int, int], Any]:
        """If a one-way equation gives a scalar field's ghosts: its weights for ν = c·Δt/Δx, on the
        values so many steps ago and so many nodes further in."""
        return {}

    def extra(self) -> Extra:
        return Extra()

    def may_grow(self) -> bool:
        """Whether no energy bounds the field, so that a run must be watched."""
        return False

    def notes(self) -> Mapping[str, Any]:
        return {}


def viscous_loss(damping: Floats, step: float) -> Loss:
    """For u_tt + η·u_t, with a central difference in time."""
    half = damping * step / 2
    return Loss(1 / (1 + half), (1 - half) / (1 + half))
