"""A sparse matrix stored as runs of rows that differ only by a shift.

On a lattice nearly all rows lie in runs. A run needs its columns once, and its products are
vector instructions on neighbouring memory. A row that is like neither neighbour is a run of one,
as in CSR. Where the medium is uniform the rows are equal too, and a run stores one vector of them.

The rows sum to zero, so the diagonal is left out and (Bu)_i = Σ B_ij·(u_j − u_i). That reads less,
and keeps a constant field exactly at rest in single precision too.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from habc.arrays import Floats, Indices
from habc.kernels.compiled import kernel
from habc.kernels.passes import LANES, LONGEST_RUN

# Of assembly, by which the rows of a uniform medium differ.
_ROUND_OFF = 1e-12


class SlicedRows(NamedTuple):
    shapes: Indices
    """For each run: its rows, the entries in a row, and how many of the rows are stored."""
    columns: Indices
    """Those of each run's first row."""
    entries: Floats
    """In the order of reading: for each vector of rows, one diagonal after another."""


def pack(matrix: csr_array, scale: Floats, dtype: Any) -> SlicedRows:
    """The rows of a matrix with sorted columns, each times its `scale`."""
    rows = np.repeat(np.arange(len(scale), dtype=np.int32), np.diff(matrix.indptr))
    entries = np.where(matrix.indices == rows, 0, matrix.data * scale[rows])
    del rows
    scaled = csr_array((entries, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)
    scaled.eliminate_zeros()
    starts = scaled.indptr.astype(np.int64)
    return SlicedRows(
        *_pack(
            starts, scaled.indices.astype(np.uint32), scaled.data.astype(dtype), LANES, LONGEST_RUN
        )
    )


def csr_arrays(matrix: csr_array) -> tuple[Indices, Indices, Floats]:
    """As `passes.record` takes them."""
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data


@kernel
def _pack(
    starts: Indices, columns: Indices, entries: Floats, lanes: int, longest: int
) -> tuple[Indices, Indices, Floats]:
    rows = len(starts) - 1
    shapes, packed = np.empty((rows, 3), np.uint16), np.empty_like(entries)
    firsts = np.empty_like(columns)
    row = runs = kept = stored = 0
    while row < rows:
        start, width = starts[row], starts[row + 1] - starts[row]
        length, most = 1, min(rows - row, longest)
        while length < most and _is_shifted(starts, columns, row, length):
            length += 1
        group = distinct = 1
        if length >= lanes:
            group = lanes
            length, distinct = _cut(entries[start:], width, length - length % lanes, lanes)
        else:
            length = 1
        for k in range(width):
            firsts[kept + k] = columns[start + k]
            for i in range(distinct):
                place = (i - i % group) * width + k * group + i % group
                packed[stored + place] = entries[start + i * width + k]
        shapes[runs, 0], shapes[runs, 1], shapes[runs, 2] = length, width, distinct
        row, runs, kept, stored = row + length, runs + 1, kept + width, stored + distinct * width
    return shapes[:runs].copy(), firsts[:kept].copy(), packed[:stored].copy()


@kernel
def _cut(entries: Floats, width: int, length: int, lanes: int) -> tuple[int, int]:
    """End a run where equal rows end or begin. Gives its length, and how many rows to store."""
    for first in range(0, length, lanes):
        equal = 1
        while first + equal < length and _is_equal(entries, width, first, first + equal):
            equal += 1
        if equal >= 2 * lanes:
            return (first, first) if first else (equal - equal % lanes, lanes)
    return length, length


@kernel
def _is_equal(entries: Floats, width: int, row: int, other: int) -> bool:
    alike = True
    for k in range(width):
        entry = entries[row * width + k]
        alike &= abs(entries[other * width + k] - entry) <= _ROUND_OFF * abs(entry)
    return alike


@kernel(inline="always")
def _is_shifted(starts: Indices, columns: Indices, row: int, shift: int) -> bool:
    first, other = starts[row], starts[row + shift]
    width = starts[row + 1] - first
    alike = starts[row + shift + 1] - other == width
    for k in range(width if alike else 0):
        alike &= columns[other + k] == columns[first + k] + shift
    return alike
