"""The medium on the cells and on the faces between them, at any frequency."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from habc.arrays import Array, Complexes, Floats
from habc.helmholtz.grid import CellGrid
from habc.model.averaging import cell_averages, needs_averaging
from habc.model.extension import ExtendedModel
from habc.model.lumping import lumped_masses
from habc.model.slanted import Quantity


def slowness_factor(quality: Floats, omega: complex, reference: float) -> Complexes:
    """c₀/c under causal attenuation (Eq. 2), continued to complex ω; `reference` is in Hz."""
    return 1 - _logarithm(omega, reference) / quality


def _logarithm(omega: complex, reference: float) -> complex:
    return cmath.log(-1j * omega / (2 * math.pi * reference)) / math.pi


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
        self._grid, self._model, self._band_limited = grid, model, model.model.band_limited
        self._spacing = [axis.spacing for axis in grid.axes[: grid.dimension]]
        lossy, divergence = model.model.has("quality"), model.model.equation == "divergence"

        def mass(points: Floats) -> Floats:
            return model.coefficients(points)[0]

        def stiffness(points: Floats) -> Floats:
            return model.coefficients(points)[1]

        def coefficient(quantity: Quantity, face: int | None, with_loss: bool) -> _Coefficient:
            # Attenuation multiplies the mass, or else the inverse of the stiffness.
            def weighted(power: int) -> Callable[[Floats], Floats]:
                sign = -1 if divergence else 1
                return lambda at: quantity(at) ** sign / model.at("quality", at) ** power

            if quantity is mass:
                centres = [axis.centres for axis in grid.axes[: grid.dimension]]
                values = lumped_masses(model, centres, self._spacing).reshape(grid.shape)
            else:
                values = self._means(quantity, face, harmonic=True)
            if not with_loss:
                return _Coefficient(values)
            plain, *moments = (self._means(weighted(power), face) for power in range(3))
            return _Coefficient(values, tuple(moment / plain for moment in moments))

        self.mass = coefficient(mass, None, lossy and not divergence)
        self.stiffness = coefficient(stiffness, None, lossy and divergence)
        self._faces = [
            coefficient(stiffness, axis, lossy and divergence) for axis in range(grid.dimension)
        ]

    def at(self, omega: complex) -> tuple[Array, Array, list[Array]]:
        logarithm = _logarithm(omega, self._model.model.quality_frequency)
        stiffness, *faces = (k.values / k.factor(logarithm) for k in (self.stiffness, *self._faces))
        if len(faces) == 1:
            faces.append(np.repeat(stiffness, 2, axis=1))
        return self.mass.values * self.mass.factor(logarithm), stiffness, faces

    def _means(self, quantity: Quantity, face: int | None, harmonic: bool = False) -> Floats:
        """Over the cells, or from centre to centre across the faces on an axis."""
        axes, model = self._grid.axes[: self._grid.dimension], self._model
        places = [axis.centres for axis in axes]
        averaged = needs_averaging(model.model, self._spacing, self._band_limited)
        across = [] if face is None or not averaged else [face]
        for index in across:
            places[index] = axes[index].faces
        means = cell_averages(
            quantity, model, places, self._spacing, across * harmonic, self._band_limited
        ).reshape(len(places[0]), -1)
        if face is None or averaged:
            return means
        # The harmonic mean is the paper's mean density.
        means = np.pad(means.swapaxes(0, face), [(1, 1), (0, 0)], mode="edge") ** (-1) ** harmonic
        return ((means[1:] + means[:-1]) / 2).swapaxes(0, face) ** (-1) ** harmonic
