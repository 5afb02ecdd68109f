"""Hooke's law with all 21 constants, after Igel et al. as given by Mulder (1997), Appendix B.

The strains lie in different places. Each acts on its own stress where it lies, and on the others
through the nodes, to which it is interpolated. The energy stays positive.
"""

from collections.abc import Mapping
from functools import partial
from itertools import product

import numpy as np

from habc.arrays import Floats
from habc.fd.elastic import DIRECTIONS, Elastic, Pair
from habc.fd.grid import NODES, Half, NodeGrid, values_on
from habc.fd.stencils import interpolation
from habc.fd.surfaces.layout import Surfaces, Treatment
from habc.kernels.engine.fields import Coefficient, Linear, total
from habc.kernels.engine.regions import Region
from habc.model.extension import ExtendedModel

VOIGT: tuple[Pair, ...] = ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))
_SAMPLED_DIRECTIONS = 2000


def leaves_the_plane(stiffness: Floats) -> bool:
    """Whether a wave in the plane of x and z also moves along y."""
    return bool(stiffness[np.ix_((0, 2, 4), (3, 5))].any())


def is_tilted(stiffness: Floats) -> bool:
    """Whether a shear strain causes any other stress. Its interpolation has no closure."""
    return bool((stiffness - np.diag(np.diag(stiffness)))[3:].any())


def backward_reach(stiffness: Floats, dimension: int, axis: int) -> float:
    """Among the waves whose phase and energy cross a side in opposite senses, the largest normal
    slowness, as a multiple of that of the fastest wave at normal incidence."""
    along = list(DIRECTIONS[dimension])
    indices = np.array([[VOIGT.index((min(i, j), max(i, j))) for j in along] for i in range(3)])
    tensor = stiffness[indices[:, :, None, None], indices]
    normals = np.random.default_rng(0).normal(size=(_SAMPLED_DIRECTIONS, dimension))
    squares, shapes = np.linalg.eigh(np.einsum("ijkl,nj,nl->nik", tensor, normals, normals))
    flux = np.einsum("ikl,nl,niw,nkw->nw", tensor[:, axis], normals, shapes, shapes)
    across = normals[:, axis, None]
    slowness = np.where(flux * across < 0, np.abs(across) / np.sqrt(squares), 0).max()
    return float(slowness * np.sqrt(np.linalg.eigvalsh(tensor[:, axis, :, axis])[-1]))


class Anisotropic(Elastic):
    def __init__(
        self, grid: NodeGrid, model: ExtendedModel, stiffness: Floats, treatment: Treatment
    ) -> None:
        surfaces = Surfaces(grid, model, treatment)
        super().__init__(surfaces, model, len(grid.axes) == 2 and leaves_the_plane(stiffness))
        self._stiffness = stiffness

    def stresses(self, strains: Mapping[Pair, Linear], order: int) -> dict[Pair, Linear]:
        held = {pair: self._held(pair, self.half(pair), rule) for pair, rule in strains.items()}
        at_nodes = {pair: self._moved(pair, strain, order, False) for pair, strain in held.items()}
        stresses = {}
        for pair in held:
            stresses[pair] = self._constant(pair, pair, self.half(pair)) * held[pair]
            constants = {
                other: self._constant(pair, other, NODES) for other in held if other != pair
            }
            coupled = [c * at_nodes[other] for other, c in constants.items() if c.values.any()]
            if coupled:
                stress = self._held(pair, NODES, total(coupled))
                stresses[pair] += self._moved(pair, stress, order, True)
        return stresses

    def _held(self, pair: Pair, half: Half, rule: Linear) -> Linear:
        return self.grid.field(half, partial(self.strain_parity, pair), rule).at()

    def _moved(self, pair: Pair, value: Linear, order: int, forward: bool) -> Linear:
        """From the nodes to where the pair lies if `forward`, and else back, axis by axis."""
        half = NODES if forward else self.half(pair)
        for axis in sorted(self.half(pair)):
            half ^= {axis}
            value = self._held(pair, half, value.convolved(axis, interpolation(order, forward)))
        return value

    def _constant(self, stress: Pair, strain: Pair, half: Half) -> Coefficient:
        """An entry of the stiffness. On a free surface, the strains that relieve it are gone."""
        axes = self.grid.axes
        table = np.empty((2,) * len(axes))
        for free in product((0, 1), repeat=len(axes)):
            normals = {self.along[axis] for axis in axes if free[axis]}
            zero = [index for index, pair in enumerate(VOIGT) if normals.intersection(pair)]
            whole = self._stiffness
            relief = whole[:, zero] @ np.linalg.solve(whole[np.ix_(zero, zero)], whole[zero])
            relieved = whole - relief
            relieved[zero] = relieved[:, zero] = 0
            table[free] = relieved[VOIGT.index(stress), VOIGT.index(strain)]
        surfaces = [self.on_free_surface(axis).astype(int) * (axis not in half) for axis in axes]
        return Coefficient(
            table[*(s if s.any() else s.take([0], a) for a, s in enumerate(surfaces))]
        )

    def bulk_moduli(self, component: int, points: Floats) -> Floats:
        moved = self.directions[component]
        columns = [VOIGT.index((min(moved, by), max(moved, by))) for by in self.along]
        return self._stiffness[:3, columns].mean(axis=0)[:, None]

    def _christoffel(self, axis: int) -> Floats:
        normal = self.along[axis]
        rows = [VOIGT.index((min(d, normal), max(d, normal))) for d in self.directions]
        return self._stiffness[np.ix_(rows, rows)]

    def speeds(self, axis: int, region: Region) -> list[Floats]:
        moduli = np.linalg.eigvalsh(self._christoffel(axis))
        return [np.sqrt(modulus / values_on(self.density, region)) for modulus in moduli]

    def own_speed(self, axis: int, component: int, region: Region) -> Floats:
        return np.sqrt(
            self._christoffel(axis)[component, component] / values_on(self.density, region)
        )
