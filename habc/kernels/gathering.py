"""A sparse matrix between two flat arrays."""

import numpy as np

from habc.arrays import Floats, Indices
from habc.kernels.compiled import kernel


@kernel
def gather(
    target: Floats,
    rows: Indices,
    source: Floats,
    copies: Indices,
    starts: Indices,
    columns: Indices,
    weights: Floats,
    step: int,
) -> None:
    """target[rows] = the matrix, in compressed rows, times the copy of the source for this step."""
    offset = copies[step % len(copies)]
    for row in range(len(rows)):
        total = 0.0
        for index in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            total += weights[index] * source[np.uint64(offset + columns[index])]
        target[rows[row]] = total
