"""How the ranks of one shot divide a grid into blocks.

The last axis is never cut: the kernels work along it, on whole rows.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np

from habc.arrays import Indices
from habc.kernels.engine.regions import FAR, Region
from habc.parallel import Communicator


class Room(NamedTuple):
    """Along one axis."""

    nodes: int
    low: int
    high: int
    """How many nodes at each end must stay with one rank."""


class _Failed(BaseException):
    """What a rank sends in place of its value, with its error as the argument."""


@dataclass(frozen=True)
class Partition:
    """By default, one rank has it all."""

    comm: Communicator = field(default_factory=Communicator)
    """Cartesian, if there are several."""
    cuts: tuple[tuple[int, ...], ...] = ()
    """On each axis, the first index of every block but the first."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(cuts) + 1 for cuts in self.cuts)

    def block(self, rank: int) -> Region:
        """The indices that it steps. The outer blocks go on past the grid."""
        places = zip(self.cuts, np.unravel_index(rank, self.shape), strict=True)
        return tuple(range(*(-FAR, *cuts, FAR)[at : at + 2]) for cuts, at in places)

    def ranks_at(self, indices: Indices) -> Indices:
        """For indices as axis × point."""
        pairs = zip(self.cuts, indices, strict=True)
        places = [np.searchsorted(cuts, along, "right") for cuts, along in pairs]
        return np.asarray(np.ravel_multi_index(places, self.shape))

    def gather[T](self, value: T) -> list[T]:
        """Every rank's. Unlike the communicator's own, it may be called within `together`."""
        values = self.comm.gather_all(value)
        for each in values:
            if isinstance(each, _Failed):
                raise each
        return values

    @contextmanager
    def together(self) -> Iterator[None]:
        """If the block raises on any rank, raise on all. Such blocks must not be nested."""
        try:
            yield
            self.gather(None)
        except _Failed as failure:
            raise failure.args[0] from None
        except Exception as error:
            self.comm.gather_all(_Failed(error))
            raise


def cuts_for(rooms: Sequence[Room], ranks: int, thinnest: int) -> tuple[tuple[int, ...], ...]:
    """For as many of the ranks as there is room for, with the least area between their blocks."""
    counts = [range(1, min(ranks, _most_blocks(room, thinnest)) + 1) for room in rooms[:-1]]

    def merit(shape: tuple[int, ...]) -> tuple[int, float]:
        area = sum((count - 1) / room.nodes for count, room in zip(shape, rooms, strict=False))
        return math.prod(shape), -area

    shapes = (shape for shape in product(*reversed(counts)) if math.prod(shape) <= ranks)
    shape = max((each[::-1] for each in shapes), key=merit)
    return tuple(_cuts(*each, thinnest) for each in zip(rooms, (*shape, 1), strict=True))


def _most_blocks(room: Room, thinnest: int) -> int:
    return max(1, 2 + (room.nodes - room.low - room.high) // thinnest)


def _cuts(room: Room, count: int, thinnest: int) -> tuple[int, ...]:
    """Even ones, unless the blocks at the ends must be thicker."""
    even, latest, between = room.nodes / count, room.nodes - room.high, (count - 2) * thinnest
    first = min(max(even, room.low), latest - between)
    last = max(min(room.nodes - even, latest), first + between)
    return tuple(np.linspace(first, last, count - 1).astype(int).tolist())
