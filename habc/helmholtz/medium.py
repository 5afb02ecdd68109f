"""The medium on the cells and on the faces between them, at any frequency."""

from dataclasses import dataclass

import numpy as np

from habc.arrays import Array, Complexes, Floats
from habc.helmholtz.assembly import between
from habc.helmholtz.grid import CellGrid
from habc.model import attenuation
from habc.model.averaging import cell_averages, needs_averaging
from habc.model.extension import ExtendedModel
from habc.model.lumping import lumped_means
from habc.model.slanted import Quantity


def slowness_factor(quality: Floats, omega: complex, reference: float) -> Complexes:
    """c₀/c under causal attenuation (Eq. 2), continued to complex ω; `reference` is in Hz."""
    return 1 - _logarithm(omega, reference) / quality


def _logarithm(omega: complex, reference: float) -> complex:
    return complex(attenuation.logarithm(-1j * omega, reference))


@dataclass(frozen=True)
class _Coefficient:
    """With the means of 1/Q and 1/Q², in which the square of `slowness_factor` is linear."""

    values: Floats
    losses: tuple[Floats, ...] = ()

    def factor(self, logarithm: complex) -> Array | float:
        if not self.losses:
            return 1.0
        return 1 - logarithm * (2 * self.losses[0] - logarithm * self.losses[1])


class Medium:
    """m and k in the cells, and k on the faces across each axis, the outermost included."""

    def __init__(self, grid: CellGrid, model: ExtendedModel) -> None:
        self._axes, self._model = grid.axes[: grid.dimension], model
        self._spacing = [axis.spacing for axis in self._axes]
        # Attenuation multiplies m, or with `divergence` 1/k.
        is_in_mass = model.model.equation != "divergence"

        def mass(points: Floats) -> Floats:
            return model.coefficients(points)[0]

        def softness(points: Floats) -> Floats:
            return 1 / model.coefficients(points)[1]

        def stiffness(face: int | None) -> _Coefficient:
            if is_in_mass and model.model.is_uniform("density"):
                shape = [count + (axis == face) for axis, count in enumerate(grid.shape)]
                return _Coefficient(np.full(shape, 1 / model.model.limits("density")[0]))
            values = self._means(lambda at: model.coefficients(at)[1], face, harmonic=True)
            return _Coefficient(values, () if is_in_mass else self._losses(softness, face))

        masses = lumped_means(model, [axis.centres for axis in self._axes], self._spacing)
        losses = self._losses(mass, None) if is_in_mass else ()
        self.mass = _Coefficient(masses.reshape(grid.shape), losses)
        self.stiffness = stiffness(None)
        self._faces = [stiffness(axis) for axis in range(grid.dimension)]

    def arrays(self) -> list[Floats]:
        """All that it has sampled."""
        every = (self.mass, self.stiffness, *self._faces)
        return [values for each in every for values in (each.values, *each.losses)]

    def at(self, omega: complex) -> tuple[Array, Array, list[Array]]:
        logarithm = _logarithm(omega, self._model.model.quality_frequency)
        stiffness, *faces = (k.values / k.factor(logarithm) for k in (self.stiffness, *self._faces))
        if len(faces) == 1:
            faces.append(np.repeat(stiffness, 2, axis=1))
        return self.mass.values * self.mass.factor(logarithm), stiffness, faces

    def _losses(self, weight: Quantity, face: int | None) -> tuple[Floats, ...]:
        def moment(power: int) -> Floats:
            return self._means(lambda at: weight(at) / self._model.at("quality", at) ** power, face)

        if not self._model.model.has("quality"):
            return ()
        plain, first, second = map(moment, range(3))
        return first / plain, second / plain

    def _means(self, quantity: Quantity, face: int | None, harmonic: bool = False) -> Floats:
        """Over the cells, or from centre to centre across the faces on an axis."""
        places, model = [axis.centres for axis in self._axes], self._model.model

        def averages(along: list[int]) -> Floats:
            means = cell_averages(
                quantity, self._model, places, self._spacing, along, model.band_limited
            )
            return means.reshape(len(places[0]), -1)

        if face is None:
            return averages([])
        if needs_averaging(model, self._spacing, model.band_limited):
            places[face] = self._axes[face].faces
            return averages([face] if harmonic else [])
        # Of the two centres' values. The harmonic mean is the paper's mean density.
        return 1 / between(1 / averages([]), face) if harmonic else between(averages([]), face)
