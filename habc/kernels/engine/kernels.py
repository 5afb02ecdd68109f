"""The compiled loops. Addresses, strides and lengths are in bytes."""

from typing import Any

import numba
import numpy as np

from habc.arrays import Array, Floats, Indices
from habc.kernels.compiled import flush_denormals, kernel, restore_mode
from habc.kernels.engine.lanes import CACHE_LINE, add_product, load, prefetch, star, store, zeros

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
LEAP = np.dtype(
    [(name, np.int64) for name in ("x0", "x1", "y0", "y1", "length", "lead")]
    + [(name, np.int64, 3) for name in ("old", "now", "source", "carry", "inverse_mass")],
    align=True,
)
"""old += carry × (now − old) + inverse_mass × star(source). Each is an address, dx and dy.
The source is first needed `lead` before its centre."""
AHEAD = 2048
"""How far ahead of its use a stream from memory is asked for."""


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


@kernel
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
    """`run_tiles`, with a thread for each list of tiles."""
    for share in numba.prange(len(shares)):
        run_tiles(shares[share], jobs, terms, shifts, weights)


@kernel(inline="always")
def _row(operand: Indices, x: int, y: int) -> int:
    return operand[0] + x * operand[1] + y * operand[2]


@kernel
def leap_tiles(
    tiles: Indices,
    jobs: Array,
    like: Floats,
    strides: tuple[int, ...],
    weights: tuple[float, ...],
) -> None:
    """`run_tiles` for one form of job, compiled anew for each dimension and order."""
    mode, zero = flush_denormals(), zeros(like, CACHE_LINE)
    for tile in range(len(tiles)):
        for x in range(tiles[tile, 0], tiles[tile, 1]):
            for job in jobs:
                if not job.x0 <= x < job.x1:
                    continue
                for y in range(max(job.y0, tiles[tile, 2]), min(job.y1, tiles[tile, 3])):
                    old, now = _row(job.old, x, y), _row(job.now, x, y)
                    carry, inverse_mass = _row(job.carry, x, y), _row(job.inverse_mass, x, y)
                    source, length, lead = _row(job.source, x, y), job.length, job.lead
                    for z in range(0, length, CACHE_LINE):
                        prefetch(zero, source + z + lead)
                        prefetch(zero, old + z + AHEAD)
                        prefetch(zero, inverse_mass + z + AHEAD)
                        change = add_product(load(zero, now + z), -1.0, old + z)
                        new = add_product(load(zero, old + z), change, carry + z)
                        force = star(zero, source + z, strides, weights)
                        store(add_product(new, force, inverse_mass + z), old + z, length - z)
    restore_mode(mode)


@kernel(parallel=True)
def leap_shares(
    shares: Indices,
    jobs: Array,
    like: Floats,
    strides: tuple[int, ...],
    weights: tuple[float, ...],
) -> None:
    for share in numba.prange(len(shares)):
        leap_tiles(shares[share], jobs, like, strides, weights)


@kernel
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


@kernel
def record(
    field: Floats, offset: int, starts: Indices, nodes: Indices, weights: Floats, row: Floats
) -> None:
    """Multiply the field by a matrix in compressed rows."""
    for point in range(len(row)):
        total = 0.0
        for index in range(np.uint64(starts[point]), np.uint64(starts[point + 1])):
            total += weights[index] * field[np.uint64(offset + nodes[index])]
        row[point] = total
