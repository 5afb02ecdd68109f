"""The scalar equation m·u_tt = ∇·(k∇u) + f (Mulder 1997, Eqs. 14 and 15)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from habc.arrays import Floats
from habc.fd.grid import NODES, NodeGrid, Parity, values_on
from habc.fd.sampling import on_grid
from habc.fd.scheme import Component, Differences
from habc.kernels.engine.fields import Linear, coefficient, total
from habc.kernels.engine.regions import Region
from habc.model.attenuation import loss_limits
from habc.model.extension import ExtendedModel
from habc.model.lumping import lumped_means
from habc.model.model import Model


def is_staggered(model: Model) -> bool:
    """Whether the equation needs two first differences, and not one second difference."""
    if model.equation == "elastic":
        return True
    if model.equation == "acoustic":
        return not model.is_uniform("density")
    return not model.is_uniform("speed") or bool(np.ptp(loss_limits(model)))


def _parity(axis: int, end: str) -> int:
    return -1 if end == "dirichlet" else 1


@dataclass(frozen=True)
class Scalar:
    grid: NodeGrid
    mass: Floats
    stiffness: tuple[Floats, ...]
    """k between the nodes along each axis."""
    staggered: bool
    variable: bool = False

    @classmethod
    def sampled(cls, grid: NodeGrid, model: ExtendedModel) -> "Scalar":
        variable = bool(model.model.variable)

        def means(link: int | None) -> Floats:
            half = NODES if link is None else frozenset({link})
            return on_grid(
                grid, model, lambda at: lumped_means(model, at, grid.spacing, link), half
            )

        mass = means(None)
        if is_staggered(model.model):
            stiffness = tuple(map(means, grid.axes))
            return cls(grid, mass, stiffness, True, variable)
        count = len(grid.axes)
        uniform = model.coefficients(np.zeros((1, count)))[1].reshape((1,) * count)
        return cls(grid, mass, (uniform,) * count, False, variable)

    def resample(self, model: ExtendedModel) -> None:
        """Overwrite the arrays of a `variable` scheme."""
        new = self.sampled(self.grid, model)
        for old, values in zip(
            (self.mass, *self.stiffness), (new.mass, *new.stiffness), strict=True
        ):
            old[...] = values

    @property
    def components(self) -> list[Component]:
        return [Component(NODES, _parity, self.mass)]

    def forces(self, fields: Sequence[Linear], differences: Differences) -> list[Linear]:
        (u,), grid = fields, self.grid
        if not self.staggered:
            laplacian = total(differences.second(u, axis) for axis in grid.axes)
            return [self.stiffness[0].item() * laplacian]
        divergence = []
        for axis, k in enumerate(self.stiffness):
            rule = coefficient(k.view, self.variable) * differences.first(u, axis, forward=True)
            half = frozenset({axis})
            flux = grid.field(half, _flux_parity(axis), differences.relaxed(half, rule))
            divergence.append(differences.first(flux.at(), axis, forward=False))
        return [total(divergence)]

    def speeds(self, axis: int, region: Region) -> list[Floats]:
        return [np.sqrt(values_on(self.stiffness[axis], region) / values_on(self.mass, region))]

    def own_speed(self, axis: int, component: int, region: Region) -> Floats:
        return self.speeds(axis, region)[0]


def _flux_parity(along: int) -> Parity:
    return lambda axis, end: _parity(axis, end) * (-1 if axis == along else 1)
