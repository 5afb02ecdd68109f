"""The processes that work on one job, and how they fail together.

MPI is loaded only under a launcher or when a caller asks for the communicator.
"""

import multiprocessing
import sys
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, cast

from habc.errors import InputError, warn
from habc.launcher import count, launch

_MOST_NUMBERS_AT_ONCE = 2**26
_COPIES = "each of the {} processes runs its own copy of the job"


def load_mpi() -> Any:
    """The `mpi4py.MPI` module, which must be loaded before DOLFINx for libmpi to be found."""
    launch()  # Drops the variables that were meant for a parent.
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise missing_dolfinx(error) from error
    return MPI


def missing_dolfinx(error: Exception) -> InputError:
    return InputError(
        f"DOLFINx 0.11 and mpi4py are not installed, or do not load ({error}). They are needed "
        'for solver.method = "fem", boundary.eikonal = "viscous" and boundary.damping = "modal". '
        'Run `make setup`, or install habc\'s "dolfinx" extra, or use solver.method = "fd".'
    )


@cache
def _derived_key() -> int:
    def free(comm: Any, key: int, derived: dict[Hashable, Any]) -> None:
        for each in filter(None, derived.values()):
            each.Free()

    return int(load_mpi().Comm.Create_keyval(delete_fn=free))


@dataclass(frozen=True)
class Communicator:
    """A group of MPI ranks. `Communicator()` is this process alone."""

    _comm: Any = None

    @classmethod
    def world(cls) -> "Communicator":
        """Every rank that the launcher started."""
        if multiprocessing.parent_process() is not None:
            return cls()  # A pool's worker may have its parent's MPI in memory, but is no rank.
        rank, size = launch() or (0, 1)
        if size == 1 and "mpi4py.MPI" not in sys.modules:
            if (tasks := count("SLURM_STEP_NUM_TASKS")) > 1:
                warn(f"srun: it started no MPI, so {_COPIES.format(tasks)}. Give it --mpi=pmi2.")
            return cls()
        try:
            world = load_mpi().COMM_WORLD
        except InputError:
            if size > 1 or rank > 0:
                warn(f"mpi4py: it does not load, so {_COPIES.format(size or 'launched')}.")
            return cls()
        if world.size == 1 and (size > 1 or rank > 0):
            library = load_mpi().get_vendor()[0]
            raise InputError(
                f"comm: the launcher is not that of mpi4py's MPI ({library}), so the processes "
                f"know nothing of each other. Use {library}'s own mpirun. For a job on each "
                "process, give comm=MPI.COMM_SELF."
            )
        return cls(world) if world.size > 1 else cls()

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
        return value if self.size == 1 else self._pickling.bcast(value)

    def gather_all[T](self, value: T) -> list[T]:
        return [value] if self.size == 1 else self._pickling.allgather(value)

    def all_to_all[T](self, values: Sequence[T]) -> list[T]:
        """Hand each rank its value, and give what each has handed to this one."""
        return list(values) if self.size == 1 else self._pickling.alltoall(values)

    def teams(self, size: int) -> tuple["Communicator", "Communicator"]:
        """This rank's team of so many neighbours, and the ranks that have its place in theirs."""
        if size in (1, self.size):
            return (self, Communicator()) if size > 1 else (Communicator(), self)
        team, place = divmod(self.rank, size)
        return (
            Communicator(self._kept(("team", size), lambda: self._comm.Split(team))),
            Communicator(self._kept(("place", size), lambda: self._comm.Split(place))),
        )

    def cartesian(self, shape: tuple[int, ...]) -> "Communicator | None":
        """The first ranks as a grid. The others get None."""
        if max(shape) == 1:
            return Communicator() if self.is_root else None
        grid = self._kept(shape, lambda: self._comm.Create_cart(shape, reorder=False))
        return Communicator(grid) if grid else None

    def _kept(self, key: Hashable, derive: Callable[[], Any]) -> Any:
        """MPI has few communicators to give, so each is made once, and freed with this one."""
        if (derived := self._comm.Get_attr(_derived_key())) is None:
            self._comm.Set_attr(_derived_key(), derived := {})
        if key not in derived:
            derived[key] = derive()
        return derived[key]

    def add_up(self, array: Any) -> None:
        """Sum a contiguous array over the ranks, in place."""
        numbers = array.reshape(-1, copy=False)
        for first in range(0, numbers.size if self.size > 1 else 0, _MOST_NUMBERS_AT_ONCE):
            part = numbers[first : first + _MOST_NUMBERS_AT_ONCE]
            self._comm.Allreduce(load_mpi().IN_PLACE, part)

    @property
    def _pickling(self) -> Any:
        """Before MPI 4, a plain pickled message ends at 2 GiB."""
        from mpi4py.util import pkl5

        return pkl5.Intracomm(self._comm)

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
        failure: BaseException | None = None
        try:
            yield
        except (KeyboardInterrupt, GeneratorExit):
            raise
        except BaseException as error:  # Some of UFL's errors are no `Exception`.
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
        sent = self.broadcast(value)
        return cast(T, value if self.is_root else sent)


ALONE = Communicator()
