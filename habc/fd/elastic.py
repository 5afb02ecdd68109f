"""The elastic equations for the displacement on a staggered grid (Mulder 1997, Eqs. 16 and 17).

A displacement lies half a cell along its own axis, normal stresses lie on the nodes, and a shear
stress lies half a cell along both of its axes. Directions are 0, 1, 2 for x, y, z.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations_with_replacement, product

import numpy as np

from habc.arrays import Floats
from habc.fd.grid import Half, NodeGrid
from habc.fd.sampling import sample
from habc.fd.scheme import Component, Differences
from habc.kernels.engine.fields import Coefficient, Linear, total
from habc.model.extension import ExtendedModel

type Pair = tuple[int, int]
"""The directions of a strain or a stress, the lower first."""

DIRECTIONS = {2: (0, 2), 3: (0, 1, 2)}
"""Those of the grid's axes, by dimension."""


class Elastic(ABC):
    """All but Hooke's law.

    On a free surface the tractions are odd and the displacements even. Each image is the other's
    adjoint, so the scheme keeps its energy there, at a lower order than inside.
    """

    variable = False

    def __init__(self, grid: NodeGrid, model: ExtendedModel, out_of_plane: bool = False) -> None:
        self.grid = grid
        self.along = DIRECTIONS[len(grid.axes)]
        self.directions = (*self.along, 1) if out_of_plane else self.along
        density = partial(model.at, "density")
        self.density = sample(grid, model, density)
        self.components = [
            Component(
                self.half((direction,)),
                partial(self._displacement_parity, direction),
                sample(grid, model, density, self.half((direction,))),
            )
            for direction in self.directions
        ]

    @abstractmethod
    def stresses(self, strains: Mapping[Pair, Linear], order: int) -> dict[Pair, Linear]:
        """From the normal strains and twice the shear strains."""

    def forces(self, fields: Sequence[Linear], differences: Differences) -> list[Linear]:
        u = dict(zip(self.directions, fields, strict=True))
        strains = {
            (i, j): total(
                differences.first(u[moved], self.along.index(by), forward=i != j)
                for moved, by in sorted({(i, j), (j, i)})
                if by in self.along
            )
            for i, j in combinations_with_replacement(sorted(self.directions), 2)
            if i in self.along or j in self.along
        }
        stresses = {
            pair: self.grid.field(self.half(pair), partial(self.stress_parity, pair), rule).at()
            for pair, rule in self.stresses(strains, differences.order).items()
        }
        return [
            total(
                differences.first(stresses[min(i, j), max(i, j)], axis, forward=i == j)
                for axis, j in enumerate(self.along)
            )
            for i in self.directions
        ]

    def half(self, indices: tuple[int, ...]) -> Half:
        """Where the component of a vector or a tensor with these indices lies."""
        return frozenset(axis for axis, d in enumerate(self.along) if indices.count(d) == 1)

    def strain_parity(self, pair: Pair, axis: int, end: str) -> int:
        return -1 if end == "symmetry" and axis in self.half(pair) else 1

    def stress_parity(self, pair: Pair, axis: int, end: str) -> int:
        if end == "neumann" and self.along[axis] in pair:
            return -1
        return self.strain_parity(pair, axis, end)

    def _displacement_parity(self, direction: int, axis: int, end: str) -> int:
        held = end == "dirichlet" or (end == "symmetry" and self.along[axis] == direction)
        return -1 if held else 1

    def on_free_surface(self, axis: int) -> Floats:
        """1 on the nodes of a free surface across an axis and else 0, along that axis."""
        free = np.zeros(self.grid.cells[axis] + 1)
        free[[0, -1]] = [end == "neumann" for end in self.grid.ends[axis]]
        return self.grid.along(axis, free)


class Isotropic(Elastic):
    def __init__(self, grid: NodeGrid, model: ExtendedModel) -> None:
        super().__init__(grid, model)

        def modulus(speed: str, half: Half = frozenset()) -> Floats:
            def at(points: Floats) -> Floats:
                return model.at("density", points) * model.at(speed, points) ** 2

            return sample(grid, model, at, half, harmonic=grid.axes)

        self._compression, self._rigidity = modulus("speed"), modulus("shear_speed")
        self._shear = {}
        for pair in combinations_with_replacement(self.along, 2):
            if half := self.half(pair):
                solid = 1.0 if model.model.regions else self._among_solid_nodes(half)
                self._shear[pair] = modulus("shear_speed", half) * solid

    def _among_solid_nodes(self, half: Half) -> Floats:
        """A fluid slides over a solid, so no shear stress may lie next to one of its nodes."""
        solid, whole = Coefficient(self._rigidity > 0), self.grid.whole(half)
        corners = product(*(range(1 + (axis in half)) for axis in self.grid.axes))
        moved = (
            tuple(range(by, len(span) + by) for span, by in zip(whole, corner, strict=True))
            for corner in corners
        )
        return np.prod([solid.on(region) for region in moved], axis=0)

    def stresses(self, strains: Mapping[Pair, Linear], order: int) -> dict[Pair, Linear]:
        lame, twice = self._compression - 2 * self._rigidity, 2 * self._rigidity
        for axis in self.grid.axes:
            # A free surface is in plane stress.
            if (free := self.on_free_surface(axis)).any():
                lame = lame * (1 - free * lame / (lame + twice + (lame + twice == 0)))
        normal = {
            (d, d): self.grid.field(frozenset(), lambda axis, end: 1, strains[d, d]).at()
            for d in self.along
        }
        pressure, rigidity = Coefficient(lame) * total(normal.values()), Coefficient(twice)
        return {pair: pressure + rigidity * strain for pair, strain in normal.items()} | {
            pair: Coefficient(modulus) * strains[pair] for pair, modulus in self._shear.items()
        }

    def speeds(self, axis: int) -> list[Floats]:
        shear = np.where(self._rigidity > 0, self._rigidity, self._compression)
        return [np.sqrt(modulus / self.density) for modulus in (shear, self._compression)]

    def own_speed(self, axis: int, component: int) -> Floats:
        return self.speeds(axis)[component == axis]
