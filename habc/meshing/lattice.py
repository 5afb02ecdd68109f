"""Blocks on a tensor grid, each cut into Kuhn's simplices.

With a lumped mass these give the 5-point stencil in 2-D and the 7-point stencil in 3-D.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from habc.arrays import Floats, Indices, Mask
from habc.geometry import Box, Outline, Side
from habc.meshing.tagged import DOMAIN, LAYER, OUTER, TaggedMesh, side_tag

type Window = tuple[slice, ...]
"""A box of blocks."""


@dataclass(frozen=True)
class Lattice:
    """Nodes are numbered with the last axis fastest. A mask picks blocks."""

    axes: tuple[Floats, ...]
    domain: Window
    """The blocks inside the box."""

    @classmethod
    def over(cls, box: Box, cells: tuple[int, ...], outline: Outline) -> "Lattice":
        """The box's own lattice, continued to the bounds of the outline."""
        axes, domain = [], []
        for count, low, high, first, last in zip(
            cells, box.lower, box.upper, *outline.bounds(box), strict=True
        ):
            spacing = (high - low) / count
            before, after = outwards(low, first, spacing), outwards(high, last, spacing)
            axes.append(np.concatenate([before[::-1], np.linspace(low, high, count + 1), after]))
            domain.append(slice(len(before), len(before) + count))
        return cls(tuple(axes), tuple(domain))

    @property
    def blocks(self) -> tuple[int, ...]:
        return tuple(len(axis) - 1 for axis in self.axes)

    def domain_mask(self) -> Mask:
        mask = np.zeros(self.blocks, dtype=bool)
        mask[self.domain] = True
        return mask

    def mesh(self, box: Box, kept: Mask | None = None) -> TaggedMesh:
        """The kept blocks, or all. Whatever does not lie on a closed side is the outer edge."""
        kept = np.ones(self.blocks, dtype=bool) if kept is None else kept
        used = np.zeros(np.add(self.blocks, 1), dtype=bool)
        for corner in itertools.product((slice(-1), slice(1, None)), repeat=kept.ndim):
            used[corner] |= kept
        number = np.cumsum(used, dtype=np.int32).reshape(used.shape) - 1
        points = np.empty((number.flat[-1] + 1, kept.ndim))
        for axis, coordinates in enumerate(np.meshgrid(*self.axes, indexing="ij", copy=False)):
            points[:, axis] = coordinates[used]

        tags = np.where(self.domain_mask()[kept], np.int32(DOMAIN), np.int32(LAYER))
        cells = _simplices(number, kept, range(kept.ndim), np.zeros(kept.ndim, dtype=int))
        faces = [face for side in box.sides for face in _faces(box, side, number, kept)]
        return TaggedMesh(
            points,
            cells,
            np.repeat(tags, math.factorial(kept.ndim)),
            np.concatenate([facets for facets, _ in faces]),
            np.concatenate([np.full(len(facets), tag, dtype=np.int32) for facets, tag in faces]),
        )

    def share(self, part: int, parts: int, layer_weight: float = 1) -> Window:
        """One of so many boxes of about equal weight, by bisection. It may be empty.

        A block of the domain weighs 1.
        """
        window = [slice(0, count) for count in self.blocks]
        while parts > 1:
            inside = [
                np.isin(np.r_[span], np.r_[domain])
                for span, domain in zip(window, self.domain, strict=True)
            ]
            axis, lower = int(np.argmax(list(map(len, inside)))), parts // 2
            along = inside.pop(axis)
            plane, of_domain = (math.prod(map(count, inside)) for count in (len, sum))
            before = np.cumsum([0, *layer_weight * plane + (1 - layer_weight) * of_domain * along])
            span = window[axis]
            cut = span.start + int(np.abs(before - before[-1] * lower / parts).argmin())
            if part < lower:
                window[axis], parts = slice(span.start, cut), lower
            else:
                window[axis], part, parts = slice(cut, span.stop), part - lower, parts - lower
        return tuple(window)

    def cells_in(self, window: Window) -> Indices:
        """Those of `mesh`, with its numbers of the nodes."""
        nodes = np.ix_(*(np.arange(span.start, span.stop + 1) for span in window))
        number = np.ravel_multi_index(nodes, np.add(self.blocks, 1))
        kept = np.ones(np.subtract(number.shape, 1), dtype=bool)
        return _simplices(number, kept, range(kept.ndim), np.zeros(kept.ndim, dtype=int))

    def indices(self, nodes: Indices) -> tuple[Indices, ...]:
        """On each axis."""
        return np.unravel_index(nodes, np.add(self.blocks, 1))

    def points(self, nodes: Indices) -> Floats:
        pairs = zip(self.axes, self.indices(nodes), strict=True)
        return np.column_stack([axis[index] for axis, index in pairs])

    def cell_tags(self, cells: Indices) -> Indices:
        """Every simplex has the first node of its block."""
        pairs = zip(self.domain, self.indices(cells.min(axis=1)), strict=True)
        inside = [(span.start <= index) & (index < span.stop) for span, index in pairs]
        return np.where(np.all(inside, axis=0), np.int32(DOMAIN), np.int32(LAYER))

    def facet_tags(self, box: Box, facets: Indices) -> Indices:
        """Of exterior facets."""
        indices, tags = self.indices(facets), np.zeros(len(facets), dtype=np.int32)
        for side in box.sides:
            end = self.blocks[side.axis] if side.high else 0
            tags[(indices[side.axis] == end).all(axis=1)] = side_tag(box, side)
        return tags


def outwards(start: float, end: float, spacing: float) -> Floats:
    """Even steps, as near to `spacing` as fit, without the start."""
    steps = max(1, round(abs(end - start) / spacing)) if end != start else 0
    return np.linspace(start, end, steps + 1)[1:]


def _simplices(number: Indices, blocks: Mask, axes: Sequence[int], start: Indices) -> Indices:
    """In each block, a simplex for every order in which to walk from `start` along `axes`."""
    orders = list(itertools.permutations(axes))
    simplices = np.empty((np.count_nonzero(blocks), len(orders), len(axes) + 1), number.dtype)
    for index, order in enumerate(orders):
        path = [start]
        for axis in order:
            path.append(path[-1] + (np.arange(blocks.ndim) == axis))
        if sum(a > b for a, b in itertools.combinations(order, 2)) % 2:
            path[-2:] = path[:-3:-1]  # An odd order has a negative volume.
        for vertex, offset in enumerate(path):
            window = tuple(slice(o, o + n) for o, n in zip(offset, blocks.shape, strict=True))
            simplices[:, index, vertex] = number[window][blocks]
    return simplices.reshape(-1, len(axes) + 1)


def _faces(box: Box, side: Side, number: Indices, kept: Mask) -> list[tuple[Indices, int]]:
    """The exposed facets that look towards a side: those at the lattice's end, and the others."""
    last = np.zeros_like(kept)
    np.moveaxis(last, side.axis, 0)[-1 if side.high else 0] = True
    covered = np.roll(kept, -1 if side.high else 1, axis=side.axis)
    along = [axis for axis in range(kept.ndim) if axis != side.axis]
    start = (np.arange(kept.ndim) == side.axis) * int(side.high)
    return [
        (_simplices(number, kept & last, along, start), side_tag(box, side)),
        (_simplices(number, kept & ~last & ~covered, along, start), OUTER),
    ]
