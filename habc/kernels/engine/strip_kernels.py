"""The compiled loop of `strips`. A slot is one vector, with a lane for each line of a batch."""

from typing import Any

import numba
import numpy as np

from habc.arrays import Array, Floats, Indices
from habc.kernels.compiled import flush_denormals, kernel, restore_mode
from habc.kernels.engine.lanes import add_product, load, prefetch, store, zeros
from habc.kernels.simd import CACHE_LINE

SLOT = 2 * CACHE_LINE
"""In bytes. Wider ones would push a batch out of the L1 cache."""

STEP = np.dtype([(name, np.int64) for name in ("target", "factor", "last")], align=True)
"""target = factor × Σ weights[k] × slots[k], from the previous step's `last` to this one's.
Slots are in bytes: from the start of the scratch or, below 0, from the end of the batch's record.
Factor 0 is none."""
WINDOW = np.dtype([(name, np.int64) for name in ("across", "along", "slot", "count")], align=True)
"""`count` nodes of each line, `along` elements apart, in the slots from `slot` on. The lines are
`across` elements apart."""


@kernel(inline="always")
def _gather(field: Floats, start: int, lines: int, window: Any, scratch: Floats) -> None:
    lanes, zero, size = SLOT // field.itemsize, zeros(field, SLOT), field.itemsize
    if window.across == 1:
        for node in range(window.count):
            address = field.ctypes.data + size * (start + node * window.along)
            prefetch(zero, address + SLOT)
            store(load(zero, address), scratch.ctypes.data + SLOT * node, SLOT)
        return
    for line in range(lines):
        first = start + line * window.across
        _prefetch_ahead(field, first, window)
        for node in range(window.count):
            scratch[np.uint64(node * lanes + line)] = field[np.uint64(first + node * window.along)]


@kernel(inline="always")
def _scatter(field: Floats, start: int, lines: int, window: Any, scratch: Floats) -> None:
    lanes, zero, size = SLOT // field.itemsize, zeros(field, SLOT), field.itemsize
    if window.across == 1:
        for node in range(window.count):
            address = field.ctypes.data + size * (start + node * window.along)
            prefetch(zero, address + SLOT)
            change = scratch.ctypes.data + SLOT * (window.slot + node)
            store(add_product(load(zero, address), 1.0, change), address, size * lines)
        return
    for line in range(lines):
        first, lane = start + line * window.across, window.slot * lanes + line
        _prefetch_ahead(field, first, window)
        for node in range(window.count):
            field[np.uint64(first + node * window.along)] += scratch[np.uint64(lane + node * lanes)]


@kernel(inline="always")
def _prefetch_ahead(field: Floats, first: int, window: Any) -> None:
    """Both ends of this lane's line in the next batch: each line is a cache miss of its own."""
    zero, size = zeros(field, CACHE_LINE), field.itemsize
    address = field.ctypes.data + size * first + SLOT * window.across
    prefetch(zero, address)
    prefetch(zero, address + size * (window.count - 1) * window.along)


@kernel
def run_batches(
    share: Indices,
    batches: Indices,
    scratches: Floats,
    source: Floats,
    target: Floats,
    windows: Array,
    records: Floats,
    steps: Array,
    slots: Indices,
    weights: Floats,
) -> None:
    """A share is its row of the scratches, and its first and last batch. A batch is its record,
    its count of lines, and where they start in the source and in the target."""
    mode, zero, scratch = flush_denormals(), zeros(source, SLOT), scratches[share[0]]
    base, length = np.int64(scratch.ctypes.data), records.strides[0]
    for batch in batches[share[1] : share[2]]:
        end = np.int64(records.ctypes.data) + (batch[0] + 1) * length
        _gather(source, batch[2], batch[1], windows[0], scratch)
        first, ahead = np.uint64(0), end + length
        for step in steps:
            if ahead > end:
                ahead -= SLOT
                prefetch(zero, ahead)
            total, last = zero, np.uint64(step.last)
            for tap in range(first, last):
                slot = slots[tap]
                total = add_product(total, weights[tap], slot + (end if slot < 0 else base))
            if step.factor:
                total = add_product(zero, total, end + step.factor)
            store(total, step.target + (end if step.target < 0 else base), SLOT)
            first = last
        _scatter(target, batch[3], batch[1], windows[1], scratch)
    restore_mode(mode)


@kernel(parallel=True)
def run_shares(
    shares: Indices,
    batches: Indices,
    scratches: Floats,
    source: Floats,
    target: Floats,
    windows: Array,
    records: Floats,
    steps: Array,
    slots: Indices,
    weights: Floats,
) -> None:
    for share in numba.prange(len(shares)):
        run_batches(
            shares[share],
            batches,
            scratches,
            source,
            target,
            windows,
            records,
            steps,
            slots,
            weights,
        )
