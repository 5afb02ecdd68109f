"""The scalar equation m·u_tt = ∇·(k∇u) + f (Mulder 1997, Eqs. 14 and 15)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from habc.arrays import Floats
from habc.fd.time.engine.fields import Coefficient, Linear, total
from habc.fd.time.lattice import NODES, Lattice, Parity
from habc.fd.time.sampling import sample
from habc.fd.time.scheme import Component, Differences
from habc.media.extension import ExtendedModel
from habc.media.model import Model


def is_staggered(model: Model) -> bool:
    """Whether the equation needs two first differences, and not one second difference."""
    if model.equation == "elastic":
        return True
    return not model.is_uniform("density" if model.equation == "acoustic" else "speed")


def _parity(axis: int, end: str) -> int:
    return -1 if end == "dirichlet" else 1


@dataclass(frozen=True)
class Scalar:
    lattice: Lattice
    mass: Floats
    stiffness: tuple[Floats, ...]
    """k between the nodes along each axis."""
    staggered: bool

    @classmethod
    def sampled(cls, lattice: Lattice, model: ExtendedModel) -> "Scalar":
        mass = sample(lattice, model, lambda points: model.coefficients(points)[0])
        if not is_staggered(model.model):
            uniform = model.coefficients(np.zeros((1, mass.ndim)))[1].reshape((1,) * mass.ndim)
            return cls(lattice, mass, (uniform,) * mass.ndim, staggered=False)
        stiffness = tuple(
            sample(lattice, model, lambda at: model.coefficients(at)[1], frozenset({axis}), {axis})
            for axis in lattice.axes
        )
        return cls(lattice, mass, stiffness, staggered=True)

    @property
    def components(self) -> list[Component]:
        return [Component(NODES, _parity, self.mass)]

    def forces(self, fields: Sequence[Linear], differences: Differences) -> list[Linear]:
        (u,), lattice = fields, self.lattice
        if not self.staggered:
            laplacian = total(differences.second(u, axis) for axis in lattice.axes)
            return [self.stiffness[0].item() * laplacian]
        divergence = []
        for axis, k in enumerate(self.stiffness):
            rule = Coefficient(k) * differences.first(u, axis, forward=True)
            flux = lattice.field(frozenset({axis}), _flux_parity(axis), rule)
            divergence.append(differences.first(flux.at(), axis, forward=False))
        return [total(divergence)]

    def speeds(self, axis: int) -> list[Floats]:
        return [np.sqrt(Coefficient(self.stiffness[axis]).on(self.lattice.whole()) / self.mass)]

    def own_speed(self, axis: int, component: int) -> Floats:
        return self.speeds(axis)[0]


def _flux_parity(along: int) -> Parity:
    return lambda axis, end: _parity(axis, end) * (-1 if axis == along else 1)
