"""From assignments and copies to calls of the kernels."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from habc.arrays import Array, Floats, Indices
from habc.fd.time.engine import kernels
from habc.fd.time.engine.fields import Assignment, Taps
from habc.fd.time.engine.regions import Region, hull, size, swept
from habc.fd.time.engine.storage import Storage

type Action = Callable[[int], None]
"""Part of the work of one step, called with the number of the step that is being left."""

# Below this many multiplications, waking a thread takes longer than its share would.
_LEAST_WORK_OF_A_THREAD = 500_000
# Of one field in one slice of a tile, so that the slices under a stencil stay in the L2 cache.
_BYTES_IN_A_SLICE = 32_768


def cycle(calls: Sequence[Callable[[], None]], operands: object = None) -> Action:
    """Step n makes call n modulo their number. It keeps `operands` alive for calls by address."""
    count = len(calls)
    return lambda step, _=operands: calls[step % count]()  # type: ignore[misc]


def sweep(assignments: Sequence[Assignment], threads: int = 1) -> Action:
    """One pass over the grid. An assignment may read what an earlier one wrote in the same row
    and, on one thread, what any wrote at a lower index of the first axis."""
    dtype = assignments[0].field.storage.flat.dtype
    stencils = [
        (term.field.storage.strides, taps)
        for assignment in assignments
        for term, taps in assignment.value.terms.items()
    ]
    shifts = np.concatenate([np.array(list(taps)) @ strides for strides, taps in stencils])
    weights = np.concatenate([_rounded(taps, dtype) for _, taps in stencils])

    work = sum(size(a.region) * sum(map(len, a.value.terms.values())) for a in assignments)
    shares = _shares(hull(a.region for a in assignments), dtype.itemsize, threads, work)
    run, tiles = (kernels.run_shares, shares) if len(shares) > 1 else (kernels.run_tiles, shares[0])
    fields = [f for a in assignments for f in (a.field, *(term.field for term in a.value.terms))]
    return cycle(
        [
            partial(run, tiles, *_tables(assignments, phase), shifts * dtype.itemsize, weights)
            for phase in range(math.lcm(*(field.copies for field in fields)))
        ],
        assignments,
    )


def _rounded(taps: Taps, dtype: np.dtype) -> Floats:
    """Weights that sum to zero still do after rounding, or else a constant field would grow."""
    weights = np.array(list(taps.values()))
    largest = np.argmax(np.abs(weights))
    if abs(weights.sum()) < 1e-12 * abs(weights[largest]):
        quantum = 2 * float(np.spacing(dtype.type(abs(weights[largest]))))
        weights = np.round(weights / quantum) * quantum
        weights[largest] -= math.fsum(weights)
    return weights.astype(dtype)


def _across_rows[T](values: Sequence[T], missing: T) -> tuple[T, T]:
    """Of something given for each axis, its x and y. The rows run along the last axis."""
    x, y, *_ = *values[:-1], missing, missing
    return x, y


def _shares(region: Region, itemsize: int, threads: int, work: int) -> Indices:
    """For each thread, its tiles as x0, x1, y0, y1."""
    xs, ys = _across_rows(region, range(1))
    threads = max(1, min(threads, len(xs), work // _LEAST_WORK_OF_A_THREAD))
    rows = max(8, _BYTES_IN_A_SLICE // (itemsize * len(region[-1])))

    def cuts(span: range, parts: int) -> list[tuple[int, int]]:
        edges = [span.start + len(span) * part // parts for part in range(parts + 1)]
        return list(pairwise(edges))

    blocks = cuts(ys, math.ceil(len(ys) / rows))
    return np.array([[(*x, *y) for y in blocks] for x in cuts(xs, threads)])


def _operand(storage: Storage, copy: int, region: Region, read: Region) -> tuple[int, int, int]:
    # The kernel trusts these addresses.
    assert storage.holds(read)
    itemsize = storage.flat.itemsize
    start = storage.flat.ctypes.data + itemsize * (storage.offset(copy) + region[-1].start)
    dx, dy = _across_rows(storage.strides, 0)
    return start, itemsize * dx, itemsize * dy


def _tables(assignments: Sequence[Assignment], phase: int) -> tuple[Array, Array]:
    jobs, terms, tap = [], [], 0
    for field, level, region, value in assignments:
        first = len(terms)
        for term, taps in value.terms.items():
            source = _operand(term.field.storage, phase + term.level, region, swept(region, taps))
            factor = _operand(term.factor.storage, 0, region, region) if term.factor else (0, 0, 0)
            terms.append((*source, *factor, tap, tap + len(taps)))
            tap += len(taps)
        xs, ys = _across_rows(region, range(1))
        extent = (xs.start, xs.stop, ys.start, ys.stop)
        target = _operand(field.storage, phase + level, region, region)
        length = len(region[-1]) * field.storage.flat.itemsize
        jobs.append((*extent, length, *target, first, len(terms)))
    return np.array(jobs, kernels.JOB), np.array(terms, kernels.TERM)


def copying(
    target: Storage,
    source: Storage,
    views: Callable[[int], Sequence[tuple[Floats, Floats, int]]],
) -> Action:
    """Copy in turn from view to view with a sign: `views(step)` gives (to, from, sign) triples."""

    def placed(view: Floats, storage: Storage) -> list[int]:
        strides = (0,) * (3 - view.ndim) + view.strides
        return [n // view.itemsize for n in (view.ctypes.data - storage.flat.ctypes.data, *strides)]

    def moves(phase: int) -> Indices:
        return np.array(
            [
                [sign, *(1,) * (3 - to.ndim), *to.shape, *placed(to, target), *placed(of, source)]
                for to, of, sign in views(phase)
            ]
        )

    phases = range(math.lcm(target.copies, source.copies))
    return cycle([partial(kernels.transfer, target.flat, source.flat, moves(p)) for p in phases])
