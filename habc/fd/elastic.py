"""The elastic equations for the displacement on a staggered grid (Mulder 1997, Eqs. 16 and 17).

A displacement lies half a cell along its own axis, normal stresses lie on the nodes, and a shear
stress lies half a cell along both of its axes. Directions are 0, 1, 2 for x, y, z.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from habc.arrays import Floats
from habc.fd.backus import bedding
from habc.fd.grid import NODES, Half, NodeGrid, values_on
from habc.fd.scheme import Component, Differences
from habc.fd.surfaces.layout import Surfaces, Treatment
from habc.kernels.engine.fields import Coefficient, Linear, squeezed, total
from habc.kernels.engine.regions import Region
from habc.model.averaging import needs_averaging
from habc.model.extension import ExtendedModel
from habc.model.phases import Phase, into_matter, is_vacuum
from habc.model.slanted import Quantity

type Pair = tuple[int, int]
"""The directions of a strain or a stress, the lower first."""

DIRECTIONS = {2: (0, 2), 3: (0, 1, 2)}
"""Those of the grid's axes, by dimension."""


class Elastic(ABC):
    """All but Hooke's law.

    Past a free side the tractions are odd and the displacements even. Each image is the other's
    adjoint, so the scheme keeps its energy there, also where `surfaces` has no closure for it.
    """

    variable = False

    def __init__(
        self, surfaces: Surfaces, model: ExtendedModel, out_of_plane: bool = False
    ) -> None:
        self.surfaces, self.grid, self.model = surfaces, surfaces.grid, model
        self.along = DIRECTIONS[len(self.grid.axes)]
        self.directions = (*self.along, 1) if out_of_plane else self.along
        self.density = self._at_nodes(partial(model.at, "density"))
        self.components = [
            Component(half, partial(self._displacement_parity, direction), self._mass(half))
            for direction in self.directions
            for half in [self.half((direction,))]
        ]

    def _at_nodes(self, quantity: Quantity, harmonic: Collection[int] = ()) -> Floats:
        """A cell's mean, but in cut cells the value of the node's own phase."""
        grid, means = self.grid, self.surfaces.means(quantity, harmonic)
        if not self.surfaces.is_cut:
            return means
        values = np.array(np.broadcast_to(means, [len(span) for span in grid.whole()]))
        near = np.nonzero(np.broadcast_to(self.surfaces.touches(), values.shape))
        values[near] = quantity(self.surfaces.contacts.points(np.array(near, dtype=float)))
        return squeezed(values)

    def _mass(self, half: Half) -> Floats:
        """Infinite in a vacuum, which then stays at rest."""
        surfaces = self.surfaces
        mass = surfaces.means(partial(self.model.at, "density"), half=half)
        if not surfaces.has_contacts:
            return mass
        mass = np.where(surfaces.touches(half), surfaces.face_density(self.density, *half), mass)
        return np.where(is_vacuum(mass, self.model), np.inf, mass)

    @abstractmethod
    def stresses(self, strains: Mapping[Pair, Linear], order: int) -> dict[Pair, Linear]:
        """From the normal strains and twice the shear strains."""

    @abstractmethod
    def bulk_moduli(self, component: int, points: Floats) -> Floats:
        """What the component's derivatives add to a third of the stress' trace, as axis × point."""

    def forces(self, fields: Sequence[Linear], differences: Differences) -> list[Linear]:
        u = dict(zip(self.directions, fields, strict=True))
        strains = {
            (i, j): total(
                self._difference(differences, u[moved], moved, by, force=False)
                for moved, by in sorted({(i, j), (j, i)})
                if by in self.along
            )
            for i, j in combinations_with_replacement(sorted(self.directions), 2)
            if i in self.along or j in self.along
        }
        stresses = {
            pair: self.grid.field(self.half(pair), partial(self.stress_parity, pair), rule).at()
            for pair, stress in self.stresses(strains, differences.order).items()
            for rule in [differences.relaxed(self.half(pair), stress)]
        }
        return [
            total(
                self._difference(differences, stresses[min(i, j), max(i, j)], i, j, force=True)
                for j in self.along
            )
            for i in self.directions
        ]

    def _difference(
        self, differences: Differences, value: Linear, moved: int, by: int, force: bool
    ) -> Linear:
        """Along the direction `by`, of the displacement along `moved` or of a stress on it."""
        axis, half = self.along.index(by), self.half((moved,) if force else (moved, by))
        patches = self.surfaces.patches(self.components[self.directions.index(moved)], axis, force)
        parts = [differences.plain(value, axis, axis in half), *(p.applied(value) for p in patches)]
        return differences.stretched(total(parts), axis, half)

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
    def __init__(self, grid: NodeGrid, model: ExtendedModel, treatment: Treatment) -> None:
        super().__init__(Surfaces(grid, model, treatment), model)
        matter = self.surfaces.phases > Phase.VACUUM
        moduli = partial(self._modulus, "speed"), partial(self._modulus, "shear_speed")
        compression, self._rigidity = (self._at_nodes(each, grid.axes) for each in moduli)
        self._compression, self._bedding = matter * compression, None
        if needs_averaging(model.model, grid.spacing):
            self._bedding = bedding(self._at_nodes, moduli, (compression, self._rigidity))
        pairs = combinations_with_replacement(self.along, 2)
        self._shear = {p: self._shear_modulus(self.half(p)) for p in pairs if self.half(p) != NODES}

    def _modulus(self, speed: str, points: Floats) -> Floats:
        return self.model.at("density", points) * self.model.at(speed, points) ** 2

    def _shear_modulus(self, half: Half) -> Floats:
        """None lies on a contact, so a fluid slides over a solid."""
        surfaces, rigidity = self.surfaces, partial(self._modulus, "shear_speed")
        means = surfaces.means(rigidity, self.grid.axes, half)
        if beds := self._bedding:
            parts = beds.stiffening[min(half), max(half)], beds.spread
            lost, spread = (surfaces.among(each, half) for each in parts)
            share = np.clip(lost / (spread + (spread == 0)), 0, 1)
            highest = surfaces.means(rigidity, (), half)
            means = means / (1 - share * (means > 0) * (1 - means / (highest + (highest == 0))))
        if not surfaces.has_contacts:
            return means
        with np.errstate(divide="ignore"):
            of_solid = 1 / surfaces.among(1 / surfaces.spread(self._rigidity, solid=True), half)
        return np.where(surfaces.touches(half), of_solid * surfaces.is_solid(half), means)

    def stresses(self, strains: Mapping[Pair, Linear], order: int) -> dict[Pair, Linear]:
        axes, twice = self.grid.axes, 2 * self._rigidity
        excess = self._bedding.lame if self._bedding else {(0, 0): np.zeros(())}

        def key(first: int, second: int) -> tuple[int, int]:
            """Where the medium is isotropic, all pairs of axes share one λ."""
            return (min(first, second), max(first, second)) if self._bedding else (0, 0)

        lame = {pair: self._compression - twice + each for pair, each in excess.items()}
        for axis in axes:
            # A free surface is in plane stress.
            if (free := self.on_free_surface(axis)).any():
                across = lame[key(axis, axis)] + twice
                relief = free / (across + (across == 0))
                lame = {
                    (i, j): each - relief * lame[key(i, axis)] * lame[key(axis, j)]
                    for (i, j), each in lame.items()
                }
        normal = [
            self.grid.field(NODES, lambda axis, end: 1, strains[d, d]).at() for d in self.along
        ]
        held, rigidity = (
            {pair: Coefficient(each) for pair, each in lame.items()},
            Coefficient(twice),
        )
        return {
            (d, d): total(held[key(axis, other)] * normal[other] for other in axes)
            + rigidity * normal[axis]
            for axis, d in enumerate(self.along)
        } | {pair: Coefficient(modulus) * strains[pair] for pair, modulus in self._shear.items()}

    def bulk_moduli(self, component: int, points: Floats) -> Floats:
        points = into_matter(self.model, points, self.grid.spacing, wet=True)
        bulk = self._modulus("speed", points) - 4 / 3 * self._modulus("shear_speed", points)
        return np.outer(np.eye(len(self.along))[component], bulk)

    def speeds(self, axis: int, region: Region) -> list[Floats]:
        rigidity, compression, density = (
            values_on(each, region) for each in (self._rigidity, self._compression, self.density)
        )
        shear = np.where(rigidity > 0, rigidity, compression)
        return [np.sqrt(modulus / density) for modulus in (shear, compression)]

    def own_speed(self, axis: int, component: int, region: Region) -> Floats:
        return self.speeds(axis, region)[component == axis]
