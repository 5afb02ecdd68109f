"""The compiled loops. Addresses, strides and lengths are in bytes."""

from typing import Any

import numba
import numpy as np

from habc.arrays import Array, Floats, Indices
from habc.kernels.compiled import flush_denormals, kernel, restore_mode
from habc.kernels.engine.lanes import add_product, prefetch, store, zeros
from habc.kernels.engine.queue import claim, queued
from habc.kernels.simd import CACHE_LINE

NARROW = 2 * CACHE_LINE
"""For the ends of a row, and for the short rows of a strip."""
WIDE = 4 * CACHE_LINE
"""Enough independent sums to keep the multipliers busy. A loop may read this far past a row."""


def _table(*columns: str) -> np.dtype[Any]:
    return np.dtype([(column, np.int64) for column in columns], align=True)


JOB = _table("x0", "x1", "y0", "y1", "length", "target", "dx", "dy", "first", "last")
"""target = Σ terms[first:last], on the rows x0 ≤ x < x1 and y0 ≤ y < y1."""
TERM = _table("source", "dx", "dy", "factor", "factor_dx", "factor_dy", "first", "last")
"""factor × Σ weights[k] × source shifted by shifts[k], for first ≤ k < last; factor 0 is none."""


@kernel(inline="always")
def _sum(
    zero: Any, job: Any, terms: Array, shifts: Indices, weights: Floats, x: int, y: int, z: int
) -> Any:
    total = zero
    for index in range(np.uint64(job.first), np.uint64(job.last)):
        term = terms[index]
        source = term.source + x * term.dx + y * term.dy + z
        taps = range(np.uint64(term.first), np.uint64(term.last))
        prefetch(zero, source + shifts[np.uint64(term.last - 1)] + (term.dy or term.dx))
        if term.factor == 0:
            for tap in taps:
                total = add_product(total, weights[tap], source + shifts[tap])
        else:
            partial = zero
            for tap in taps:
                partial = add_product(partial, weights[tap], source + shifts[tap])
            factor = term.factor + x * term.factor_dx + y * term.factor_dy + z
            prefetch(zero, factor + (term.factor_dy or term.factor_dx))
            total = add_product(total, partial, factor)
    return total


@kernel(_nrt=False)
def run_tiles(tiles: Indices, jobs: Array, terms: Array, shifts: Indices, weights: Floats) -> None:
    """Do all jobs on one slice of a tile before the next, while its data is in the cache."""
    mode = flush_denormals()
    wide, narrow = zeros(weights, WIDE), zeros(weights, NARROW)
    for tile in range(len(tiles)):
        for x in range(tiles[tile, 0], tiles[tile, 1]):
            for job in jobs:
                if not job.x0 <= x < job.x1:
                    continue
                for y in range(max(job.y0, tiles[tile, 2]), min(job.y1, tiles[tile, 3])):
                    z, target = 0, job.target + x * job.dx + y * job.dy
                    while z < job.length:
                        room, askew = job.length - z, (target + z) % CACHE_LINE
                        prefetch(wide, target + z + (job.dy or job.dx))
                        if room > NARROW and not askew:
                            many = _sum(wide, job, terms, shifts, weights, x, y, z)
                            store(many, target + z, room)
                            z += WIDE
                        else:
                            # A short first block brings the others on to whole cache lines.
                            room = room if room <= NARROW else NARROW - askew
                            few = _sum(narrow, job, terms, shifts, weights, x, y, z)
                            store(few, target + z, room)
                            z += room
    restore_mode(mode)


@kernel(parallel=True)
def run_shares(
    shares: Indices, jobs: Array, terms: Array, shifts: Indices, weights: Floats
) -> None:
    """`run_tiles`, with as many threads as there are lists of tiles."""
    tiles, taken = queued(shares)
    for share in numba.prange(len(shares)):
        tile = np.int64(share)
        while tile < len(tiles):
            run_tiles(tiles[tile : tile + 1], jobs, terms, shifts, weights)
            tile = claim(taken)


@kernel(_nrt=False)
def transfer(target: Floats, source: Floats, moves: Indices) -> None:
    """Copy blocks between flat arrays. A move is its sign, its three counts, then the start and
    three strides of each end, in elements."""
    for move in moves:
        sign = target.dtype.type(move[0])
        for i in range(move[1]):
            for j in range(move[2]):
                to = move[4] + i * move[5] + j * move[6]
                origin = move[8] + i * move[9] + j * move[10]
                for k in range(move[3]):
                    value = source[np.uint64(origin + k * move[11])]
                    target[np.uint64(to + k * move[7])] = sign * value


@kernel(_nrt=False)
def record(
    field: Floats, offset: int, starts: Indices, nodes: Indices, weights: Floats, row: Floats
) -> None:
    """Multiply the field by a matrix in compressed rows."""
    for point in range(len(row)):
        total = 0.0
        for index in range(np.uint64(starts[point]), np.uint64(starts[point + 1])):
            total += weights[index] * field[np.uint64(offset + nodes[index])]
        row[point] = total
