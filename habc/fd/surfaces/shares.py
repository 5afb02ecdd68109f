"""Quadrature over the solid, on the points of a band. All is in cells."""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from itertools import product

import numpy as np

from habc.arrays import Floats
from habc.fd.grid import Half
from habc.fd.surfaces.band import Band
from habc.fd.surfaces.contacts import Contacts
from habc.model.phases import Phase

type _Kernel = Callable[[Floats], Floats]
"""Of the distance along one axis. It is linear in each half cell, and reaches one cell."""

# A lattice whose points all differ along each axis resolves a flat contact finely.
_LATTICE_POINTS, _LATTICE_STEPS = 610, (1, 233, 103)
_ENDS = np.array([1e-15, 0.5 - 1e-15, 0.5 + 1e-15, 1 - 1e-15])
"""Of a cell's two halves."""


def _box(x: Floats) -> Floats:
    return 1.0 * (np.abs(x) < 0.5)


def _hat(x: Floats) -> Floats:
    return np.maximum(0, 1 - np.abs(x))


def _tooth(x: Floats) -> Floats:
    return (x > 0) * (_box(x) - _hat(x))


class SolidShares:
    def __init__(self, contacts: Contacts, band: Band) -> None:
        self._band, count = band, _LATTICE_POINTS
        self._is_solid = self._is_whole = is_touched = band.phases == Phase.SOLID
        for ahead in band.ahead:
            self._is_whole = self._is_whole & (ahead @ self._is_whole > 0)
            is_touched = is_touched | (ahead @ is_touched > 0)
        self._is_cut = is_touched & ~self._is_whole & band.is_near
        lattice = (np.outer(_LATTICE_STEPS[: len(band.ahead)], range(count)) % count + 0.5) / count
        halves = np.stack([np.interp(lattice, _ENDS, end) for end in np.eye(len(_ENDS))], axis=1)
        shapes = reduce(lambda first, second: first[..., None, :] * second, halves)
        sums = contacts.solid_sums(
            band.indices[:, self._is_cut], lattice, shapes.reshape(-1, count)
        )
        self._moments = sums.reshape(-1, *shapes.shape[:-1]) / count
        """Of the cut cells, against the functions that are 1 at one of the `_ENDS` on each axis."""
        for name in ("weights", "fluxes"):
            setattr(self, name, cache(getattr(self, name)))

    def of_cells(self, half: Half) -> Floats:
        """How much of each point's own cell is solid."""
        return self._integral(half, [_box for _ in self._band.ahead])

    def weights(self, half: Half) -> Floats:
        """Those that integrate a smooth function at fourth order."""
        return self._sharpened(self._integral(half, [_hat for _ in self._band.ahead]))

    def fluxes(self, half: Half, axis: int) -> Floats:
        """A multilinear field's derivative is constant along its axis, and so has other weights.
        This is how much of them each point takes from the next."""
        kernels = [_tooth if each == axis else _hat for each in range(len(self._band.ahead))]
        return self._sharpened(self._integral(half, kernels))

    def _sharpened(self, values: Floats) -> Floats:
        """Undoes the spread of the hats."""
        second = sum(step @ values + step.T @ values - 2 * values for step in self._band.ahead)
        return values - self._band.is_near * second / 12

    def _integral(self, half: Half, kernels: Sequence[_Kernel]) -> Floats:
        """Of the product of a kernel for each axis, centred on each point."""
        band, near, inside = self._band, np.zeros(len(self._is_cut)), 0.0
        for offsets in product((-1, 0, 1), repeat=len(kernels)):
            pieces = [
                kernel(offset + _ENDS - (axis in half) / 2)
                for axis, (kernel, offset) in enumerate(zip(kernels, offsets, strict=True))
            ]
            if all(piece.any() for piece in pieces):
                values = self._is_whole * (whole := np.prod(np.mean(pieces, axis=1)))
                values[self._is_cut] = reduce(np.dot, pieces[::-1], self._moments)
                for ahead, offset in zip(band.ahead, offsets, strict=True):
                    values = (ahead if offset > 0 else ahead.T) @ values if offset else values
                near, inside = near + values, inside + whole
        return np.where(band.is_near, near, inside * self._is_solid)
