"""The exchange of ghost values between neighbouring ranks."""

import os
from typing import Any

import numpy as np
from mpi4py import MPI

from habc.arrays import Array, Floats, Indices
from habc.parallel import Communicator

_TAG = 7321


class Halo:
    """Who shares which entries of a vector that holds the owned entries, then the ghosts."""

    def __init__(self, index_map: Any, comm: Communicator) -> None:
        owned, owners = index_map.size_local, np.asarray(index_map.owners)
        self.size = int(owned + index_map.num_ghosts)
        self._comm = comm.mpi
        places = [np.flatnonzero(owners == rank) for rank in range(comm.size)]
        wanted = self._comm.alltoall([index_map.ghosts[each] for each in places])
        start = index_map.local_range[0]
        self._ghosts = [(rank, owned + each) for rank, each in enumerate(places) if len(each)]
        self._shared = [(rank, each - start) for rank, each in enumerate(wanted) if len(each)]

    @property
    def shared(self) -> Indices:
        """The owned entries that other ranks hold as ghosts."""
        return np.concatenate([np.empty(0, int), *(places for _, places in self._shared)])

    def update(self, vector: Array) -> None:
        """Copy the owners' values to the ghosts."""
        if self._ghosts or self._shared:
            for places, values in self._exchange(vector, self._shared, self._ghosts):
                vector[places] = values

    def with_ghosts(self, owned: Array) -> Array:
        vector = np.pad(owned, (0, self.size - len(owned)))
        self.update(vector)
        return vector

    def accumulate(self, vector: Floats) -> None:
        """Add the ghosts' values to their owners."""
        if self._ghosts or self._shared:
            for places, values in self._exchange(vector, self._ghosts, self._shared):
                vector[places] += values

    def _exchange(
        self,
        vector: Floats,
        outgoing: list[tuple[int, Indices]],
        incoming: list[tuple[int, Indices]],
    ) -> list[tuple[Indices, Floats]]:
        received = [(places, np.empty(len(places), vector.dtype)) for _, places in incoming]
        requests = [
            self._comm.Irecv(values, rank, _TAG)
            for (rank, _), (_, values) in zip(incoming, received, strict=True)
        ]
        requests += [self._comm.Isend(vector[places], rank, _TAG) for rank, places in outgoing]
        yielding_wait(requests)
        return received


def yielding_wait(requests: list[Any]) -> None:
    """MPI's own wait spins, which starves a neighbour that shares this rank's core."""
    while not MPI.Request.Testall(requests):
        os.sched_yield()
