"""True averages of the medium over the cells of a regular grid.

The model is cut along each axis into pieces, at the faces of boxes and at the samples of grids,
and is taken as constant on each. An average is then a sum over the jumps between the pieces, so
that it is exact for boxes, and leaves a uniform part of the model uniform to the last bit.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import sparse

from habc.arrays import Floats, Indices
from habc.kernels.autodiff import recomputed
from habc.model.extension import ExtendedModel
from habc.model.grid import Grid
from habc.model.model import Model
from habc.model.regions import bounds
from habc.model.slanted import Quantity, average_crossed_pieces, harmonic_mean, polygon_edges

_POINTS_AT_ONCE = 2**19
_MOST_SLABS_REMEMBERED = 8
"""For a derivative: each takes some 50 MB."""
# By dimension: the fewest pieces in a cell, and between two samples of a finer grid.
_PIECES_IN_A_CELL = {1: 16, 2: 4, 3: 2}
_PIECES_BETWEEN_SAMPLES = {1: 8, 2: 2, 3: 1}
_FILTER_RADIUS, _HAIR = 4, 1e-5
LARGEST_LOSS = 0.3
"""The share of a cell's mean that band-limiting may move to its neighbours."""


def needs_averaging(model: Model, spacing: Sequence[float], band_limited: bool = False) -> bool:
    """Whether the model has detail that its values at the centres of such cells would miss."""
    longest = np.multiply(spacing, 2 if band_limited else 1 - 1e-6)
    return bool(model.regions) or any(
        len(samples := grid.coordinates(axis)) > 1 and np.diff(samples).min() < longest[axis]
        for grid in _grids(model)
        for axis in range(len(spacing))
    )


def point_values(quantity: Quantity, axes: Sequence[Floats]) -> Floats:
    """A function of position at every combination of the coordinates."""
    first, *rest = axes
    counts = [len(along) for along in axes]
    return _in_slabs(lambda part: _evaluate(quantity, [first[part], *rest]), counts, 0)


def cell_averages(
    quantity: Quantity,
    model: ExtendedModel,
    centres: Sequence[Floats],
    spacing: Sequence[float],
    harmonic: Collection[int] = (),
    band_limited: bool = False,
    edges: Mapping[int, Floats] | None = None,
) -> Floats:
    """The mean of a function of position, which is nowhere negative, over each cell of a grid.

    `centres` holds the cells' coordinates on each axis. The mean is harmonic along the axes in
    `harmonic`, and then arithmetic along the others: for a stiffness, that is right both across
    and along a bed. Past a closed side the model is its own mirror image.

    A cell's mean keeps how much there is of a bed, but not where in the cell it lies, which
    costs its echo an error of the order of kh. `band_limited` means keep that too. Along the axes
    that have `edges`, the cells lie between those, and have plain means.
    """
    if not needs_averaging(model.model, spacing, band_limited):
        return point_values(quantity, centres)
    lines = [
        _Line.between(model, axis, edges[axis], float(spacing[axis]))
        if edges and axis in edges
        else _Line.through(model, axis, along, float(spacing[axis]), band_limited)
        for axis, along in enumerate(centres)
    ]
    *others, last = sorted(range(len(lines)), key=lambda axis: axis not in harmonic)

    def mean_along(values: Floats, axis: int) -> Floats:
        def mean(values: Floats) -> Floats:
            return lines[axis].mean(values.swapaxes(0, axis)).swapaxes(0, axis)

        return harmonic_mean(mean, values) if axis in harmonic else mean(values)

    def slab(pieces: Indices) -> Floats:
        cuts = [line.cuts for line in lines]
        cuts[last] = cuts[last][pieces[0] : pieces[-1] + 2]
        values = _evaluate(quantity, [(along[1:] + along[:-1]) / 2 for along in cuts])
        average_crossed_pieces(values, quantity, model.model.regions, cuts, harmonic)
        for axis in others:
            values = mean_along(values, axis)
        return values

    counts = [len(line.cuts) - 1 for line in lines]
    return mean_along(_in_slabs(slab, counts, last), last)


@dataclass(frozen=True)
class _Line:
    """The cells and the pieces along one axis."""

    cuts: Floats
    unfolded: Indices
    """The pieces in order, with their mirror images."""
    middles: Indices
    """For each cell and a ghost at either end, the unfolded piece that holds its centre."""
    shares: sparse.csr_array
    """Cell × jump: what a jump adds to the cell's mean."""
    fluxes: sparse.csr_array | None
    """Face × jump: what band-limiting moves across the face, along the axis."""

    @classmethod
    def through(
        cls, model: ExtendedModel, axis: int, centres: Floats, spacing: float, band_limited: bool
    ) -> "_Line":
        box = model.box
        low, high = box.lower[axis], box.upper[axis]
        reach = (_FILTER_RADIUS + 2) * spacing
        gaps = centres[0] - low, high - centres[-1]
        sides = (side for side in box.sides if side.axis == axis)
        closed = [box.conditions[s.name] != "open" and gaps[s.high] < reach for s in sides]
        centres = np.concatenate([[centres[0] - spacing], centres, [centres[-1] + spacing]])
        ends = np.where(closed, [low, high], [centres[0] - spacing, centres[-1] + spacing])
        cuts = _cuts(model, axis, ends, spacing)

        jumps, unfolded = cuts[1:-1], np.arange(len(cuts) - 1)
        if closed[0]:
            near = np.flatnonzero(cuts[:-1] < low + reach)[::-1]
            jumps, unfolded = np.r_[2 * low - cuts[near], jumps], np.r_[near, unfolded]
        if closed[1]:
            near = np.flatnonzero(cuts[1:] > high - reach)[::-1]
            jumps, unfolded = np.r_[jumps, 2 * high - cuts[near + 1]], np.r_[unfolded, near]

        middles = np.searchsorted(jumps, centres)
        shares = _near(centres, jumps, spacing, 0.5, lambda gaps: np.round(0.5 - abs(gaps), 9))
        cells = np.repeat(np.arange(len(centres)), np.diff(shares.indptr))
        shares.data[shares.indices < middles[cells]] *= -1
        if not band_limited:
            return cls(cuts, unfolded, middles, shares, None)
        faces = np.append(centres - spacing / 2, centres[-1] + spacing / 2)
        # Cells outside keep their plain means, since a layer needs them constant along its normal.
        inside = (closed[0] | (faces > low + spacing / 4)) & (
            closed[1] | (faces < high - spacing / 4)
        )
        fluxes = _near(
            faces, jumps, spacing, _FILTER_RADIUS, lambda gaps: np.interp(gaps, *_flux())
        )
        return cls(cuts, unfolded, middles, shares, sparse.diags_array(inside * 1.0) @ fluxes)

    @classmethod
    def between(cls, model: ExtendedModel, axis: int, edges: Floats, spacing: float) -> "_Line":
        """Each cell stops a hair short of its edges, on which a contact may lie."""
        lows, highs = edges[:-1] + _HAIR * spacing, edges[1:] - _HAIR * spacing
        cuts = np.unique(np.r_[_cuts(model, axis, edges[[0, -1]], spacing), lows, highs])
        jumps, middles = cuts[1:-1], np.searchsorted(cuts, lows)
        cells = np.searchsorted(highs, jumps).clip(max=len(lows) - 1)
        kept = np.flatnonzero((jumps > lows[cells]) & (jumps < highs[cells]))
        shares = (highs[cells] - jumps) / (highs - lows)[cells]
        matrix = sparse.csr_array(
            (shares[kept], (cells[kept] + 1, kept)), (len(lows) + 2, len(jumps))
        )
        return cls(cuts, np.arange(len(cuts) - 1), np.pad(middles, 1, "edge"), matrix, None)

    def mean(self, values: Floats) -> Floats:
        """Along the first axis, from the pieces to the cells."""
        pieces = values[self.unfolded].reshape(len(self.unfolded), -1)
        jumps = np.diff(pieces, axis=0)
        means = np.maximum(pieces[self.middles] + self.shares @ jumps, 0)
        means = means[1:-1] if self.fluxes is None else _transported(means, self.fluxes @ jumps)
        return means.reshape(-1, *values.shape[1:])


def _transported(means: Floats, fluxes: Floats) -> Floats:
    """The means but for the two ghosts, after as much of the fluxes as keeps them positive.

    The filter's ripples would turn the light side of a strong contrast negative. Limiting what
    leaves each cell (as in Zalesak's flux-corrected transport) keeps the total, and with it the
    place of the jump.
    """
    leaving = np.maximum(fluxes[1:], 0) - np.minimum(fluxes[:-1], 0)
    spare = LARGEST_LOSS * means
    allowed = np.divide(spare, leaving, out=np.ones_like(spare), where=leaving > spare)
    inner = fluxes[1:-1] * np.where(fluxes[1:-1] > 0, allowed[:-1], allowed[1:])
    return means[1:-1] - np.diff(inner, axis=0)


@cache
def _flux() -> tuple[Floats, Floats]:
    """Against a face's distance in cells from a unit jump, what must cross it to turn plain means
    into those weighted by Lagrange's interpolation kernel, a sinc under a binomial window."""
    radius, parts = _FILTER_RADIUS, 256
    places = np.linspace(-radius, radius, 2 * radius * parts + 1)
    nodes = np.floor(places)[:, None] + np.arange(1 - radius, radius + 1)
    kernel = np.divide(nodes - places[:, None], nodes, out=np.ones_like(nodes), where=nodes != 0)
    kernel = kernel.prod(axis=1)[:-1]
    step = (np.cumsum(kernel) - kernel / 2) / parts
    excess = step - np.clip(places[:-1] + 0.5, 0, 1)
    return places[:-1] + 0.5, -np.cumsum(excess.reshape(-1, parts), axis=0).ravel()


def _near(
    places: Floats, jumps: Floats, spacing: float, radius: float, weight: Callable[[Floats], Floats]
) -> sparse.csr_array:
    """Place × jump: a function of their distance in cells, where that is under `radius`."""
    first, last = (np.searchsorted(jumps, places + side * radius * spacing) for side in (-1, 1))
    starts = np.concatenate([[0], np.cumsum(last - first)])
    rows = np.repeat(np.arange(len(places)), last - first)
    columns = np.arange(starts[-1]) - starts[rows] + first[rows]
    weights = weight((places[rows] - jumps[columns]) / spacing)
    return sparse.csr_array((weights, columns, starts), (len(places), len(jumps)))


def _cuts(model: ExtendedModel, axis: int, ends: Floats, spacing: float) -> Floats:
    box, regions = model.box, model.model.regions
    dimension, origin = box.dimension, box.lower[axis]
    longest = spacing / _PIECES_IN_A_CELL[dimension]
    even = origin + longest * np.arange(*np.ceil((ends - origin) / longest))
    cuts = [ends, np.array([origin, box.upper[axis]])]

    samples = [grid.coordinates(axis) for grid in _grids(model.model)]
    finer = [each for each in samples if len(each) > 1 and np.diff(each).max() <= spacing]
    for each in finer:
        parts = math.ceil(0.75 * np.diff(each).max() / longest)
        parts = max(parts, _PIECES_BETWEEN_SAMPLES[dimension])
        cuts.append(np.interp(np.arange(0, len(each) - 1, 1 / parts), range(len(each)), each))
    cuts += samples
    if model.origin is not None or (not finer and any(len(each) > 1 for each in samples)):
        cuts.append(even)

    for region in regions:
        if region.box:
            cuts.append(np.array(region.box)[:, axis])
        elif region.group is not None:
            cuts.append(even)
        elif axis in (0, dimension - 1):
            edges, (low, high) = polygon_edges(region)[..., min(axis, 1)], bounds(region)
            cuts.append(edges[edges[:, 0] == edges[:, 1], 0])
            span = np.array([low[min(axis, 1)], high[min(axis, 1)]])
            cuts += [span, even[(even > span[0]) & (even < span[1])]]
    merged = np.unique(np.clip(np.concatenate(cuts), *ends))
    return merged[np.append(True, np.diff(merged) > 1e-9 * spacing)]


def _grids(model: Model) -> list[Grid]:
    return [base for base in model.background.values() if isinstance(base, Grid)]


def _in_slabs(slab: Callable[[Indices], Floats], counts: Sequence[int], axis: int) -> Floats:
    count = min(counts[axis], 1 + math.prod(counts) // _POINTS_AT_ONCE)
    slabs = [partial(slab, part) for part in np.array_split(np.arange(counts[axis]), count)]
    are_many = count > _MOST_SLABS_REMEMBERED
    return np.concatenate([recomputed(each) if are_many else each() for each in slabs], axis)


def _evaluate(quantity: Quantity, axes: Sequence[Floats]) -> Floats:
    points = np.stack(np.meshgrid(*axes, indexing="ij", copy=False), axis=-1)
    return quantity(points.reshape(-1, len(axes))).astype(float).reshape(points.shape[:-1])
