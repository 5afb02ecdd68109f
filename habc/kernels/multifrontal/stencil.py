"""The matrix of a Helmholtz problem: five bands, and a dense block along each exact side."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from habc.arrays import Complexes, Indices

type Face = tuple[int, bool]
"""A side of the grid: its axis, and whether it lies at the far end."""

CENTRE = 0


def band(axis: int, high: bool) -> int:
    """The band that couples a cell to its neighbour on this side."""
    return 1 + 2 * axis + high


def edge_cells(shape: tuple[int, ...], edge: Face) -> Indices:
    """The flat indices of the outermost cells on a side."""
    axis, high = edge
    columns, rows = shape
    if axis == 0:
        return np.arange(rows) + high * (columns - 1) * rows
    return np.arange(columns) * rows + high * (rows - 1)


@dataclass(frozen=True)
class Stencil:
    """A square matrix on the cells of a grid in C order. A 1-D grid is one cell deep."""

    bands: Complexes
    """Band × x × z: what each cell's equation takes from the cell and its four neighbours."""
    blocks: Mapping[Face, Complexes]
    """Added among the outermost cells of a side."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.bands.shape[1], self.bands.shape[2]

    def times(self, vectors: Complexes) -> Complexes:
        """The product with an array of cell × column."""
        field, bands = vectors.reshape(*self.shape, -1), self.bands[..., None]
        product = bands[CENTRE] * field
        product[1:] += bands[band(0, False), 1:] * field[:-1]
        product[:-1] += bands[band(0, True), :-1] * field[1:]
        product[:, 1:] += bands[band(1, False), :, 1:] * field[:, :-1]
        product[:, :-1] += bands[band(1, True), :, :-1] * field[:, 1:]
        product = product.reshape(vectors.shape)
        for edge, block in self.blocks.items():
            cells = edge_cells(self.shape, edge)
            product[cells] += block @ vectors[cells]
        return product

    def matrix(self) -> sparse.csc_array:
        """The same for general sparse solvers."""
        values = self.bands.reshape(len(self.bands), -1)
        count, rows = values.shape[1], self.shape[1]
        which, cells = np.nonzero(values)
        neighbours = cells + np.array([0, -rows, rows, -1, 1])[which]
        matrix = sparse.csc_array((values[which, cells], (cells, neighbours)), (count, count))
        for edge, block in self.blocks.items():
            side = edge_cells(self.shape, edge)
            places = np.repeat(side, len(side)), np.tile(side, len(side))
            matrix += sparse.csc_array((block.ravel(), places), (count, count))
        return matrix
