"""The compiled loop for one form of job, made anew for each dimension and order.

Addresses, strides and lengths are in bytes.
"""

from typing import Any

import numba
import numpy as np

from habc.arrays import Array, Floats, Indices
from habc.kernels.compiled import flush_denormals, kernel, restore_mode
from habc.kernels.engine.drag_lanes import dragged
from habc.kernels.engine.lanes import add_product, load, prefetch_far, stars, store, zeros
from habc.kernels.engine.queue import claim, queued
from habc.kernels.simd import CACHE_LINE, IS_WIDE

LEAP = np.dtype(
    [(name, np.int64) for name in ("x0", "x1", "y0", "y1", "length", "offset", "lead")]
    + [(name, np.int64, 3) for name in ("old", "now", "source", "carry", "inverse_mass")],
    align=True,
)
"""old += carry × (now − old) + inverse_mass × star(source). Each is an address, dx and dy.
The source is first needed `lead` before its centre. In 2-D, a negative one runs x backwards.
The addresses lie an `offset` along the rows, which those of a drag do not."""
_ROWS_AHEAD, _BYTES_AHEAD = 2, 768
_BYTES_THAT_STAY = 2**21
"""Of every other row of one field. With the other arrays that is half of a usual L3 cache."""


@kernel(inline="always")
def _place(operand: Any, run: Any) -> tuple[int, int, int, int, int]:
    """Where its two rows start, where the two to ask for do, and how far all four then move."""
    x, y, second, _, move_x, move_y, later_x, later_y = run
    dx, dy = operand[1], operand[2]
    first = operand[0] + x * dx + y * dy
    later = first + later_x * dx + later_y * dy
    return first, first + second * dx, later, later + dx, move_x * dx + move_y * dy


@kernel(inline="always")
def _ask_for(place: Any, shift: int) -> None:
    """The processor's own guesses fail among so many streams."""
    prefetch_far(place[2] + shift)
    prefetch_far(place[3] + shift)


@kernel(inline="always")
def _run(job: Any, tile: Indices, x: int, stop: int, is_plane: bool, is_end: bool) -> Any:
    """Pairs of rows at even distances, of those from x to `stop`: the x and y of the first, whether
    it has a second row, their count, the move between them, and the move to those to ask for."""
    if is_plane:
        pairs, odd, move = (stop - x) >> 1, (stop - x) & 1, -2 if job.lead < 0 else 2
        first, last = (stop - 2, x) if move < 0 else (x, stop - 1)
        return (
            (last, 0, 0, odd, move, 0, move, 0)
            if is_end
            else (first, 0, 1, pairs, move, 0, move, 0)
        )
    low, high = max(job.y0, tile[2]), min(job.y1, tile[3])
    turn = min(high, max(low, tile[3] - _ROWS_AHEAD))
    if is_end:
        return x, turn, stop - x - 1, high - turn, 0, 1, 2, _ROWS_AHEAD + tile[2] - tile[3]
    return x, low, stop - x - 1, turn - low, 0, 1, 0, _ROWS_AHEAD


@kernel(forceinline=True, _nrt=False)
def _leap(
    zero: Any, job: Any, run: Any, strides: Any, weights: Any, drag: Any, numbers: Any
) -> None:
    """A row without a second is computed twice, and its own value is written last."""
    old, now, source = _place(job.old, run), _place(job.now, run), _place(job.source, run)
    carry, inverse_mass = _place(job.carry, run), _place(job.inverse_mass, run)
    second, length, offset, lead = run[2], job.length, job.offset, job.lead
    is_large = run[3] * length > _BYTES_THAT_STAY
    if drag is not None:
        levels, memories = _place(drag[:3], run), _place(drag[3:], run)
        ahead = (_BYTES_AHEAD, _BYTES_AHEAD) if len(strides) == 1 else (levels[4], memories[4])
    for row in range(run[3]):
        for z in range(0, length, CACHE_LINE):
            at_old, at_now, at_source = z + row * old[4], z + row * now[4], z + row * source[4]
            at_carry, at_mass = z + row * carry[4], z + row * inverse_mass[4]
            # In a plane, narrow registers leave the loop short of time and not of data. So does a
            # drag, while all stays in the cache.
            if len(strides) > 1 or (IS_WIDE and (drag is None or is_large)):
                _ask_for(source, at_source + lead)
                _ask_for(old, at_old)
                _ask_for(inverse_mass, at_mass)
            one = add_product(load(zero, now[0] + at_now), -1.0, old[0] + at_old)
            two = add_product(load(zero, now[1] + at_now), -1.0, old[1] + at_old)
            before = load(zero, old[0] + at_old), load(zero, old[1] + at_old)
            if drag is not None:
                at_level, at = row * levels[4], row * memories[4]
                starts = levels[0] + at_level, levels[1] + at_level, ahead[0]
                fed = memories[0] + at, memories[1] + at, ahead[1]
                one, two = dragged((one, two), starts, fed, offset + z, numbers)
            forces = stars(zero, source[0] + at_source, strides, weights, second)
            one = add_product(before[0], one, carry[0] + at_carry)
            two = add_product(before[1], two, carry[1] + at_carry)
            one = add_product(one, forces[0], inverse_mass[0] + at_mass)
            two = add_product(two, forces[1], inverse_mass[1] + at_mass)
            store(two, old[1] + at_old, length - z)
            store(one, old[0] + at_old, length - z)


@kernel(_nrt=False)
def leap_tiles(
    tiles: Indices,
    jobs: Array,
    like: Floats,
    strides: tuple[int, ...],
    weights: tuple[float, ...],
    drag: tuple[int, ...] | None,
    rates: Any,
    mechanisms: Any,
) -> None:
    """Two indices of the first axis go at once, through the rows of a tile.

    A `drag` is None, or else the address, dx and dy of the levels and of the memories of
    `drag_lanes.dragged`. It is added to now − old. Its `memories.Numbers` come as two arguments,
    since Numba cannot hand nested tuples to its threads.
    """
    mode, zero, is_plane = flush_denormals(), zeros(like, CACHE_LINE), len(strides) == 1
    for tile in tiles:
        span = max(1, tile[1] - tile[0]) if is_plane else 2
        for start in range(tile[0], tile[1], span):
            for job in jobs:
                x, stop = max(start, job.x0), min(start + span, job.x1, tile[1])
                for part in range(2 * (x < stop)):
                    run = _run(job, tile, x, stop, is_plane, part > 0)
                    _leap(zero, job, run, strides, weights, drag, (rates, mechanisms))
    restore_mode(mode)


@kernel(parallel=True)
def leap_shares(
    shares: Indices,
    jobs: Array,
    like: Floats,
    strides: tuple[int, ...],
    weights: tuple[float, ...],
    drag: tuple[int, ...] | None,
    rates: Any,
    mechanisms: Any,
) -> None:
    tiles, taken = queued(shares)
    for share in numba.prange(len(shares)):
        tile = np.int64(share)
        while tile < len(tiles):
            own = tiles[tile : tile + 1]
            leap_tiles(own, jobs, like, strides, weights, drag, rates, mechanisms)
            tile = claim(taken)
