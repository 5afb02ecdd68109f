"""Contacts of any shape between solid and fluid, by cut cells that are merged into whole ones.

Each point belongs to the body that it lies in. The scheme is the weak form ∫σ·∇u over the solid.
Its displacement is extrapolated to the points just outside, and each of those has the stress of its
neighbours inside. Summed over all stresses, the differences along any axis are the integral of one
and the same multilinear field's. So whatever the slope, a uniform strain is exact, a uniform stress
is in balance, and no jump in the tangential motion enters a strain. That gives the second order.

The fluid is built the other way round, from ∫u·∇p. The solid takes the contact's traction from the
fluid's pressure, and the fluid loses the volume that the solid gains.
"""

from functools import cache
from math import comb

import numpy as np
from scipy.sparse import csr_array, diags_array

from habc.arrays import Floats, Mask
from habc.fd.grid import NODES, Half, Parity
from habc.fd.surfaces.band import Band
from habc.fd.surfaces.contacts import Contacts
from habc.fd.surfaces.patches import Scatter
from habc.fd.surfaces.shares import SolidShares
from habc.model.phases import Phase

# For each layer of points outside, its shares of the slope and the curvature. With no curvature a
# surface is too stiff, and all of it is no more accurate but shortens the stable step.
_CONSTANT, _LINEAR = ((0.0, 0.0),) * 5, ((1.0, 0.0),) * 5
_CURVED = ((1.0, 0.7),) * 2 + _LINEAR[2:]
_LEAST_VOLUME = 0.25


class CutCells:
    """Its vectors and matrices run over a band of points round the contacts. `rough` ones have a
    longer stable step, and larger errors."""

    def __init__(self, contacts: Contacts, order: int, rough: bool) -> None:
        self._grid, self._order = contacts.grid, order
        self._of_fields, self._of_masses = (_LINEAR, _CONSTANT) if rough else (_CURVED, _LINEAR)
        self._band = Band(contacts, order // 2 + 3, order)
        self._shares = SolidShares(contacts, self._band)
        for name in ("_is_solid", "_field", "_merging", "_volumes"):
            setattr(self, name, cache(getattr(self, name)))

    def _is_solid(self, half: Half) -> Mask:
        if half == NODES:
            return self._band.phases == Phase.SOLID
        return self._shares.of_cells(half) > 0.5 + 1e-6

    def _field(self, half: Half, solid: bool) -> csr_array:
        """Extrapolates a solid's displacement, or a fluid's pressure."""
        return self._band.extension(self._is_solid(half) == solid, self._of_fields)

    def _merging(self, half: Half, solid: bool) -> csr_array:
        """Adds what lies outside a body to its own points."""
        layers = self._of_masses if (len(half) == 1) == solid else _CONSTANT
        return self._band.extension(self._is_solid(half) == solid, layers).T.tocsr()

    def _volumes(self, half: Half) -> Floats:
        weights = self._shares.weights(half)
        merged = self._merging(half, True) @ weights + self._merging(half, False) @ (1 - weights)
        return np.maximum(merged, _LEAST_VOLUME)

    def volumes(self, half: Half) -> Floats:
        return self._band.on_grid(self._volumes(half), half, 1.0)

    def is_solid(self, half: Half, elsewhere: Mask) -> Mask:
        return self._band.on_grid(self._is_solid(half), half, elsewhere)

    def _strain(self, face: Half, axis: int) -> csr_array:
        half, moved = face ^ {axis}, self._field(face, True)
        sums = self._sums(half, axis, True) @ moved
        if half == NODES:
            # ∮p·u·n is ∫(p·∇u + u·∇p) over the solid, whose two parts cancel inside it.
            gains = self._form(NODES, axis, True) + self._form(face, axis, True).T
            sums -= self._field(NODES, False).T @ (self._sums(face, axis, False).T + gains @ moved)
        return diags_array(1 / self._volumes(half)) @ sums

    def _sums(self, half: Half, axis: int, solid: bool) -> csr_array:
        """Volume × h·d/dx at a body's own points.

        A wide difference is the two-point one, and then 1 − δ²/24 + 3δ⁴/640 − …, the series of
        θ/(2·sin(θ/2)). Past the δ², the even differences that would span a contact are dropped.
        """
        band, sums = self._band, self._merging(half, solid) @ self._form(half, axis, solid)
        difference, slope = band.same, band.difference(axis, axis in half)
        weights = self._volumes(half) * (self._is_solid(half) == solid) * self._is_smooth(half)
        for k in range(1, self._order // 2):
            difference = band.difference(axis, True) @ difference
            weights = np.minimum(weights, band.ahead[axis] @ weights)
            if k > 1:
                size = comb(2 * k, k) / (16**k * (2 * k + 1))
                sums += difference.T @ diags_array(size * weights) @ (difference @ slope)
        return sums

    def _form(self, half: Half, axis: int, solid: bool) -> csr_array:
        """∫a·∂b over a body, between values a at `half` and b, which both go on outside it."""
        band, shares = self._band, self._shares
        weights, flux = shares.weights(half), shares.fluxes(half, axis)
        weights, flux = (weights, flux) if solid else (1 - weights, -flux)
        forward, mean = band.difference(axis, True), (band.ahead[axis] + band.same) / 2
        form = diags_array(weights - forward.T @ flux) + forward.T @ diags_array(flux) @ mean
        if self._order > 2:
            is_smooth = solid | (mean @ self._is_smooth(half) == 1)
            form += forward.T @ diags_array(is_smooth * (mean @ weights) / 24) @ forward
        return form @ band.difference(axis, axis in half)

    def _is_smooth(self, half: Half) -> Mask:
        """All but the faces between two fluids, where the pressure has a kink."""
        here = self._band.phases
        if len(half) != 1:
            return np.ones(len(here), bool)
        there = self._band.ahead[min(half)] @ here
        return (here == there) | (np.maximum(here, there) == Phase.SOLID)

    def patches(self, face: Half, axis: int, parity: Parity) -> tuple[Scatter, Scatter]:
        """Of the difference of the displacement at `face`, and of the force that is its adjoint."""
        grid, band, half = self._grid, self._band, face ^ {axis}
        kept = band.is_near & band.is_on_grid(half) & ((half == NODES) | self._is_solid(half))
        rows = band.placing(half, kept / grid.spacing[axis], None).T
        columns = band.placing(face, np.ones(len(kept)), parity)
        strain = rows @ self._strain(face, axis) @ columns
        plain = rows @ band.difference(axis, axis in half, self._order) @ columns

        def adjoint(difference: csr_array, stress: Floats, moved: Floats) -> csr_array:
            return -band.diagonal(1 / moved) @ difference.T @ band.diagonal(stress)

        at_stress, at_face = grid.shares(half), grid.shares(face)
        force = adjoint(strain, at_stress * self.volumes(half), at_face * self.volumes(face))
        force -= adjoint(plain, at_stress, at_face)
        return band.scatter(strain - plain, axis), band.scatter(force, axis)
