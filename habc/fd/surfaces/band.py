"""The points of a grid that lie near a contact."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter
from scipy.sparse import csr_array, diags_array, eye_array

from habc.arrays import Floats, Mask
from habc.fd.grid import Half, Parity
from habc.fd.stencils import staggered_difference
from habc.fd.surfaces.contacts import Contacts
from habc.fd.surfaces.patches import ROUNDING, Scatter


class Band:
    """Its vectors and matrices run over those points, and are true within `reach` of a contact,
    where `is_near` holds. A staggered point has the index of the node before it."""

    def __init__(self, contacts: Contacts, reach: int, order: int) -> None:
        self._grid = contacts.grid
        self._shape = tuple(cells + 1 + 2 * contacts.margin for cells in self._grid.cells)
        edge = maximum_filter(contacts.phases, 3) != minimum_filter(contacts.phases, 3)
        near = maximum_filter(edge, 2 * reach + 1)
        band = np.broadcast_to(maximum_filter(near, order + 3), self._shape)
        self._points = np.array(np.nonzero(band))
        self.indices = self._points - contacts.margin
        """On the grid, as axis × point."""
        self.is_near, self.phases = (
            np.broadcast_to(each, self._shape)[*self._points] for each in (near, contacts.phases)
        )
        self.same = eye_array(len(self.phases), format="csr")
        self.ahead = [self._shift(axis) for axis in self._grid.axes]
        """Give each point the value of the next one."""

    def _shift(self, axis: int) -> csr_array:
        flat = np.ravel_multi_index(tuple(self._points), self._shape)
        wanted = flat + int(np.prod(self._shape[axis + 1 :]))
        found = np.minimum(np.searchsorted(flat, wanted), len(flat) - 1)
        rows = np.flatnonzero(
            (flat[found] == wanted) & (self._points[axis] < self._shape[axis] - 1)
        )
        return csr_array((np.ones(len(rows)), (rows, found[rows])), shape=(len(flat),) * 2)

    def difference(self, axis: int, forward: bool, order: int = 2) -> csr_array:
        """h·d/dx between staggered points, from the nodes if `forward`."""
        powers = {0: self.same}
        for by in range(1, order // 2 + 1):
            powers[by] = powers[by - 1] @ self.ahead[axis]
        taps = staggered_difference(order, forward).items()
        return sum(weight * (powers[by] if by >= 0 else powers[-by].T) for by, weight in taps)

    def extension(self, known: Mask, layers: Sequence[tuple[float, float]]) -> csr_array:
        """From the known points to those and some layers more, along the lines of the grid.

        Each layer takes its shares of the first and second differences, as far as the known points
        go, and uses the lines on which most of them lie.
        """
        extension = diags_array(1.0 * known).tocsr()
        steps = [step for ahead in self.ahead for step in (ahead, ahead.T.tocsr())]
        for shares in layers:
            terms = [1.0, *filter(None, shares)]
            counts = np.zeros((len(steps), len(known)))
            for _ in terms:
                counts = np.array(
                    [s @ (known * (1 + n)) for s, n in zip(steps, counts, strict=True)]
                )
            most = counts.max(axis=0) * ~known
            used, layer = (counts == most) & (most > 0), 0 * self.same
            for weights, step in zip(used / np.maximum(1, used.sum(axis=0)), steps, strict=True):
                difference = diags_array(weights) @ step
                for degree, share in enumerate(terms):
                    layer += diags_array(share * (most > degree)) @ difference
                    difference -= difference @ step
            extension, known = extension + layer @ extension, known | (most > 0)
        return extension

    def is_on_grid(self, half: Half) -> Mask:
        return self._holds(half, self.indices)

    def _holds(self, half: Half, indices: np.ndarray) -> Mask:
        counts = np.array([len(span) for span in self._grid.whole(half)])[:, None]
        return ((indices >= 0) & (indices < counts)).all(axis=0)

    def on_grid(self, values: np.ndarray, half: Half, elsewhere: np.ndarray | float) -> np.ndarray:
        whole = np.array(np.broadcast_to(elsewhere, [len(span) for span in self._grid.whole(half)]))
        kept = self.is_near & self.is_on_grid(half)
        whole[*self.indices[:, kept]] = values[kept]
        return whole

    @property
    def _nodes(self) -> tuple[int, ...]:
        return tuple(cells + 1 for cells in self._grid.cells)

    def placing(self, half: Half, factors: Floats, parity: Parity | None) -> csr_array:
        """From the grid's values, flat in the shape of its nodes, to the band's."""
        images, signs = self._grid.reflected(self.indices, half, parity)
        rows = np.flatnonzero(self._holds(half, images) & (factors != 0))
        columns = np.ravel_multi_index(tuple(images[:, rows]), self._nodes)
        shape = len(factors), int(np.prod(self._nodes))
        return csr_array(((signs * factors)[rows], (rows, columns)), shape=shape)

    def diagonal(self, values: Floats) -> csr_array:
        """On such flat values."""
        gaps = [(0, n - count) for n, count in zip(self._nodes, values.shape, strict=True)]
        return diags_array(np.pad(values, gaps, mode="edge").ravel())

    def scatter(self, matrix: csr_array, axis: int) -> Scatter:
        """Of a difference along that axis, between such flat values."""
        matrix = csr_array(matrix)
        matrix.data[np.abs(matrix.data) < ROUNDING / self._grid.spacing[axis]] = 0
        matrix.eliminate_zeros()
        return Scatter(self._nodes, matrix, self._grid.partition.shape)
