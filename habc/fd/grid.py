"""The grid of the domain with what is added on its open sides."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from habc.arrays import Floats, Indices
from habc.fd.partition import Partition
from habc.geometry import SIDE_NAMES, Side
from habc.kernels.engine.fields import Field, Linear, Mirror, squeezed
from habc.kernels.engine.regions import FAR, Region, moved, overlap
from habc.problem import Problem

type Half = frozenset[int]
"""The axes along which a quantity lies between the nodes, where index i stands for i + ½."""
NODES: Half = frozenset()

type Parity = Callable[[int, str], int]
"""The sign of a quantity's mirror image, from the axis and the condition of a closed side."""


@dataclass(frozen=True)
class NodeGrid:
    """Node 0 lies on the low end of each axis, and node `cells` on the high end.

    On several ranks each has a window of the entire grid: its block, and a margin that is sampled
    like the rest but not stepped. Where a window is cut, its end is `open` but is no side.
    """

    cells: tuple[int, ...]
    spacing: tuple[float, ...]
    pads: tuple[tuple[int, int], ...]
    """How many of the cells lie before and after the domain. Negative if it ends further out."""
    ends: tuple[tuple[str, str], ...]
    """The conditions. Past an `open` end the field is zero, unless a boundary supplies it."""
    within: "NodeGrid | None" = None
    """Of a window, the entire grid."""
    partition: Partition = dataclasses.field(default_factory=Partition)

    @classmethod
    def around(cls, problem: Problem, added: Mapping[str, int], outer: str = "open") -> "NodeGrid":
        """The domain with cells added by side name, and `outer` in place of each open side."""
        names, given = SIDE_NAMES[problem.dimension], problem.box.conditions
        pads = tuple((added.get(low, 0), added.get(high, 0)) for low, high in names)
        ends = {name: outer if kind == "open" else kind for name, kind in given.items()}
        return cls(
            tuple(cells + sum(pad) for cells, pad in zip(problem.cells, pads, strict=True)),
            tuple(problem.spacing.tolist()),
            pads,
            tuple((ends[low], ends[high]) for low, high in names),
        )

    @property
    def axes(self) -> range:
        return range(len(self.cells))

    @property
    def sides(self) -> list[Side]:
        names, pads = SIDE_NAMES[len(self.cells)], self.entire.pads
        return [
            Side(names[axis][high], axis, high)
            for axis in self.axes
            for high in (False, True)
            if self.pads[axis][high] == pads[axis][high]
        ]

    @property
    def open_sides(self) -> list[Side]:
        return [side for side in self.sides if self.end(side) == "open"]

    @property
    def entire(self) -> "NodeGrid":
        return self.within or self

    @property
    def corner(self) -> Indices:
        """The entire grid's index of node 0."""
        return np.subtract(self.entire.pads, self.pads)[:, 0]

    def window(self, region: Region, partition: Partition) -> "NodeGrid":
        """On these nodes."""
        cut = [(span.start, n + 1 - span.stop) for span, n in zip(region, self.cells, strict=True)]
        return replace(
            self,
            cells=tuple(len(span) - 1 for span in region),
            pads=tuple(map(tuple, np.subtract(self.pads, cut).tolist())),
            ends=tuple(map(tuple, np.where(cut, "open", self.ends).tolist())),
            within=self,
            partition=partition,
        )

    def own(self, region: Region) -> Region:
        """The part of it that this rank steps."""
        if self.within is None:
            return region
        block = self.partition.block(self.partition.comm.rank)
        return overlap(region, moved(block, (-self.corner).tolist()))

    def owns(self, side: Side) -> bool:
        """Whether this rank steps a part of a side."""
        outermost = self.cells[side.axis] * side.high
        return side in self.sides and outermost in self.own(self.whole())[side.axis]

    def cropped(self, axis: int, values: Floats) -> Floats:
        """From a value for each node, or each cell, along an axis of the entire grid."""
        first, fewer = self.corner[axis], self.entire.cells[axis] - self.cells[axis]
        return values[first : first + len(values) - fewer]

    def places(self, points: Floats) -> Floats:
        """The nearest on the grid, in its indices, as axis × point."""
        return np.clip(points / self.spacing + np.array(self.pads)[:, 0], 0, self.cells).T

    def end(self, side: Side) -> str:
        return self.ends[side.axis][side.high]

    def whole(self, half: Half = NODES) -> Region:
        return tuple(range(self.cells[axis] + (axis not in half)) for axis in self.axes)

    def domain(self, half: Half = NODES) -> Region:
        return tuple(
            range(low, len(span) - high)
            for span, (low, high) in zip(self.whole(half), self.pads, strict=True)
        )

    def coordinates(self, axis: int, span: range, half: bool = False) -> Floats:
        """In metres, in the case's frame."""
        indices = np.arange(span.start, span.stop) + half / 2
        return (indices - self.pads[axis][0]) * self.spacing[axis]

    def depths(self, axis: int, span: range, half: bool = False) -> Floats:
        """How many cells past the domain each index lies."""
        indices, (low, high) = np.arange(span.start, span.stop) + half / 2, self.pads[axis]
        return np.maximum(0, np.maximum(low - indices, indices - (self.cells[axis] - high)))

    def along(self, axis: int, values: Floats) -> Floats:
        """A profile along one axis, with length 1 along the others."""
        return values.reshape([-1 if other == axis else 1 for other in self.axes])

    def shares(self, half: Half) -> Floats:
        """How much of each point's cell lies on the grid: a half for a node on a mirror."""
        shares = np.ones((1,) * len(self.cells))
        for axis in set(self.axes) - half:
            line = np.ones(self.cells[axis] + 1)
            line[[0, -1]] = [1.0 if end == "open" else 0.5 for end in self.ends[axis]]
            shares = shares * squeezed(self.along(axis, line))
        return shares

    def reflected(
        self, indices: Indices, half: Half, parity: Parity | None = None
    ) -> tuple[Indices, Floats]:
        """Indices, as axis × …, with those past a mirror put on their image, and their signs."""
        indices, signs = indices.copy(), np.ones(indices.shape[1:])
        for side in self.sides:
            if (end := self.end(side)) != "open":
                axis, sign = side.axis, parity(side.axis, end) if parity else 1
                pivot = 2 * self.cells[axis] * side.high - (axis in half)
                past = (2 * indices[axis] - pivot) * (1 if side.high else -1)
                signs *= np.where(past > 0, sign, np.where(past == 0, sign > 0, 1))
                indices[axis] = np.where(past > 0, pivot - indices[axis], indices[axis])
        return indices, signs

    def field(
        self, half: Half, parity: Parity, rule: Linear | None = None, copies: int = 1
    ) -> Field:
        """A field that is mirrored at the closed ends. A rule holds past the open ones too."""
        limits, mirrors = [], []
        for axis, span in enumerate(self.whole(half)):
            bounds = [span.start, span.stop]
            for high, end in enumerate(self.ends[axis]):
                outward = 1 if high else -1
                if end == "open":
                    bounds[high] += outward * FAR * (rule is not None)
                    continue
                sign = parity(axis, end)
                pivot = 2 * self.cells[axis] * high - (axis in half)
                mirrors.append(Mirror(axis, bool(high), pivot, sign))
                # What is its own negative on the plane stays zero there.
                bounds[high] -= outward * (sign < 0 and axis not in half)
            limits.append(range(*bounds))
        return Field(tuple(limits), tuple(mirrors), rule, copies=copies)


def values_on(values: Floats, region: Region) -> Floats:
    """From an array that covers the grid, with length 1 where it is constant. Its outermost values
    go on past it."""
    for axis in sorted(range(values.ndim), key=lambda axis: len(region[axis])):
        span, count = region[axis], values.shape[axis]
        if count > 1 and (span.start < 0 or span.stop > count):
            values = values.take(span, axis, mode="clip")
        elif count > 1:
            values = values[*[slice(None)] * axis, span.start : span.stop]
    return values


def mesh_points(axes: list[Floats]) -> Floats:
    """Every combination of the coordinates, as rows."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
