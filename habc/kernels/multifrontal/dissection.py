"""The order in which a grid's cells are eliminated: geometric nested dissection.

A line of cells cuts a rectangle in two, and is eliminated after both halves. Each such line, and
each smallest rectangle, is a *front*; its *border* is the later cells to which it is then coupled.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from habc.arrays import Indices
from habc.kernels.compiled import kernel
from habc.kernels.multifrontal.stencil import OFFSETS, Face

_LEAF_CELLS = 16


class Dissection(NamedTuple):
    """A cell's *rank* is its place in the order."""

    order: Indices
    """The cell of each rank."""
    ranks: Indices
    """The rank of each cell."""
    starts: Indices
    """Front f eliminates the ranks from starts[f] up to starts[f + 1]."""
    borders: Indices
    border_starts: Indices
    """Front f's border is borders[border_starts[f]:border_starts[f + 1]], in rising rank."""
    parents: Indices
    """The front to which each hands its Schur complement; −1 for the last."""


@lru_cache(maxsize=4)
def dissect(shape: tuple[int, int], dense: frozenset[Face], bands: int = 5) -> Dissection:
    """For a grid whose `dense` sides couple all their cells."""
    order, sizes = _order(shape, dense)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    starts = np.concatenate([[0], np.cumsum(sizes)])
    return Dissection(order, ranks, starts, *_borders(shape[1], bands, order, ranks, starts))


def _order(shape: tuple[int, int], dense: frozenset[Face]) -> tuple[Indices, Indices]:
    """The cells in order, and how many each front takes."""
    strides = shape[1], 1

    @cache
    def rectangle(size: tuple[int, int], dense: frozenset[Face]) -> tuple[Indices, Indices]:
        if size[0] * size[1] <= _LEAF_CELLS:
            cells = np.add.outer(np.arange(size[0]) * strides[0], np.arange(size[1])).ravel()
            return cells, np.array([len(cells)] if len(cells) else [], dtype=int)
        axis = int(size[1] > size[0])
        cut = size[axis] // 2
        # A dense side cannot be cut, so it serves as the dividing line itself. Left until now,
        # it stays out of all the larger fronts.
        if crossed := sorted(edge for edge in dense if edge[0] != axis):
            axis, high = crossed[0]
            cut, dense = high * (size[axis] - 1), dense - {crossed[0]}

        def half(length: int, high: bool) -> tuple[Indices, Indices]:
            part = (size[0], length) if axis else (length, size[1])
            return rectangle(part, dense - {(axis, not high)})

        near, far = half(cut, False), half(size[axis] - cut - 1, True)
        line = cut * strides[axis] + np.arange(size[1 - axis]) * strides[1 - axis]
        return (
            np.concatenate([near[0], far[0] + (cut + 1) * strides[axis], line]),
            np.concatenate([near[1], far[1], [len(line)]]),
        )

    return rectangle(shape, dense)


@kernel
def _borders(
    rows: int, bands: int, order: Indices, ranks: Indices, starts: Indices
) -> tuple[Indices, Indices, Indices]:
    """Enter each cell in the fronts on the way up from its earlier neighbours to its own.

    The first pass counts, and the second fills. A dense side adds nothing: its cells share a
    front, but for its corners, which are neighbours anyway.
    """
    count, fronts = len(order), len(starts) - 1
    owners = np.empty(count, np.int64)
    for front in range(fronts):
        owners[starts[front] : starts[front + 1]] = front
    parents = np.full(fronts, -1)
    borders, border_starts = np.empty(0, np.int64), np.zeros(fronts + 1, np.int64)
    for filling in (False, True):
        latest, lengths = np.full(fronts, -1), np.zeros(fronts, np.int64)
        for rank in range(count):
            for band in range(1, bands):
                other = neighbour(order[rank], band, rows, count)
                if other < 0:
                    continue
                front = owners[ranks[other]]
                while front < owners[rank] and latest[front] != rank:
                    if filling:
                        borders[border_starts[front] + lengths[front]] = rank
                    if parents[front] < 0:
                        parents[front] = owners[rank]
                    latest[front] = rank
                    lengths[front] += 1
                    front = parents[front]
        if not filling:
            for front in range(fronts):
                border_starts[front + 1] = border_starts[front] + lengths[front]
            borders = np.empty(border_starts[-1], np.int64)
    return borders, border_starts, parents


@kernel(inline="always")
def neighbour(cell: int, band: int, rows: int, count: int) -> int:
    """The cell to which a band couples this one, or a negative number beyond the grid."""
    along, across = OFFSETS[band]
    other = cell + along * rows + across
    return other if other < count and 0 <= cell % rows + across < rows else -1
