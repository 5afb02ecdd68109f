"""Contacts of any shape between solid and fluid, by cut cells that are merged into whole ones.

Each point belongs to the body that it lies in. A body's field is extrapolated linearly to the
points just outside it, and differenced. Each difference counts by the share of its cell that the
body fills, and those outside are added to their neighbours inside. So whatever the slope, a uniform
strain is exact, a uniform stress is nearly in balance, and no jump in the tangential motion enters
a strain.

The solid takes the contact's traction from the fluid's pressure. The fluid is built the other way
round, from the gradient of its pressure, and loses the volume that the solid gains.
"""

from functools import cache
from math import comb

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter
from scipy.sparse import csr_array, diags_array, eye_array

from habc.arrays import Floats, Mask
from habc.fd.grid import NODES, Half, Parity
from habc.fd.stencils import staggered_difference
from habc.fd.surfaces.contacts import Contacts
from habc.fd.surfaces.patches import ROUNDING, Scatter
from habc.model.phases import Phase

_GHOST_LAYERS = 3
_LEAST_VOLUME = 0.25


class CutCells:
    """Its vectors and matrices run over a band of points round the contacts."""

    def __init__(self, contacts: Contacts, order: int) -> None:
        self._contacts, self._grid, self._order = contacts, contacts.grid, order
        self._shape = tuple(cells + 1 + 2 * contacts.margin for cells in self._grid.cells)
        edge = maximum_filter(contacts.phases, 3) != minimum_filter(contacts.phases, 3)
        changed = maximum_filter(edge, order + 2 * _GHOST_LAYERS + 1)
        band = np.broadcast_to(maximum_filter(changed, order + 3), self._shape)
        self._points = np.array(np.nonzero(band))
        self._changed, self._phases = self._in_band(changed), self._in_band(contacts.phases)
        self._is_near = self._in_band(maximum_filter(edge, 3))
        self._ahead = [self._shift(axis) for axis in self._grid.axes]
        for name in ("_fractions", "_extension", "_merging", "_volumes"):
            setattr(self, name, cache(getattr(self, name)))

    def _in_band(self, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, self._shape)[*self._points]

    def _shift(self, axis: int) -> csr_array:
        """Gives each point the value of the next one."""
        flat = np.ravel_multi_index(tuple(self._points), self._shape)
        wanted = flat + int(np.prod(self._shape[axis + 1 :]))
        found = np.minimum(np.searchsorted(flat, wanted), len(flat) - 1)
        rows = np.flatnonzero(
            (flat[found] == wanted) & (self._points[axis] < self._shape[axis] - 1)
        )
        return csr_array((np.ones(len(rows)), (rows, found[rows])), shape=(len(flat),) * 2)

    def _fractions(self, half: Half) -> Floats:
        """How much of each point's cell is solid."""
        centres = (
            self._points - self._contacts.margin + 0.5 * np.isin(self._grid.axes, [*half])[:, None]
        )
        shares = 1.0 * (self._phases == Phase.SOLID)
        shares[self._is_near] = self._contacts.solid_shares(centres[:, self._is_near])
        return shares

    def _is_solid(self, half: Half) -> Mask:
        return self._phases == Phase.SOLID if half == NODES else self._fractions(half) > 0.5

    def _extension(self, half: Half, solid: bool, linear: bool) -> csr_array:
        """From a body's points to those and a few layers more, along the lines of the grid."""
        known = self._is_solid(half) == solid
        extension = diags_array(1.0 * known).tocsr()
        steps = [step for ahead in self._ahead for step in (ahead, ahead.T.tocsr())]
        for _ in range(_GHOST_LAYERS):
            ones = [~known & (step @ known > 0) for step in steps]
            twos = [
                linear & one & (step @ (step @ known) > 0)
                for one, step in zip(ones, steps, strict=True)
            ]
            has_two = np.any(twos, axis=0)
            used = [np.where(has_two, two, one) for one, two in zip(ones, twos, strict=True)]
            count = np.maximum(1, np.sum(used, axis=0))
            layer = sum(
                diags_array(use * (1 + has_two) / count) @ step
                - diags_array(use * has_two / count) @ step @ step
                for use, step in zip(used, steps, strict=True)
            )
            extension = extension + layer @ extension
            known = known | np.any(used, axis=0)
        return extension

    def _merging(self, half: Half, solid: bool) -> csr_array:
        """Integrates over the body's share of the cells, on to its own points."""
        shares = self._fractions(half) if solid else 1 - self._fractions(half)
        return self._extension(half, solid, False).T @ diags_array(shares)

    def _volumes(self, half: Half) -> Floats:
        merged = (self._merging(half, solid).sum(axis=1) for solid in (True, False))
        return np.maximum(sum(merged), _LEAST_VOLUME)

    def _on_grid(self, values: np.ndarray, half: Half, elsewhere: np.ndarray | float) -> np.ndarray:
        whole = np.array(np.broadcast_to(elsewhere, [len(span) for span in self._grid.whole(half)]))
        kept = self._is_on_grid(half)
        whole[*self._points[:, kept] - self._contacts.margin] = values[kept]
        return whole

    def _is_on_grid(self, half: Half) -> Mask:
        counts = np.array([len(span) for span in self._grid.whole(half)])[:, None]
        indices = self._points - self._contacts.margin
        return ((indices >= 0) & (indices < counts)).all(axis=0)

    def volumes(self, half: Half) -> Floats:
        return self._on_grid(self._volumes(half), half, 1.0)

    def is_solid(self, half: Half, elsewhere: Mask) -> Mask:
        return self._on_grid(self._is_solid(half), half, elsewhere)

    def _strain(self, face: Half, axis: int) -> csr_array:
        half, ahead = face ^ {axis}, self._ahead[axis]
        same = eye_array(ahead.shape[0])
        forward, moved = ahead - same, self._extension(face, True, True)
        sums = self._merging(half, True) @ (forward if axis in half else -forward.T) @ moved
        if half == NODES:
            pressure = self._extension(NODES, False, True)
            gradient = self._merging(face, False) @ forward @ pressure
            gains = diags_array(-(forward @ self._fractions(NODES)))
            sums = sums - gradient.T - ((ahead + same) / 2 @ pressure).T @ gains @ moved
        return self._filter(half, axis) @ diags_array(1 / self._volumes(half)) @ sums

    def _filter(self, half: Half, axis: int) -> csr_array:
        """A wide difference is the two-point one, and then 1 − δ²/24 + 3δ⁴/640 − …, the series of
        θ/(2·sin(θ/2)). Of these even differences, those that would span a contact are dropped."""
        ahead, volumes = self._ahead[axis], self._volumes(half)
        bodies = 1.0 + (self._phases if half == NODES else self._is_solid(half))
        same = eye_array(len(bodies))
        terms, difference, weights = 0 * same, same, volumes
        for k in range(1, self._order // 2):
            difference = (ahead - same) @ difference
            weights = np.minimum(weights, ahead @ weights) * (bodies == ahead @ bodies)
            size = comb(2 * k, k) / (16**k * (2 * k + 1))
            terms = terms + difference.T @ diags_array(size * weights) @ difference
        return same + diags_array(1 / volumes) @ terms

    def _plain(self, axis: int, forward: bool) -> csr_array:
        ahead = self._ahead[axis]
        powers = {0: eye_array(ahead.shape[0], format="csr")}
        for by in range(1, self._order // 2 + 1):
            powers[by] = powers[by - 1] @ ahead
        taps = staggered_difference(self._order, forward).items()
        return sum(weight * (powers[by] if by >= 0 else powers[-by].T) for by, weight in taps)

    def patches(self, face: Half, axis: int, parity: Parity) -> tuple[Scatter, Scatter]:
        """Of the difference of the displacement at `face`, and of the force that is its adjoint."""
        grid, half = self._grid, face ^ {axis}
        kept = self._changed & self._is_on_grid(half) & ((half == NODES) | self._is_solid(half))
        rows = self._placing(half, kept / grid.spacing[axis], None).T
        columns = self._placing(face, np.ones(len(kept)), parity)
        strain = rows @ self._strain(face, axis) @ columns
        plain = rows @ self._plain(axis, axis in half) @ columns

        def adjoint(difference: csr_array, stress: Floats, moved: Floats) -> csr_array:
            return -self._diagonal(1 / moved) @ difference.T @ self._diagonal(stress)

        at_stress, at_face = grid.shares(half), grid.shares(face)
        force = adjoint(strain, at_stress * self.volumes(half), at_face * self.volumes(face))
        force -= adjoint(plain, at_stress, at_face)
        return self._scatter(strain - plain, axis), self._scatter(force, axis)

    @property
    def _nodes(self) -> tuple[int, ...]:
        return tuple(cells + 1 for cells in self._grid.cells)

    def _placing(self, half: Half, factors: Floats, parity: Parity | None) -> csr_array:
        """From the grid's values, flat in the shape of its nodes, to the band's."""
        images, signs = self._grid.reflected(self._points - self._contacts.margin, half, parity)
        counts = np.array([len(span) for span in self._grid.whole(half)])[:, None]
        rows = np.flatnonzero(((images >= 0) & (images < counts)).all(axis=0) & (factors != 0))
        columns = np.ravel_multi_index(tuple(images[:, rows]), self._nodes)
        shape = len(factors), int(np.prod(self._nodes))
        return csr_array(((signs * factors)[rows], (rows, columns)), shape=shape)

    def _diagonal(self, values: Floats) -> csr_array:
        gaps = [(0, n - count) for n, count in zip(self._nodes, values.shape, strict=True)]
        return diags_array(np.pad(values, gaps, mode="edge").ravel())

    def _scatter(self, matrix: csr_array, axis: int) -> Scatter:
        matrix = csr_array(matrix)
        matrix.data[np.abs(matrix.data) < ROUNDING / self._grid.spacing[axis]] = 0
        matrix.eliminate_zeros()
        return Scatter(self._nodes, matrix, self._grid.partition.shape)
