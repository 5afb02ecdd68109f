"""−q·u − ∇·(k∇u) at one frequency (Mulder 2021, Eq. 3), with its boundary conditions.

Each equation is multiplied by its cell's area. That keeps the matrix symmetric under variable
density, growing cells and the complex cell widths of a PML.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from habc.arrays import Array, Complexes
from habc.helmholtz.compact import tuning
from habc.helmholtz.exact import Bands, outgoing_root
from habc.kernels.multifrontal.stencil import CENTRE, Face, band

_MIRRORS = {"dirichlet": -1.0, "neumann": 1.0, "kernel": 0.0}


@dataclass(frozen=True)
class Exterior:
    """The equations beyond an exact side, for `exact.boundary_matrix`."""

    bands: Bands
    mass: Bands | None
    links: Bands
    """What the outermost cells take from their ghosts."""


@dataclass(frozen=True)
class Equation:
    inertia: Complexes
    """q."""
    stiffness: Array
    """k."""
    faces: Sequence[Array]
    """By axis, k between the centres; the first and last reach to a ghost cell."""
    widths: Sequence[Array]
    gaps: Sequence[Array]
    """By axis, between the centres, as `faces`."""
    conditions: Mapping[Face, str]
    angles: tuple[float, ...]
    compact: tuple[float, float] | None
    """For the nine-point stencil, the spacing to which it is tuned. That is the domain's own
    even in a layer, which is then matched to it as it is to the five-point one."""

    def bands(self) -> Complexes:
        bands = self._with_ghosts()
        for axis in range(2):
            self._fold(bands, axis)
        return np.stack(bands)

    def exterior(self, face: Face) -> Exterior:
        """Of Eq. 12. Where the side meets another exact one, Higdon's condition ends its lines."""
        axis, high = face

        def outermost(arrays: Sequence[Array], copies: int) -> list[Array]:
            return [x[[-high] * copies] if a == axis else x for a, x in enumerate(arrays)]

        line = replace(
            self,
            inertia=self.inertia.take([-high], axis),
            stiffness=self.stiffness.take([-high], axis),
            faces=[k.take([-high] * (1 + (a == axis)), axis) for a, k in enumerate(self.faces)],
            widths=outermost(self.widths, 1),
            gaps=outermost(self.gaps, 2),
        )
        ends = {side: kind.replace("kernel", "one-way") for side, kind in self.conditions.items()}
        own, links = replace(line, conditions=ends)._along(axis)
        if self.compact is None:
            return Exterior(_trimmed((own + 2 * links) / -links[1]), None, _trimmed(links))
        # Two exact sides share the ghost in their corner, so each supplies half of it.
        shared = (links + line._along(axis)[1]) / 2
        return Exterior(*map(_trimmed, ((own + 2 * links) / -links[1], links / links[1], shared)))

    def _along(self, axis: int) -> Complexes:
        """For one line of cells across `axis`, what each takes from the line and from the next."""
        bands = self._with_ghosts()
        self._fold(bands, 1 - axis)
        lines = np.pad(np.reshape(bands, (len(bands), -1)), [(0, 9 - len(bands)), (0, 0)])
        return lines[[[band(axis, along, across) for across in (-1, 0, 1)] for along in (0, 1)]]

    def _with_ghosts(self) -> list[Complexes]:
        """The bands, in which the outermost cells still reach to ghosts."""
        count, shape = 9 if self.compact else 5, self.inertia.shape
        bands: list[Complexes] = [np.zeros(shape, complex, like=self.inertia) for _ in range(count)]
        bands[CENTRE] -= self.inertia * np.outer(*self.widths)
        roots = None
        if self.compact:
            roots, mixing = tuning(self.inertia / self.stiffness, self.compact)
            self._add_mixed_term(bands, mixing)
        for axis in range(2):
            stiffness = self.faces[axis].swapaxes(0, axis)
            links = stiffness * np.outer(1 / self.gaps[axis], self.widths[1 - axis])
            both = links[1:] + links[:-1]
            if roots is not None:
                root = np.pad(roots[axis].swapaxes(0, axis), [(1, 1), (0, 0)], mode="edge")
                links, both = links * (root[1:] * root[:-1]), both * root[1:-1] ** 2
            bands[CENTRE] += both.swapaxes(0, axis)
            bands[band(axis, -1)] -= links[:-1].swapaxes(0, axis)
            bands[band(axis, 1)] -= links[1:].swapaxes(0, axis)
        return bands

    def _add_mixed_term(self, bands: list[Complexes], mixing: Array) -> None:
        """−∂x∂z(γ·k·∂x∂z u), from the corners of the cells."""
        softness = between(1 / self.faces[0], 1) + between(1 / self.faces[1], 0)
        corners = 2 * between(between(mixing, 0), 1) / softness
        corners = corners * np.outer(1 / self.gaps[0], 1 / self.gaps[1])
        parts = {-1: slice(-1), 1: slice(1, None)}
        for x in parts:
            for z in parts:
                corner = corners[parts[x], parts[z]]
                bands[CENTRE] -= corner
                bands[band(0, x)] += corner
                bands[band(1, z)] += corner
                bands[band(0, x, z)] -= corner

    def _fold(self, bands: list[Complexes], axis: int) -> None:
        """Put the ghosts at both ends of an axis in terms of the cells."""
        for high, outward in ((False, -1), (True, 1)):
            edge: Any = np.s_[:, -high] if axis else np.s_[-high, :]
            factors = np.pad(self._ghost((axis, high)), [(0, 0), (1, 1)], mode="edge")
            for across in (-1, 0, 1) if self.compact else (0,):
                # The mean of two neighbours' factors keeps a symmetric matrix so.
                last, before_last = (factors + np.roll(factors, -across, axis=1))[:, 1:-1] / 2
                links = bands[band(axis, outward, across)]
                bands[band(axis, 0, across)][edge] += links[edge] * last
                bands[band(axis, -outward, across)][edge] += links[edge] * before_last
                links[edge] = 0

    def _ghost(self, face: Face) -> Array:
        """The ghosts' values as multiples of the last cells' and those before (Eqs. 4, 18)."""
        (axis, high), condition = face, self.conditions[face]
        if condition in _MIRRORS:
            return np.outer([_MIRRORS[condition], 0], np.ones(self.inertia.shape[1 - axis]))
        squares = self.inertia.take(-high, axis) / self.stiffness.take(-high, axis)
        halves = np.outer(np.cos(np.radians(self.angles)), outgoing_root(squares) / 2)
        gap = self.gaps[axis][-high]
        if self.compact is None:
            steps = (1 + 1j * gap * halves) / (1 - 1j * gap * halves)
        else:
            # The stencil's own wave, also where the cells have grown.
            sines = gap / self.compact[axis] * np.sin(halves * self.compact[axis])
            steps = (outgoing_root((1 - sines**2).conj()).conj() + 1j * sines) ** 2
        return np.stack([steps.sum(axis=0), -np.prod(steps, axis=0) * (len(steps) - 1)])


def between(values: Array, axis: int) -> Array:
    """The means of neighbours along an axis, with the outermost repeated as ghosts."""
    padded = np.pad(values.swapaxes(0, axis), [(1, 1), (0, 0)], mode="edge")
    return ((padded[1:] + padded[:-1]) / 2).swapaxes(0, axis)


def _trimmed(rows: Complexes) -> Bands:
    return rows[0, 1:], rows[1], rows[2, :-1]
