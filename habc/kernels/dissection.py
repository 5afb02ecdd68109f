"""An order of elimination for any mesh: nested dissection by coordinates.

A separator cuts the unknowns in two, and is eliminated after both halves. Each separator, and each
smallest part, is a *front*; its *border* is the later unknowns to which it is then coupled. An
unknown's *rank* is its place in the order.
"""

import itertools

import numpy as np

from habc.arrays import Floats, Indices, Mask
from habc.kernels.compiled import kernel

_LEAF = 10
_MOST_PIVOTS = 256
_NEAR, _FAR, _SEPARATOR = range(3)


def dissect(starts: Indices, columns: Indices, places: Floats) -> tuple[Indices, Indices]:
    """The unknown of each rank, and the first rank of each front with the count at the end.

    `starts` and `columns` are the pattern of symmetric sparse rows. Columns beyond the rows are
    ignored. A separator is taken from the side of lower `places`.
    """
    count = len(places)
    lines = np.ascontiguousarray(np.argsort(places.T, axis=1, kind="stable"))
    is_first = np.arange(count + 1) == count
    _dissect(starts, columns, lines, is_first, np.zeros((4, count + 1), np.int64))
    firsts = np.flatnonzero(is_first)
    for first, last in itertools.pairwise(firsts.tolist()):
        if last - first > _MOST_PIVOTS:
            is_first[first:last:_MOST_PIVOTS] = True
    return lines[0], np.flatnonzero(is_first)


# These kernels are plain loops, since NumPy's functions take Numba ten times as long to compile.
@kernel
def _dissect(
    starts: Indices, columns: Indices, lines: Indices, is_first: Mask, scratch: Indices
) -> None:
    """`lines` holds each part sorted along every axis, and all end as the order of elimination."""
    count = lines.shape[1]
    ranks, reach, roles, spare = scratch[0], scratch[1], scratch[2], scratch[3]
    low = 0
    while low < count:
        is_first[low], high = True, low + 1
        while not is_first[high]:
            high += 1
        best, near, far = np.inf, 0, 0
        if high - low > _LEAF and roles[lines[0, low]] != _SEPARATOR:
            for line in lines:
                _find_reach(starts, columns, line, low, high, ranks, reach)
                merit, cut, before = _best_cut(low, high, reach, spare)
                if merit < best:
                    best, near, far = merit, before, high - cut
                    for place in range(low, high):
                        role = _SEPARATOR if reach[place] >= cut else _NEAR
                        roles[line[place]] = role if place < cut else _FAR
        if near == 0:
            low = high
            continue
        for line in lines:
            _group(line, low, high, roles, spare)
        for place in range(low, high):
            ranks[lines[0, place]] = place
        is_first[low + near] = is_first[low + near + far] = True


@kernel
def _find_reach(
    starts: Indices,
    columns: Indices,
    line: Indices,
    low: int,
    high: int,
    ranks: Indices,
    reach: Indices,
) -> None:
    """For each place of a sorted part, that of its unknown's last neighbour in the part."""
    for place in range(low, high):
        ranks[line[place]] = place
    for place in range(low, high):
        reach[place] = place
        for k in range(starts[line[place]], starts[line[place] + 1]):
            if columns[k] < len(line) and reach[place] < ranks[columns[k]] < high:
                reach[place] = ranks[columns[k]]


@kernel
def _best_cut(low: int, high: int, reach: Indices, ending: Indices) -> tuple[float, int, int]:
    """The least ratio of a separator to the sizes of its halves, its cut, and the near half."""
    for place in range(low, high):
        ending[place] = 0
    for place in range(low, high):
        ending[reach[place]] += 1
    best, chosen, before, near = np.inf, 0, 0, 0
    for cut in range(low + 1, high):
        near += ending[cut - 1]
        if 8 * near >= high - low and 8 * (high - cut) >= high - low:
            merit = (cut - low - near + 0.5) / (near * (high - cut))
            if merit < best:
                best, chosen, before = merit, cut, near
    return best, chosen, before


@kernel
def _group(line: Indices, low: int, high: int, roles: Indices, spare: Indices) -> None:
    """Sort a part by its unknowns' roles, and keep their order within each."""
    at = low
    for role in range(3):
        for place in range(low, high):
            if roles[line[place]] == role:
                spare[at] = line[place]
                at += 1
    for place in range(low, high):
        line[place] = spare[place]


def borders(starts: Indices, columns: Indices, firsts: Indices) -> tuple[Indices, Indices, Indices]:
    """All borders in rising rank, where each front's begins, and each front's parent.

    `starts` and `columns` give the earlier neighbours of every rank, the last of which may belong
    to no front. The parent takes a front's Schur complement; −1 where that has only such ranks.
    """
    fronts, size = len(firsts) - 1, len(starts) - 1
    owners = np.searchsorted(firsts, np.arange(size), side="right") - 1
    parents, ends = np.full(fronts, -1), np.zeros(fronts + 1, np.int64)
    _climb(starts, columns, owners, parents, np.full(fronts, -1), ends[1:], ends[:0])
    ends = ends.cumsum()
    found = np.empty(ends[-1], np.int64)
    _climb(starts, columns, owners, parents, np.full(fronts, -1), ends[:-1].copy(), found)
    return found, ends, np.where(parents < fronts, parents, -1)


@kernel
def _climb(
    starts: Indices,
    columns: Indices,
    owners: Indices,
    parents: Indices,
    latest: Indices,
    ends: Indices,
    found: Indices,
) -> None:
    """Enter each rank in the fronts from its neighbours' up to its own, or only count it there."""
    for rank in range(len(owners)):
        for k in range(starts[rank], starts[rank + 1]):
            front = owners[columns[k]]
            while front < owners[rank] and latest[front] != rank:
                if len(found):
                    found[ends[front]] = rank
                if parents[front] < 0:
                    parents[front] = owners[rank]
                ends[front] += 1
                latest[front], front = rank, parents[front]
