"""−ω²·m·u − ∇·(k∇u) on the grid (Mulder 2021, Eq. 3), with its boundary conditions.

Each equation is multiplied by its cell's area. That keeps the matrix symmetric under variable
density, growing cells and the complex cell widths of a PML.
"""

import cmath
import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from habc.arrays import Array, Complexes, Floats
from habc.cache import Entry, cached, fingerprint
from habc.helmholtz.adapter import CellAdapter
from habc.helmholtz.exact import boundary_matrix, outgoing_root
from habc.helmholtz.grid import CellGrid
from habc.kernels.multifrontal.stencil import CENTRE, Face, Stencil, band

# A shorter side's matrix is worked out sooner than it is read.
_SHORTEST_STORED_SIDE = 128


def slowness_factor(quality: Floats, omega: complex, reference: float) -> Complexes:
    """c₀/c under causal attenuation (Eq. 2), continued to complex ω; `reference` is in Hz."""
    return 1 - cmath.log(-1j * omega / (2 * math.pi * reference)) / (math.pi * quality)


@dataclass(frozen=True)
class _Equation:
    """−q·u − ∇·(k∇u) at one frequency."""

    inertia: Complexes
    """q."""
    stiffness: Array
    """k."""
    widths: tuple[Array, ...]
    gaps: tuple[Array, ...]
    """By axis, between centres; the first and last reach to a ghost cell."""
    conditions: Mapping[Face, str]
    angles: tuple[float, ...]

    def bands(self) -> Complexes:
        bands = np.zeros((5, *self.inertia.shape), complex)
        bands[CENTRE] = -self.inertia * np.outer(*self.widths)
        for axis in range(2):
            # Views with this axis first.
            turned, stiffness = bands.swapaxes(1, 1 + axis), self.stiffness.swapaxes(0, axis)
            # The harmonic mean is the paper's mean density.
            faces = 2 / (1 / stiffness[1:] + 1 / stiffness[:-1])
            links = faces * np.outer(1 / self.gaps[axis][1:-1], self.widths[1 - axis])
            turned[band(axis, True), :-1] = turned[band(axis, False), 1:] = -links
            turned[CENTRE, :-1] += links
            turned[CENTRE, 1:] += links
            for high in (False, True):
                link, (last, before_last) = self.link((axis, high)), self._ghost((axis, high))
                turned[CENTRE, -high] += link * (1 - last)
                turned[band(axis, not high), -high] -= link * before_last
        return bands

    def link(self, edge: Face) -> Array:
        """What couples the outermost cells to their ghosts."""
        axis, high = edge
        return self.stiffness.take(-high, axis) * self.widths[1 - axis] / self.gaps[axis][-high]

    def exterior(self, edge: Face) -> tuple[Complexes, Complexes, Complexes]:
        """The lower, main and upper band of A − 2I beyond a side (Eq. 12).

        Where that side meets another exact one, Higdon's condition ends its lines.
        """
        axis, high = edge
        line = dataclasses.replace(
            self,
            inertia=self.inertia.take([-high], axis),
            stiffness=self.stiffness.take([-high], axis),
            widths=tuple(w[[-high]] if a == axis else w for a, w in enumerate(self.widths)),
            gaps=tuple(g[[-high, -high]] if a == axis else g for a, g in enumerate(self.gaps)),
            conditions={
                other: "neumann" if other[0] == axis else condition.replace("kernel", "one-way")
                for other, condition in self.conditions.items()
            },
        )
        bands = line.bands().reshape(5, -1) / self.link(edge)
        return bands[band(1 - axis, False), 1:], bands[CENTRE], bands[band(1 - axis, True), :-1]

    def _ghost(self, edge: Face) -> tuple[Complexes | float, Complexes | float]:
        """The ghost's value as multiples of the last cell's and the one's before (Eqs. 4, 18)."""
        (axis, high), condition = edge, self.conditions[edge]
        if condition != "one-way":
            return {"dirichlet": -1.0, "neumann": 1.0, "kernel": 0.0}[condition], 0.0
        squares = self.inertia.take(-high, axis) / self.stiffness.take(-high, axis)
        phase = 0.5j * outgoing_root(squares) * self.gaps[axis][-high]
        steps = [(1 + phase * c) / (1 - phase * c) for c in np.cos(np.radians(self.angles))]
        return (steps[0], 0.0) if len(steps) == 1 else (steps[0] + steps[1], -steps[0] * steps[1])


class Matrices:
    """The medium, sampled once, from which the matrix at each frequency is made."""

    def __init__(
        self, grid: CellGrid, adapter: CellAdapter, store_boundaries: bool = False
    ) -> None:
        self._grid, self._adapter, self._store = grid, adapter, store_boundaries
        model, centres = adapter.boundary.model, grid.centres()
        self._mass, self._stiffness = (c.reshape(grid.shape) for c in model.coefficients(centres))
        self._quality = None
        if model.model.has("quality"):
            self._quality = model.at("quality", centres).reshape(grid.shape)
        damping = adapter.damping(centres, [axis.depths for axis in grid.axes[: grid.dimension]])
        self._damping = np.broadcast_to(damping, grid.unknowns).reshape(grid.shape)

    def at(self, omega: complex, lateral: complex = 0) -> Stencil:
        """The matrix for e^(−iωt), and in 2.5-D for the wavenumber `lateral` along y."""
        equation = self._equation(omega, lateral)
        known: dict[str, Complexes] = {}
        blocks = {}
        for edge, condition in equation.conditions.items():
            if condition == "kernel":
                exterior = equation.exterior(edge)
                key = fingerprint(exterior)
                if key not in known:
                    known[key] = self._boundary_matrix(key, exterior)
                blocks[edge] = -equation.link(edge)[:, None] * known[key]
        return Stencil(equation.bands(), blocks)

    def _boundary_matrix(self, key: str, exterior: tuple[Complexes, ...]) -> Complexes:
        def build() -> Entry:
            return {"green": boundary_matrix(*exterior)}

        stored = self._store and len(exterior[1]) >= _SHORTEST_STORED_SIDE
        return (cached("helmholtz-boundaries", key, build) if stored else build())["green"]

    def _equation(self, omega: complex, lateral: complex) -> _Equation:
        adapter, medium = self._adapter, self._adapter.problem.model
        mass: Array = self._mass
        stiffness: Array = self._stiffness
        if self._quality is not None:
            factor = slowness_factor(self._quality, omega, medium.quality_frequency) ** 2
            if medium.equation == "divergence":
                stiffness = stiffness / factor
            else:
                mass = mass * factor
        inertia = mass * (omega**2 + 1j * omega * adapter.damping_scale(omega) * self._damping)
        if lateral:
            inertia -= stiffness * lateral**2
        widths, gaps = zip(*(self._lengths(axis, omega) for axis in range(2)), strict=True)
        return _Equation(inertia, stiffness, widths, gaps, self._grid.conditions, adapter.angles())

    def _lengths(self, index: int, omega: complex) -> tuple[Complexes, Complexes]:
        """The cells' widths on an axis and the gaps between their centres, stretched."""
        axis = self._grid.axes[index]
        # Faces and centres in turn.
        lengths = np.empty(2 * axis.count + 1, complex)
        lengths[1::2] = axis.widths
        lengths[::2] = np.convolve(np.pad(axis.widths, 1, mode="edge"), [0.5, 0.5], "valid")
        for high, outside in enumerate(axis.outside):
            if len(outside):
                squares = self._stiffness.take(-high, index) / self._mass.take(-high, index)
                crossing, depths = axis.spacing / squares.max() ** 0.5, np.arange(2 * len(outside))
                outwards = (lengths if high else lengths[::-1])[-len(depths) :]
                outwards *= self._adapter.stretch((depths + 1) / 2, crossing, omega)
        return lengths[1::2], lengths[::2]
