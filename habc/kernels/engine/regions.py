"""Boxes of grid indices."""

import math
from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np

from habc.arrays import Indices, Mask

type Region = tuple[range, ...]

FAR = 2**40
"""Stands for the end of a range that has none."""


def size(region: Region) -> int:
    return math.prod(map(len, region))


def overlap(first: Region, second: Region) -> Region:
    return tuple(
        range(max(a.start, b.start), min(a.stop, b.stop))
        for a, b in zip(first, second, strict=True)
    )


def hull(regions: Iterable[Region]) -> Region:
    return tuple(
        range(min(span.start for span in spans), max(span.stop for span in spans))
        for spans in zip(*regions, strict=True)
    )


def swept(region: Region, shifts: Iterable[Sequence[int]]) -> Region:
    """The smallest box that holds the region moved by each of the shifts."""
    return tuple(
        range(span.start + min(moves), span.stop + max(moves))
        for span, moves in zip(region, zip(*shifts, strict=True), strict=True)
    )


def moved(region: Region, shift: Iterable[int]) -> Region:
    return tuple(range(s.start + by, s.stop + by) for s, by in zip(region, shift, strict=True))


def holds(region: Region, indices: Indices) -> Mask:
    """For indices as axis × point."""
    spans = zip(indices, region, strict=True)
    return np.logical_and.reduce([(at >= s.start) & (at < s.stop) for at, s in spans])


def with_span(region: Region, axis: int, span: range) -> Region:
    return (*region[:axis], span, *region[axis + 1 :])


def rim(outer: Region, inner: Region) -> list[Region]:
    """Disjoint boxes that cover what lies in `outer` but not in `inner`."""
    if not size(overlap(outer, inner)):
        return [outer] if size(outer) else []
    pieces = []
    for axis, (whole, core) in enumerate(zip(outer, overlap(outer, inner), strict=True)):
        for span in (range(whole.start, core.start), range(core.stop, whole.stop)):
            pieces.append(with_span(outer, axis, span))
        outer = with_span(outer, axis, core)
    return [piece for piece in pieces if size(piece)]


def blocks(outer: Region, inner: Region) -> list[Region]:
    """The boxes into which the faces of `inner`, carried on, cut `outer`."""
    parts = []
    for whole, core in zip(outer, inner, strict=True):
        low, high = (min(max(end, whole.start), whole.stop) for end in (core.start, core.stop))
        parts.append([range(whole.start, low), range(low, high), range(high, whole.stop)])
    return [box for box in product(*parts) if size(box)]
