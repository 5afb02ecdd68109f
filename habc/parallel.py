"""The processes that work on one job, and how they fail together.

MPI is loaded only under a launcher or when a caller asks for the communicator.
"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from habc.errors import InputError

_LAUNCHER_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")


def load_mpi() -> Any:
    """The `mpi4py.MPI` module, which must be loaded before DOLFINx for libmpi to be found."""
    try:
        from mpi4py import MPI
    except ImportError as error:
        raise InputError(
            "DOLFINx 0.11 and mpi4py are not installed. They are needed for mpirun, and for "
            'solver.method = "fem", boundary.eikonal = "viscous" and boundary.damping = "modal". '
            'Run `make setup`, or install habc\'s "dolfinx" extra, or use solver.method = "fd".'
        ) from error
    return MPI


@dataclass(frozen=True)
class Communicator:
    """A group of MPI ranks. `Communicator()` is this process alone."""

    _comm: Any = None

    @classmethod
    def world(cls) -> "Communicator":
        """Every rank that the launcher started."""
        if "mpi4py.MPI" in sys.modules or any(name in os.environ for name in _LAUNCHER_VARIABLES):
            world = load_mpi().COMM_WORLD
            if world.size > 1:
                return cls(world)
        return cls()

    @classmethod
    def of(cls, comm: Any) -> "Communicator":
        """From a caller's `comm=`: an mpi4py communicator, or None for the world."""
        if comm is None or isinstance(comm, cls):
            return comm or cls.world()
        if not isinstance(comm, load_mpi().Intracomm) or not comm:
            raise InputError(
                f"comm: expected an MPI communicator that holds this rank, not {comm!r}. "
                "Give one such as MPI.COMM_SELF, or leave it out."
            )
        return cls(comm) if comm.size > 1 else cls()

    @property
    def mpi(self) -> Any:
        return load_mpi().COMM_SELF if self._comm is None else self._comm

    @property
    def rank(self) -> int:
        return 0 if self._comm is None else int(self._comm.rank)

    @property
    def size(self) -> int:
        return 1 if self._comm is None else int(self._comm.size)

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def broadcast[T](self, value: T) -> T:
        return value if self.size == 1 else self._comm.bcast(value)

    def gather_all[T](self, value: T) -> list[T]:
        return [value] if self.size == 1 else self._comm.allgather(value)

    def check_same(self, digest: str, what: str = "cases") -> None:
        """Refuse a call that the ranks make with different inputs."""
        if len(set(self.gather_all(digest))) > 1:
            raise InputError(
                f"comm: the {self.size} ranks hold different {what}, and they work on one together."
                " For a job on each rank, give comm=MPI.COMM_SELF."
            )

    @contextmanager
    def together(self) -> Iterator[None]:
        """If the block raises on any rank, raise on all. The block itself must not communicate."""
        failure: Exception | None = None
        try:
            yield
        except Exception as error:
            failure = error
        first = next((error for error in self.gather_all(failure) if error is not None), None)
        if first is not None:
            raise failure or first

    def on_root[T](self, work: Callable[[], T]) -> T:
        """Do `work` on rank 0 alone, and give every rank its value or its exception."""
        value: Any = None
        with self.together():
            if self.is_root:
                value = work()
        return self.broadcast(value)
