"""The differences along an axis that flat surfaces cross."""

import numpy as np

from habc.arrays import Floats
from habc.fd.surfaces.closure import closure, plain_matrix, width


class Line:
    """Its arrays run over the points in half cells: node i is 2i, and the face after it 2i + 1."""

    def __init__(self, cells: int, order: int) -> None:
        self._order, count = order, 2 * cells + 1
        self._offsets = np.arange(1 - width(order), width(order), 2)
        plain = plain_matrix(order, 2 * width(order))[width(order), width(order) + self._offsets]
        self._strain, self._force = np.tile(plain, (2, count, 1))
        self.volumes = np.ones(count)
        """In cells. Like any node on a mirror, that on a free side counts its image too."""
        self.shifts = np.zeros(count)
        """In cells, from a point's place on the grid to where it lies."""
        self.shares = np.full(cells, 0.5)
        """How much of each face's volume is of the matter at the node before it."""

    def add_side(self, high: bool) -> None:
        point = high * (len(self.volumes) - 1)
        self._close(point, -1 if high else 1, 0.0)
        self.volumes[point] *= 2

    def add_contact(self, face: int, offset: float) -> None:
        """It lies `offset` cells past a face, whose displacement the two bodies then share."""
        point = 2 * face + 1
        before, pull = self._close(point, -1, offset)
        after, push = self._close(point, 1, offset)
        self.volumes[point], self.shares[face] = before + after, before / (before + after)
        self._force[point] = (before * pull + after * push) / (before + after)

    def _close(self, point: int, inward: int, offset: float) -> tuple[float, Floats]:
        """Gives the volume and the row of the force that this body has at the point itself."""
        shifts, volumes, differences = closure(self._order, round(inward * offset, 9))
        depths = np.arange(len(volumes))[:, None]
        points, reached = point + inward * depths[:, 0], depths + inward * self._offsets
        for rows, matrix in ((self._strain, differences), (self._force, -differences.T)):
            rows[points] = inward * (reached >= 0) * matrix[depths, reached] / volumes[:, None]
        self.volumes[points], self.shifts[points] = volumes, inward * shifts
        return volumes[0], self._force[point].copy()

    def taps(self, forward: bool, force: bool) -> dict[int, Floats]:
        """Of h·d/dx, from the nodes if `forward`, for a displacement or else for a stress."""
        rows = (self._force if force else self._strain)[int(forward) :: 2]
        shifts = (self._offsets - 1) // 2 + forward
        return dict(zip(shifts.tolist(), rows.T, strict=True))
