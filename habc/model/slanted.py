"""Exact means over the rectangles that the slanted edges of polygons cross."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from habc.arrays import Floats, Indices
from habc.model.regions import Region

type Quantity = Callable[[Floats], Floats]
"""A function of position, for points as rows."""

_POINTS_AT_ONCE = 2**19


def polygon_edges(region: Region) -> Floats:
    """Edge × end × (x, z)."""
    corners = np.array(region.polygon, dtype=float)
    return np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)


def harmonic_mean(mean: Callable[[Floats], Floats], values: Floats) -> Floats:
    """The harmonic counterpart of an arithmetic `mean`. Any zero that it meets makes it zero."""
    if values.all():
        return 1 / mean(1 / values)
    void = values == 0
    inverse = mean(np.divide(1, values, out=np.zeros(values.shape), where=~void))
    solid = mean(void.astype(float)) <= 0
    return np.divide(1, inverse, out=np.zeros(inverse.shape), where=solid)


def average_crossed_pieces(
    values: Floats,
    quantity: Quantity,
    regions: Sequence[Region],
    cuts: Sequence[Floats],
    harmonic: Collection[int],
) -> None:
    """In the `values` of the pieces between the `cuts`, give the crossed ones their true means."""
    edges = [
        edge for r in regions if r.polygon for edge in polygon_edges(r) if np.ptp(edge, 0).all()
    ]
    if not edges:
        return
    plane = [0, len(cuts) - 1]
    if plane[1] in harmonic:
        plane, edges = plane[::-1], [edge[:, ::-1] for edge in edges]
    along, across = (cuts[axis] for axis in plane)
    pieces, chords = map(
        np.concatenate, zip(*(_chords(e, along, across) for e in edges), strict=True)
    )
    order = np.argsort(pieces, kind="stable")
    crossed, firsts, counts = np.unique(pieces[order], return_index=True, return_counts=True)
    # In 3-D a polygon is a prism along y.
    ys = (cuts[1][1:] + cuts[1][:-1]) / 2 if len(cuts) == 3 else np.zeros(1)

    for count in np.unique(counts):
        alike = np.flatnonzero(counts == count)
        size = len(alike) * len(ys) * (2 * count + 1) * (count + 1)
        for some in np.array_split(alike, min(len(alike), 1 + size // _POINTS_AT_ONCE)):
            i, j = np.divmod(crossed[some], len(across) - 1)
            limits = np.c_[along[i], along[i + 1]], np.c_[across[j], across[j + 1]]
            lines, strips = _trapezoids(
                chords[order[firsts[some, None] + np.arange(count)]], *limits
            )
            points = np.empty((*lines.shape[:2], count + 1, len(ys), len(cuts)))
            points[..., 1] = ys
            points[..., plane[0]] = _middles(lines)[..., None]
            points[..., plane[1]] = _middles(strips)[..., None, None]
            samples = quantity(points.reshape(-1, len(cuts))).reshape(points.shape[:-1])
            samples = _mean(samples, lines, plane[0] in harmonic)
            place = (i, ..., j) if plane[0] == 0 else (j, ..., i)
            means = _mean(samples, strips, plane[1] in harmonic)
            values[place] = means.reshape(len(i), *values.shape[1:-1])


def _chords(edge: Floats, first: Floats, second: Floats) -> tuple[Indices, Floats]:
    """The flat index of each rectangle that an edge crosses, and the part of the edge within it."""
    start, run = edge[0], edge[1] - edge[0]
    crossings = np.concatenate([(first - start[0]) / run[0], (second - start[1]) / run[1]])
    shares = np.unique(np.clip(np.r_[0, crossings, 1], 0, 1))
    ends = start + shares[:, None] * run
    chords = np.stack([ends[:-1], ends[1:]], axis=1)
    middles = chords.mean(axis=1)
    i, j = np.searchsorted(first, middles[:, 0]) - 1, np.searchsorted(second, middles[:, 1]) - 1
    kept = (i >= 0) & (i < len(first) - 1) & (j >= 0) & (j < len(second) - 1)
    kept &= np.ptp(chords, axis=1).all(axis=1)
    return (i * (len(second) - 1) + j)[kept], chords[kept]


def _trapezoids(chords: Floats, along: Floats, across: Floats) -> tuple[Floats, Floats]:
    """Cut rectangles into strips at the ends of their chords, and each strip's middle line where
    the chords meet it. Gives the cuts as rectangle × strip × cut, and as rectangle × cut."""
    ends = np.clip(chords[..., 1].reshape(len(chords), -1), across[:, :1], across[:, 1:])
    strips = np.sort(np.hstack([across, ends]))
    start, run = chords[:, None, :, 0], (chords[:, :, 1] - chords[:, :, 0])[:, None]
    shares = np.clip((_middles(strips)[..., None] - start[..., 1]) / run[..., 1], 0, 1)
    limits = np.broadcast_to(along[:, None], (*shares.shape[:2], 2))
    meetings = np.clip(start[..., 0] + shares * run[..., 0], limits[..., :1], limits[..., 1:])
    return np.sort(np.concatenate([limits, meetings], axis=-1)), strips


def _middles(cuts: Floats) -> Floats:
    return (cuts[..., 1:] + cuts[..., :-1]) / 2


def _mean(samples: Floats, cuts: Floats, harmonic: bool) -> Floats:
    """Over the intervals between the cuts, which are the samples' last axis but one."""
    shares = np.round(np.diff(cuts) / np.ptp(cuts, axis=-1, keepdims=True), 12)[..., None]

    def mean(values: Floats) -> Floats:
        return (values * shares).sum(axis=-2) / shares.sum(axis=-2)

    return harmonic_mean(mean, samples) if harmonic else mean(samples)
