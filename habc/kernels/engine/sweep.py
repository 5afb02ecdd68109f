"""From assignments and copies to calls of the kernels."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from habc.arrays import Floats, Indices
from habc.kernels.compiled import in_threads
from habc.kernels.engine import kernels, leap_kernels
from habc.kernels.engine.fields import Assignment, Linear
from habc.kernels.engine.regions import Region, hull, overlap, size
from habc.kernels.engine.storage import Storage
from habc.kernels.engine.tables import Leap, across_rows, general_tables, leap_tables
from habc.kernels.simd import IS_WIDE

type Action = Callable[[int], None]
"""Part of the work of one step, called with the number of the step that is being left."""

# Below this many multiplications, waking a thread takes longer than its share would.
_LEAST_WORK_OF_A_THREAD = 500_000
# Of one field in one slice of a tile, so that the slices under a stencil stay in the L2 cache.
# With narrow registers the L3 cache keeps up, and taller tiles read fewer rows twice.
_BYTES_IN_A_SLICE = 49_152 if IS_WIDE else 393_216
_LEAST_NODES_TO_COMPILE_FOR = 50_000


class Kernels(NamedTuple):
    """What makes the operands of some assignments in one phase, and the loops that take them."""

    tables: Callable[[Sequence[Assignment], int], tuple[Any, ...]]
    serial: Callable[..., None]
    parallel: Callable[..., None]


def cycle(calls: Sequence[Callable[[], None]], operands: object = None) -> Action:
    """Step n makes call n modulo their number. It keeps `operands` alive for calls by address."""
    count = len(calls)
    return lambda step, _=operands: calls[step % count]()  # type: ignore[misc]


@contextmanager
def at_most(threads: int) -> Iterator[None]:
    """Within the block, Numba wakes no more of its pool than this, and BLAS keeps to one thread:
    it would choose its order of summation by their number."""
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1, "blas"))
        if threads > 1:
            stack.callback(numba.set_num_threads, numba.get_num_threads())
            numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
        yield


def are_leaps(assignments: Sequence[Assignment]) -> bool:
    """Whether `sweeps` will give them to its `leaps`, once the terms on strips are taken out."""
    return _is_large(assignments) and all(Leap.of(without_strips(a)) for a in assignments)


def without_strips(assignment: Assignment) -> Assignment:
    terms = {term: taps for term, taps in assignment.value.terms.items() if not term.field.local}
    return assignment._replace(value=Linear(terms))


def _is_large(assignments: Sequence[Assignment]) -> bool:
    return size(hull(a.region for a in assignments)) >= _LEAST_NODES_TO_COMPILE_FOR


def sweeps(
    assignments: Sequence[Assignment],
    threads: int = 1,
    leaps: Kernels | None = None,
    within: Region | None = None,
) -> list[Action]:
    """Passes over the grid that do the assignments in turn. One may read what an earlier one wrote
    in the same row and, on one thread, what any wrote at a lower index of the first axis."""
    large = _is_large(assignments)
    if within is not None:
        parts = (each._replace(region=overlap(each.region, within)) for each in assignments)
        assignments = [part for part in parts if size(part.region)]
    general = Kernels(general_tables, kernels.run_tiles, kernels.run_shares)
    leaps = leaps or Kernels(leap_tables, leap_kernels.leap_tiles, leap_kernels.leap_shares)

    def stencil(assignment: Assignment) -> object:
        leap = Leap.of(assignment) if large else None
        return leap and (leap.source, leap.taps)

    runs = groupby(assignments, stencil)
    return [_sweep(list(run), threads, general if key is None else leaps) for key, run in runs]


def _sweep(assignments: Sequence[Assignment], threads: int, chosen: Kernels) -> Action:
    tables, serial, parallel = chosen
    itemsize = assignments[0].field.storage.flat.itemsize
    work = sum(size(a.region) * sum(map(len, a.value.terms.values())) for a in assignments)
    shares = _shares(hull(a.region for a in assignments), itemsize, threads, work)
    run = shared(parallel, serial, shares)
    fields = [f for a in assignments for f in (a.field, *(term.field for term in a.value.terms))]
    phases = range(math.lcm(*(field.copies for field in fields)))
    return cycle([partial(run, *tables(assignments, p)) for p in phases], assignments)


def shared(
    parallel: Callable[..., None], serial: Callable[..., None], shares: Indices
) -> Callable[..., None]:
    """The kernel that does all the shares, given its other operands."""
    if len(shares) == 1:
        return partial(serial, shares[0])
    return partial(in_threads, parallel, serial, shares)


def useful_threads(threads: int, work: int) -> int:
    """How many of the threads pay for `work` multiplications."""
    return max(1, min(threads, work // _LEAST_WORK_OF_A_THREAD))


def _shares(region: Region, itemsize: int, threads: int, work: int) -> Indices:
    """For each thread, its tiles as x0, x1, y0, y1."""
    xs, ys = across_rows(region, range(1))
    threads = useful_threads(min(threads, len(xs)), work)
    rows = max(8, _BYTES_IN_A_SLICE // (itemsize * len(region[-1])))

    def cuts(span: range, parts: int) -> list[tuple[int, int]]:
        edges = [span.start + len(span) * part // parts for part in range(parts + 1)]
        return list(pairwise(edges))

    blocks = cuts(ys, math.ceil(len(ys) / rows))
    return np.array([[(*x, *y) for y in blocks] for x in cuts(xs, threads)])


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
