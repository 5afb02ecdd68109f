"""The matrix of a model with its boundary, at each frequency."""

from dataclasses import replace

import numpy as np

from habc.arrays import Complexes
from habc.cache import Entry, cached, fingerprint
from habc.helmholtz.adapter import CellAdapter
from habc.helmholtz.assembly import Equation, Exterior
from habc.helmholtz.exact import boundary_matrix, tridiagonal
from habc.helmholtz.grid import CellGrid
from habc.helmholtz.medium import Medium
from habc.kernels.multifrontal.stencil import Stencil

# A shorter side's matrix is worked out sooner than it is read.
_SHORTEST_STORED_SIDE = 128


class Matrices:
    """The medium, sampled once, from which the matrix at each frequency is made."""

    def __init__(
        self, grid: CellGrid, adapter: CellAdapter, store_boundaries: bool = False
    ) -> None:
        self._grid, self._adapter, self._store = grid, adapter, store_boundaries
        model, planned = adapter.boundary.model, adapter.problem.model
        self.medium = Medium(grid, model)
        # A layer keeps its strength while the model changes.
        self._planned = (
            Medium(grid, replace(model, model=planned)) if planned.variable else self.medium
        )
        depths = [axis.depths for axis in grid.axes[: grid.dimension]]
        damping = adapter.damping(grid.centres(), depths)
        self._damping = np.broadcast_to(damping, grid.unknowns).reshape(grid.shape)

    def at(self, omega: complex, lateral: complex = 0) -> Stencil:
        """The matrix for e^(−iωt), and in 2.5-D for the wavenumber `lateral` along y."""
        equation = self._equation(omega, lateral)
        known: dict[str, Complexes] = {}
        blocks = {}
        for face, condition in equation.conditions.items():
            if condition == "kernel":
                exterior = equation.exterior(face)
                key = fingerprint(exterior.bands, exterior.mass)
                if key not in known:
                    known[key] = self._boundary_matrix(key, exterior)
                blocks[face] = tridiagonal(exterior.links) @ known[key]
        return Stencil(equation.bands(), blocks)

    def _boundary_matrix(self, key: str, exterior: Exterior) -> Complexes:
        def build() -> Entry:
            return {"green": boundary_matrix(exterior.bands, exterior.mass)}

        stored = self._store and len(exterior.bands[1]) >= _SHORTEST_STORED_SIDE
        return (cached("helmholtz-boundaries", key, build) if stored else build())["green"]

    def _equation(self, omega: complex, lateral: complex) -> Equation:
        adapter, grid = self._adapter, self._grid
        mass, stiffness, faces = self.medium.at(omega)
        inertia = mass * (omega**2 + 1j * omega * adapter.damping_scale(omega) * self._damping)
        if lateral:
            inertia -= stiffness * lateral**2
        widths, gaps = zip(*(self._lengths(axis, omega) for axis in range(2)), strict=True)
        spacing = grid.axes[0].spacing, grid.axes[grid.dimension - 1].spacing
        compact = spacing if grid.is_compact else None
        conditions, angles = grid.conditions, adapter.angles()
        return Equation(inertia, stiffness, faces, widths, gaps, conditions, angles, compact)

    def _lengths(self, index: int, omega: complex) -> tuple[Complexes, Complexes]:
        """The cells' widths on an axis and the gaps between their centres, stretched."""
        axis, medium = self._grid.axes[index], self._planned
        # Faces and centres in turn.
        lengths = np.empty(2 * axis.count + 1, complex)
        lengths[1::2] = axis.widths
        lengths[::2] = np.convolve(np.pad(axis.widths, 1, mode="edge"), [0.5, 0.5], "valid")
        if index == self._grid.dimension:
            # So that nothing crosses the second axis of a 1-D grid, not even round-off.
            return lengths[1::2], np.full(2, np.inf)
        for high, outside in enumerate(axis.outside):
            if len(outside):
                stiffness, mass = (
                    c.values.take(-high, index) for c in (medium.stiffness, medium.mass)
                )
                crossing = axis.spacing / (stiffness / mass).max() ** 0.5
                depths = np.arange(2 * (len(outside) - axis.spare))
                outwards = (lengths if high else lengths[::-1])[-len(depths) :]
                side = self._adapter.problem.box.sides[2 * index + high]
                outwards *= self._adapter.stretch(side, (depths + 1) / 2, crossing, omega)
        return lengths[1::2], lengths[::2]
