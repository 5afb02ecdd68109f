"""The ways in which a boundary may take part in a step. Each kind overrides those that it uses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from habc.arrays import Array, Floats
from habc.fd.grid import Half, NodeGrid
from habc.fd.scheme import Differences, SpatialScheme
from habc.kernels.engine.fields import Field
from habc.kernels.engine.sweep import Action
from habc.layer.layer import Layer
from habc.problem import Problem
from habc.solving import Progress, silent


class Loss(NamedTuple):
    """u⁺ = gain·(2u + Δt²·u_tt) − recall·u⁻, on the whole grid. Both are 1 in the domain."""

    gain: Floats
    recall: Floats


@dataclass(frozen=True)
class GhostUpdate:
    """What supplies the new field past open ends, and the history that it keeps for that."""

    actions: Sequence[Action] = ()
    state: Sequence[Array] = ()

    def __add__(self, other: "GhostUpdate") -> "GhostUpdate":
        return GhostUpdate((*self.actions, *other.actions), (*self.state, *other.state))


class Extra(NamedTuple):
    """What a boundary costs besides the cells that it adds."""

    work: float = 0.0
    """For each step, in updates of one node of the central scheme, for each component."""
    memory: float = 0.0
    """Bytes."""


@dataclass(frozen=True)
class Absorber:
    """By itself, a layer of plain cells with a rigid wall behind it."""

    problem: Problem
    layer: Layer
    progress: Progress = field(default=silent, kw_only=True)

    @staticmethod
    def why_unsupported(problem: Problem) -> str | None:
        """The setting with which it is not offered, if the problem has one."""
        return None

    def check(self) -> None:
        """Refuse keys that do not fit together, and warn. It needs no layer and no grid."""

    def grid(self) -> NodeGrid:
        return self.padded(self.layer.cells)

    def padded(self, cells: int, outer: str = "open") -> NodeGrid:
        added = {side.name: cells for side in self.problem.box.open_sides}
        return NodeGrid.around(self.problem, added, outer)

    def differences(self, scheme: SpatialScheme) -> Differences:
        return Differences(scheme.grid, order_of(self.problem))

    def loss(self, grid: NodeGrid, half: Half) -> Loss:
        none = np.ones((1,) * len(grid.axes))
        return Loss(none, none)

    def edge(self, scheme: SpatialScheme, fields: Sequence[Field]) -> GhostUpdate:
        return GhostUpdate()

    def extra(self) -> Extra:
        return Extra()

    def may_grow(self) -> bool:
        """Whether no energy bounds the field, so that a run must be watched."""
        return False

    def notes(self) -> Mapping[str, Any]:
        return {}


def order_of(problem: Problem) -> int:
    assert problem.case.solver.order is not None
    return problem.case.solver.order
