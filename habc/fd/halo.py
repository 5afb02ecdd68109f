"""What the ranks of one shot tell each other: the field near their cuts, and points' weights.

Only the displacement travels. Each rank computes the fluxes, stresses and memories in its halo for
itself, so a step takes one exchange, whatever the equation and the boundary.
"""

import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from habc.arrays import Floats
from habc.fd.grid import NodeGrid
from habc.fd.point_weights import PointWeights, joined
from habc.kernels.engine.fields import Field
from habc.kernels.engine.regions import FAR, Region, hull, moved, overlap, size
from habc.kernels.engine.schedule import Arriving
from habc.kernels.engine.sweep import Action
from habc.parallel import load_mpi


class Halo:
    """Of fields with two copies. On one rank it has nothing to do. Every call is collective."""

    def __init__(self, grid: NodeGrid, fields: Sequence[Field]) -> None:
        self._grid, self._fields, self._partition = grid, fields, grid.partition
        self._requests: list[Any] = []
        self._packed, self._unpacked = (list[list[tuple[Floats, Floats]]]([[], []]) for _ in "to")
        self._pending: int | None = None
        self.arriving: Arriving | None = None
        self.sending: list[Action] = []
        """What ends a step."""
        if grid.within is None:
            return
        corner, partition = grid.corner.tolist(), grid.partition
        stored = partition.gather([moved(u.storage.region, corner) for u in fields])
        self._stored, rank = [hull(regions) for regions in stored], partition.comm.rank
        mpi = partition.comm.mpi
        for other in set(range(len(stored))) - {rank}:
            shared = list(map(overlap, stored[rank], stored[other]))
            self._connect(mpi.Recv_init, other, shared, partition.block(other), self._unpacked)
            self._connect(mpi.Send_init, other, shared, partition.block(rank), self._packed)
        weakref.finalize(self, _free, self._requests)
        self.arriving, self.sending = Arriving(self._inner(), self.wait), [self.send]

    def _connect(
        self,
        request: Callable[..., Any],
        other: int,
        shared: Sequence[Region],
        block: Region,
        copies: list[list[tuple[Floats, Floats]]],
    ) -> None:
        """One message takes what both ranks store of all the fields in the sender's block."""
        regions = [moved(overlap(each, block), (-self._grid.corner).tolist()) for each in shared]
        ends = np.cumsum([size(region) for region in regions])
        if not ends[-1]:
            return
        buffer = np.zeros(ends[-1], self._fields[0].storage.flat.dtype)
        self._requests.append(request(buffer, other))
        for u, region, part in zip(self._fields, regions, np.split(buffer, ends[:-1]), strict=True):
            for level, pairs in enumerate(copies if part.size else ()):
                view = u.storage.view(region, level)
                pairs.append((view, part.reshape(view.shape)))

    def _inner(self) -> Region:
        """A step reads as far into a block as the halo reaches out of it."""
        stored = hull(u.storage.region for u in self._fields)
        own = self._grid.own(stored)
        reach = max(
            max(a.start - b.start, b.stop - a.stop) for a, b in zip(own, stored, strict=True)
        )
        return tuple(
            range(
                a.start + reach if a.start > b.start else -FAR,
                a.stop - reach if a.stop < b.stop else FAR,
            )
            for a, b in zip(own, stored, strict=True)
        )

    def send(self, step: int) -> None:
        """Start the exchange of the level that this step has made."""
        self._pending = level = (step + 1) % 2
        for view, packed in self._packed[level]:
            packed[...] = view
        for request in self._requests:
            request.Start()

    def wait(self, step: int = 0) -> None:
        """End the exchange, if one is under way."""
        if self._pending is None:
            return
        for request in self._requests:
            request.Wait()
        for view, packed in self._unpacked[self._pending]:
            view[...] = packed
        self._pending = None

    def exchange(self, level: int) -> None:
        self.send(level - 1)
        self.wait()

    def dealt(self, weigh: Callable[[Floats], PointWeights], points: Floats) -> PointWeights:
        """The weights on all that this rank stores. The rank that has a point weighs it."""
        grid, partition = self._grid, self._partition
        if grid.within is None:
            return weigh(points)
        ranks = partition.ranks_at(grid.entire.places(points).astype(int))
        mine, found = (
            np.flatnonzero(ranks == partition.comm.rank),
            PointWeights.none(len(grid.axes)),
        )
        with partition.together():
            if len(mine):
                found = weigh(points[mine]).renumbered(mine).moved(grid.corner)
        parts = partition.comm.all_to_all([found.within(region) for region in self._stored])
        return joined(parts).moved(-grid.corner)


def _free(requests: Sequence[Any]) -> None:
    if not load_mpi().Is_finalized():
        for request in requests:
            request.Free()
