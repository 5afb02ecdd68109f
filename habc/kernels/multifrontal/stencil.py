"""The matrix of a Helmholtz problem: five or nine bands, and a dense block on each exact side."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from habc.arrays import Complexes, Indices

type Face = tuple[int, bool]
"""A side of the grid: its axis, and whether it lies at the far end."""

OFFSETS = ((0, 0), (-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, 1), (-1, 1), (1, -1))
"""Where each band's neighbour lies. Every odd band is followed by its opposite."""
CENTRE = 0


def band(axis: int, along: int, across: int = 0) -> int:
    """The band that couples a cell to the one so far `along` an axis and `across` it."""
    return OFFSETS.index((across, along) if axis else (along, across))


def pairs(index: int) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """The cells that have a neighbour in a band, and those neighbours."""
    parts = {-1: slice(1, None), 0: slice(None), 1: slice(-1)}
    return tuple(parts[i] for i in OFFSETS[index]), tuple(parts[-i] for i in OFFSETS[index])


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
    """Band × x × z: what each cell's equation takes from the cell and its neighbours."""
    blocks: Mapping[Face, Complexes]
    """Added among the outermost cells of a side."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.bands.shape[1], self.bands.shape[2]

    def times(self, vectors: Complexes) -> Complexes:
        """The product with an array of cell × column."""
        field, bands = vectors.reshape(*self.shape, -1), self.bands[..., None]
        product = bands[CENTRE] * field
        for index in range(1, len(bands)):
            cells, neighbours = pairs(index)
            product[cells] += bands[index][cells] * field[neighbours]
        product = product.reshape(vectors.shape)
        for edge, block in self.blocks.items():
            side = edge_cells(self.shape, edge)
            product[side] += block @ vectors[side]
        return product

    def matrix(self) -> sparse.csc_array:
        """The same for general sparse solvers."""
        values = self.bands.reshape(len(self.bands), -1)
        count, rows = values.shape[1], self.shape[1]
        which, cells = np.nonzero(values)
        neighbours = cells + np.dot(OFFSETS, [rows, 1])[which]
        matrix = sparse.csc_array((values[which, cells], (cells, neighbours)), (count, count))
        for edge, block in self.blocks.items():
            side = edge_cells(self.shape, edge)
            places = np.repeat(side, len(side)), np.tile(side, len(side))
            matrix += sparse.csc_array((block.ravel(), places), (count, count))
        return matrix
