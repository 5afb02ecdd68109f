"""A flat map of the envelope beyond one side of a 3-D box, on which Gmsh can draw triangles."""

import numpy as np

from habc.arrays import Floats, Indices
from habc.geometry import Side
from habc.meshing.envelope import Envelope
from habc.meshing.grading import Sizes


class Chart:
    """Its two coordinates are lengths along the envelope from the patch's two middle lines.

    As on a sinusoidal map of the globe, a patch that bends this little keeps its proportions.
    """

    def __init__(self, envelope: Envelope, side: Side) -> None:
        self._envelope, self._side = envelope, side
        self._along = [axis for axis in range(3) if axis != side.axis]
        widths = (envelope.box.size + envelope.pads.sum(axis=1))[self._along]
        shares = [np.linspace(0, 1, 2 * int(width / 2) + 9) for width in widths]
        self._shares = np.stack(np.meshgrid(*shares, indexing="ij"), axis=-1)
        self._points = self._at(self._shares.reshape(-1, 2)).reshape(*self._shares.shape[:2], 3)
        self._flat = np.stack([self._lengths(0), self._lengths(1)], axis=-1)

    def flatten(self, points: Floats) -> Floats:
        return self._flat_at(self._envelope.places(self._side, points)[:, self._along])

    def lift(self, flat: Floats) -> Floats:
        """The inverse of `flatten`, by Newton's method from the nearest sample."""
        shares = self._shares.reshape(-1, 2)[self._nearest(flat)]
        for _ in range(6):
            here = self._flat_at(shares)
            nudges = np.where(shares < 0.5, 1e-6, -1e-6)
            slopes = [(self._flat_at(shares + nudges * unit) - here) for unit in np.eye(2)]
            step = np.linalg.solve(np.stack(slopes, axis=-1), (flat - here)[..., None])[..., 0]
            shares = np.clip(shares + nudges * step, 0, 1)
        return self._at(shares)

    def sizes(self, sizes: Sizes) -> Sizes:
        """Sizes in space, as they fall on the chart."""
        low, high = self._flat.min(axis=(0, 1)), self._flat.max(axis=(0, 1))
        counts = np.array(self._flat.shape[:2])
        flat = low + (high - low) * self._shares.reshape(-1, 2)
        values = sizes.at(self._points.reshape(-1, 3)[self._nearest(flat)])
        return Sizes(low, (high - low) / (counts - 1), values.reshape(counts))

    def _at(self, shares: Floats) -> Floats:
        places = np.insert(shares, self._side.axis, self._side.high, axis=1)
        return self._envelope.at(self._side, places)

    def _lengths(self, axis: int) -> Floats:
        steps = np.linalg.norm(np.diff(self._points, axis=axis), axis=-1)
        lengths = np.insert(steps, 0, 0, axis=axis).cumsum(axis=axis)
        return lengths - lengths.take([lengths.shape[axis] // 2], axis=axis)

    def _flat_at(self, shares: Floats) -> Floats:
        from scipy.interpolate import interpn

        return interpn((self._shares[:, 0, 0], self._shares[0, :, 1]), self._flat, shares)

    def _nearest(self, flat: Floats) -> Indices:
        from scipy.spatial import KDTree

        return KDTree(self._flat.reshape(-1, 2)).query(flat)[1]
