"""A sparse matrix B = scale·K, stored as runs of rows that differ only by a shift.

On a lattice nearly all rows lie in runs. A run needs its columns once, and its products are
vector instructions on neighbouring memory. A row that is like neither neighbour is a run of one,
as in CSR. Where the medium is uniform the rows of K are equal too, and a run stores one of them.
Elsewhere its diagonals lie in a pool. K is symmetric, so each serves two runs, and the second
finds it in the cache.

The rows sum to zero, so the diagonal is left out and (Bu)_i = Σ B_ij·(u_j − u_i). That reads less,
and keeps a constant field exactly at rest in single precision too.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from habc.arrays import Floats, Indices
from habc.kernels.compiled import kernel
from habc.kernels.row_loop import CHAINED, EQUAL_ENTRIES, EQUAL_LOSSES, EQUAL_SCALES, aligned

# Of assembly, by which the rows of a uniform medium differ.
_ROUND_OFF = 1e-12
_SHORTEST_RUN, _LONGEST_RUN = 4, 2**15
_LANES, _SHORTEST_ALIGNED = 16, 64
"""The most in a vector, and the diagonal that is worth padding the pool for."""
_PIECE, _SHORTEST_PIECE = 32, 8
"""Runs are cut only at multiples of the first, and not within the second of their ends."""

type _Csr = tuple[Indices, Indices, Floats]


class SlicedRows(NamedTuple):
    runs: Indices
    """For each: its rows, the entries in a row, and the flags of `row_loop`."""
    columns: Indices
    """Those of each run's first row."""
    offsets: Indices
    """For the runs whose rows differ: where each diagonal begins in the pool."""
    entries: Floats
    """For the others: those of the first row."""
    pool: Floats
    scale: Floats
    loss: Floats
    """A further diagonal matrix, which the passes may use."""


def pack(matrix: csr_array, scale: Floats, dtype: Any, loss: Floats | float = 0) -> SlicedRows:
    """From a K with sorted columns."""
    rows = np.repeat(np.arange(len(scale), dtype=np.int32), np.diff(matrix.indptr))
    kept = (matrix.indices != rows) & (matrix.data != 0)
    starts = np.r_[0, np.cumsum(np.bincount(rows[kept], minlength=len(scale)))]
    del rows
    # K and the scale have any units, and their product may be all that single precision can hold.
    unit = 2.0 ** np.frexp(scale.max(initial=0))[1]
    csr = starts, matrix.indices[kept].astype(np.int32, copy=False), matrix.data[kept] * unit
    diagonals = scale / unit, loss + np.zeros(len(scale))
    runs, firsts = _runs(csr, *diagonals)
    lengths, widths, flags = runs.T.astype(np.int64)
    heads = np.repeat(starts[firsts] - widths.cumsum() + widths, widths) + np.arange(widths.sum())
    _put_neighbours_last(runs, csr[1], heads)
    is_own = np.repeat(flags & EQUAL_ENTRIES > 0, widths)
    offsets, pool = _pooled(
        csr, np.repeat(firsts, widths)[~is_own], np.repeat(lengths, widths)[~is_own], heads[~is_own]
    )
    vectors = aligned(2, len(scale), dtype)
    vectors[:] = diagonals
    entries, (pooled,) = csr[2][heads[is_own]].astype(dtype), aligned(1, len(pool), dtype)
    pooled[:] = pool
    columns = csr[1][heads].astype(np.uint32)
    _mark_chains(runs, columns, offsets, len(scale))
    return SlicedRows(runs, columns, offsets, entries, pooled, *vectors)


def csr_arrays(matrix: csr_array) -> tuple[Indices, Indices, Floats]:
    """As `passes.record` takes them."""
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data


@kernel
def _runs(csr: _Csr, scale: Floats, loss: Floats) -> tuple[Indices, Indices]:
    """And the first row of each. A run ends where it would lose a flag, or could gain one."""
    starts, rows = csr[0], len(scale)
    runs, firsts = np.empty((rows, 3), np.uint16), np.empty(rows, np.int64)
    row = count = end = 0
    while row < rows:
        if row == end:
            end += 1
            while end < min(rows, row + _LONGEST_RUN) and _is_shifted(csr, row, end - row):
                end += 1
            end = end if end - row >= _SHORTEST_RUN else row + 1
        stop = _end_of_piece(row, end)
        flags = _flags(csr, scale, loss, row, row, stop)
        while stop < end:
            further = _end_of_piece(stop, end)
            kept = flags & _flags(csr, scale, loss, row, stop, further)
            if kept != flags or _flags(csr, scale, loss, stop, stop, further) != flags:
                break
            stop = further
        runs[count, 0], runs[count, 1] = stop - row, starts[row + 1] - starts[row]
        runs[count, 2], firsts[count] = flags, row
        row, count = stop, count + 1
    return runs[:count].copy(), firsts[:count].copy()


@kernel(inline="always")
def _end_of_piece(row: int, end: int) -> int:
    stop = ((row + _SHORTEST_PIECE) // _PIECE + 1) * _PIECE
    return stop if stop + _SHORTEST_PIECE <= end else end


@kernel
def _flags(csr: _Csr, scale: Floats, loss: Floats, like: int, first: int, stop: int) -> int:
    """In what these rows equal the row `like`."""
    starts, _, entries = csr
    flags = EQUAL_ENTRIES | EQUAL_SCALES | EQUAL_LOSSES
    for row in range(first, stop):
        flags &= ~0 if _is_close(scale[row], scale[like]) else ~EQUAL_SCALES
        flags &= ~0 if _is_close(loss[row], loss[like]) else ~EQUAL_LOSSES
        for k in range(starts[row + 1] - starts[row] if flags & EQUAL_ENTRIES else 0):
            if not _is_close(entries[starts[row] + k], entries[starts[like] + k]):
                flags &= ~EQUAL_ENTRIES
    return flags


@kernel
def _put_neighbours_last(runs: Indices, columns: Indices, heads: Indices) -> None:
    """Among each run's entries, those that couple with the row before and with the next."""
    first = start = 0
    for run in runs:
        for k in range(start, start + run[1] - 2 if run[0] > 1 else start):
            if columns[heads[k]] + 1 == first == columns[heads[k + 1]] - 1:
                heads[k], heads[k + 1], heads[k + 2] = heads[k + 2], heads[k], heads[k + 1]
        first, start = first + run[0], start + run[1]


@kernel
def _pooled(csr: _Csr, rows: Indices, lengths: Indices, heads: Indices) -> tuple[Indices, Floats]:
    """The offsets and the pool, for diagonals of these lengths from the entries `heads` in `rows`.

    One below the main diagonal is replaced by its mirror image. Those that then overlap are joined.
    A long one lies in the cache lines as its rows do.
    """
    starts, columns, entries = csr
    rows, heads = rows.copy(), heads.copy()
    needed = np.zeros(len(entries), np.bool_)
    for each in range(len(rows)):
        row, column, length = rows[each], columns[heads[each]], lengths[each]
        if column < row and _is_mirrored(csr, row, heads[each], length):
            row, column = column, row
            rows[each], heads[each] = row, _find(csr, row, column)
        for shift in range(length):
            needed[_find(csr, row + shift, column + shift)] = True
    pool, size = np.zeros(needed.sum() + _LANES * (len(rows) + 2)), _LANES
    places = np.empty(len(entries), np.uint32)
    for row in range(len(starts) - 1):
        for head in range(starts[row], starts[row + 1]):
            entry, shift = head, 0
            if needed[head]:
                later = _find(csr, row + _SHORTEST_ALIGNED, columns[head] + _SHORTEST_ALIGNED)
                size += (row - size) % _LANES if later >= 0 and needed[later] else 0
            while entry >= 0 and needed[entry]:
                pool[size], places[entry], needed[entry] = entries[entry], size, False
                size, shift = size + 1, shift + 1
                entry = _find(csr, row + shift, columns[head] + shift)
    return places[heads], pool[: size + _LANES]


@kernel
def _mark_chains(runs: Indices, columns: Indices, offsets: Indices, rows: int) -> None:
    first = column = offset = 0
    for run in runs:
        is_own, column = run[2] & EQUAL_ENTRIES, column + run[1]
        offset += 0 if is_own else run[1]
        if (
            run[1] > 1
            and _LANES <= first <= rows - run[0] - _LANES
            and columns[column - 2] + 1 == first == columns[column - 1] - 1
            and (is_own or offsets[offset - 2] + 1 == offsets[offset - 1])
        ):
            run[2] |= CHAINED
        first += run[0]


@kernel
def _is_mirrored(csr: _Csr, row: int, head: int, length: int) -> bool:
    starts, columns, entries = csr
    width = starts[row + 1] - starts[row]
    for shift in range(length):
        image = _find(csr, columns[head] + shift, row + shift)
        if image < 0 or not _is_close(entries[image], entries[head + shift * width]):
            return False
    return True


@kernel(_nrt=False)
def _find(csr: _Csr, row: int, column: int) -> int:
    """The entry, or −1."""
    starts, columns, _ = csr
    if row + 1 >= len(starts):
        return -1
    low, high = starts[row], starts[row + 1]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if columns[middle] < column else (low, middle)
    return low if low < starts[row + 1] and columns[low] == column else -1


@kernel(inline="always")
def _is_close(value: float, other: float) -> bool:
    return abs(value - other) <= _ROUND_OFF * abs(other)


@kernel(inline="always")
def _is_shifted(csr: _Csr, row: int, shift: int) -> bool:
    starts, columns, _ = csr
    first, other = starts[row], starts[row + shift]
    width = starts[row + 1] - first
    alike = starts[row + shift + 1] - other == width
    for k in range(width if alike else 0):
        alike &= columns[other + k] == columns[first + k] + shift
    return alike
