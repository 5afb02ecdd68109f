"""A block LDLᵀ factorisation of a real positive definite matrix, laid out for many solves.

Each front keeps the inverse of its diagonal block A₁₁, and its coupling −A₂₁·A₁₁⁻¹. A solve is then
only products, which read memory from one end to the other and back. Both blocks are stored in
strips of four rows, column by column, so that even the smallest front keeps four sums going.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64
from scipy.sparse import csr_array

from habc.arrays import Floats, Indices
from habc.kernels.compiled import kernel
from habc.kernels.dissection import borders, dissect

_STRIP = 4


class Factors(NamedTuple):
    firsts: Indices
    """The first rank of each front, with the count of rows at the end."""
    strips: Indices
    """How many strips each front's coupling has."""
    targets: Indices
    """The rank of each row of the couplings. Those that fill a strip up point at a spare slot."""
    inverses: Floats
    couplings: Floats


def factorise(rows: csr_array, places: Floats, dtype: Any) -> tuple[Indices, Factors, Floats]:
    """Eliminate the unknowns that have rows. Further columns are an interface, which stays.

    Gives the row of each rank, the factors, and what the elimination adds to the interface's own
    block. The vectors of `forward` and `backward` hold the ranks, the interface and a spare slot.
    """
    count, size = rows.shape
    order, firsts = dissect(*_pattern(rows), places)
    ranks = np.arange(size, dtype=np.int32)
    ranks[order] = np.arange(count)
    rows = rows[order]
    rows = csr_array((rows.data, ranks[rows.indices], rows.indptr), rows.shape)
    neighbours = rows.tocsc()
    border, ends, parents = borders(*_pattern(neighbours), firsts)
    del neighbours

    pivots, widths = np.diff(firsts), np.diff(ends)
    strips = -(-widths // _STRIP)
    targets = np.full(_STRIP * strips.sum(), size, dtype=np.uint32)
    shifts = _STRIP * (strips.cumsum() - strips) - ends[:-1]
    targets[np.arange(len(border)) + np.repeat(shifts, widths)] = border
    inverses = np.zeros(_STRIP * (pivots @ -(-pivots // _STRIP)), dtype)
    couplings = np.zeros(_STRIP * (pivots @ strips), dtype)
    schur, tree = np.zeros((size - count,) * 2), (firsts, border, ends, parents)
    links, places = np.full((2, len(parents)), -1), np.arange(size) - count
    _eliminate(*_pattern(rows), rows.data, *tree, links, places, inverses, couplings, schur)
    return order, Factors(firsts, strips, targets, inverses, couplings), schur


def _pattern(matrix: Any) -> tuple[Indices, Indices]:
    """In one type, so that the kernels are compiled once."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False)


@kernel
def _eliminate(
    starts: Indices,
    columns: Indices,
    entries: Floats,
    firsts: Indices,
    border: Indices,
    ends: Indices,
    parents: Indices,
    links: Indices,
    places: Indices,
    inverses: Floats,
    couplings: Floats,
    schur: Floats,
) -> None:
    """Multifrontal: a front's Schur complement waits until its parent adds it in."""
    nothing = np.zeros((0, 0))
    updates = [nothing for _ in range(len(parents))]
    youngest, older = links[0], links[1]
    inverse_at = coupling_at = np.int64(0)
    for front in range(len(parents)):
        first, last = firsts[front], firsts[front + 1]
        own = border[ends[front] : ends[front + 1]]
        pivots, width = last - first, len(own)
        for row in range(pivots):
            places[first + row] = row - pivots
        for row in range(width):
            places[own[row]] = row
        inverse, below = np.zeros((pivots, pivots)), np.zeros((width, pivots))
        update = np.zeros((width, width))
        for row in range(pivots):
            for k in range(starts[first + row], starts[first + row + 1]):
                if columns[k] >= first:
                    (inverse if columns[k] < last else below)[places[columns[k]], row] += entries[k]
        child = youngest[front]
        while child >= 0:
            ranks = border[ends[child] : ends[child + 1]]
            _inherit(updates[child], ranks, places, inverse, below, update)
            updates[child], child = nothing, older[child]

        _invert(inverse)
        inverse_at = _store(inverse, 1.0, inverses, inverse_at)
        if width:
            coupling = np.dot(below, inverse)
            coupling_at = _store(coupling, -1.0, couplings, coupling_at)
            lost, parent = np.dot(coupling, below.T), parents[front]
            for i in range(width):
                for j in range(width):
                    update[i, j] -= lost[i, j]
            if parent >= 0:
                updates[front], older[front], youngest[parent] = update, youngest[parent], front
                continue
            for rank in own:
                places[rank] = rank - firsts[-1]
            _inherit(update, own, places, nothing, nothing, schur)


@kernel
def _inherit(
    block: Floats, ranks: Indices, places: Indices, pivots: Floats, below: Floats, rest: Floats
) -> None:
    """Add a block to a front. Its pivots have negative places, which count from their end."""
    for i in range(len(ranks)):
        row = places[ranks[i]]
        for j in range(len(ranks)):
            column = places[ranks[j]]
            if column < 0:
                if row < 0:
                    pivots[row, column] += block[i, j]
                else:
                    below[row, column] += block[i, j]
            elif row >= 0:
                rest[row, column] += block[i, j]


@kernel
def _invert(block: Floats) -> None:
    """Gauss and Jordan's, in place. A positive definite block needs no exchange of rows."""
    for k in range(len(block)):
        pivot_row, scale = block[k], 1 / block[k, k]
        pivot_row[k] = 1
        for j in range(len(block)):
            pivot_row[j] *= scale
        for i in range(len(block)):
            if i != k:
                row, factor = block[i], block[i, k]
                row[k] = 0
                for j in range(len(row)):
                    row[j] -= factor * pivot_row[j]


@kernel
def _store(block: Floats, sign: float, packed: Floats, start: int) -> int:
    rows, width = block.shape
    for i in range(rows):
        for j in range(width):
            packed[start + (i - i % _STRIP) * width + _STRIP * j + i % _STRIP] = sign * block[i, j]
    return start + -(-rows // _STRIP) * _STRIP * width


@kernel(forceinline=True, _nrt=False)
def _strip_times(packed: Floats, at: Any, values: Floats, width: Any) -> tuple[Any, Any, Any, Any]:
    a = b = c = d = packed.dtype.type(0)
    for j in range(width):
        k, value = at + uint64(_STRIP) * j, values[j]
        a += packed[k] * value
        b += packed[k + uint64(1)] * value
        c += packed[k + uint64(2)] * value
        d += packed[k + uint64(3)] * value
    return a, b, c, d


@kernel
def forward(
    firsts: Indices,
    strips: Indices,
    targets: Indices,
    inverses: Floats,
    couplings: Floats,
    values: Floats,
    own: Floats,
) -> None:
    """Multiply `values` by (L·D)⁻¹ in place. `own` is scratch, as long as any front."""
    inverse_at = coupling_at = target = uint64(0)
    for front in range(len(strips)):
        first, pivots = uint64(firsts[front]), uint64(firsts[front + 1] - firsts[front])
        for j in range(pivots):
            own[j] = values[first + j]
        for row in range(uint64(0), pivots, uint64(_STRIP)):
            sums = _strip_times(inverses, inverse_at, own, pivots)
            for lane in range(_STRIP):
                if uint64(row) + uint64(lane) < pivots:
                    values[first + uint64(row) + uint64(lane)] = sums[lane]
            inverse_at += uint64(_STRIP) * pivots
        for _ in range(strips[front]):
            sums = _strip_times(couplings, coupling_at, own, pivots)
            for lane in range(_STRIP):
                values[targets[target + uint64(lane)]] += sums[lane]
            coupling_at, target = coupling_at + uint64(_STRIP) * pivots, target + uint64(_STRIP)


@kernel
def backward(
    firsts: Indices, strips: Indices, targets: Indices, couplings: Floats, values: Floats
) -> None:
    """Multiply `values` by L⁻ᵀ in place."""
    at, target = uint64(len(couplings)), uint64(len(targets))
    for front in range(len(strips) - 1, -1, -1):
        first, pivots = uint64(firsts[front]), uint64(firsts[front + 1] - firsts[front])
        for _ in range(strips[front]):
            at, target = at - uint64(_STRIP) * pivots, target - uint64(_STRIP)
            a, b = values[targets[target]], values[targets[target + uint64(1)]]
            c, d = values[targets[target + uint64(2)]], values[targets[target + uint64(3)]]
            for j in range(pivots):
                k = at + uint64(_STRIP) * j
                near = couplings[k] * a + couplings[k + uint64(1)] * b
                far = couplings[k + uint64(2)] * c + couplings[k + uint64(3)] * d
                values[first + j] += near + far
