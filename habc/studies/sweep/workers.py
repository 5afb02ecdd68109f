"""Processes that do one call at a time, on this machine's cores or one on each MPI rank.

A call runs in a process of its own executor, so a crash takes nothing else with it and is known
to be that call's.
"""

import contextlib
import functools
import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import loky
from loky.process_executor import TerminatedWorkerError

from habc.machine import allowed_cores
from habc.parallel import Communicator
from habc.processes import child_process
from habc.studies.sweep.runs import Outcome, Run

type _Work = Callable[[Run], Outcome]
type _Seat = Callable[[_Work, Run], Future[Outcome]]


@dataclass(frozen=True)
class Workers:
    """Hands calls to whichever process is free."""

    _seats: list[_Seat]

    def each(self, function: _Work, queue: deque[Run]) -> Iterator[tuple[Run, Outcome]]:
        """Each item with its value, as they finish. The caller may add to the queue meanwhile."""
        free = list(reversed(range(len(self._seats))))
        running: dict[Future[Any], tuple[int, Run]] = {}

        def fill() -> None:
            while queue and free:
                # Neighbours in the queue tend to share a mesh, so each seat has its own stretch.
                seat = free.pop()
                place = seat * len(queue) // len(self._seats)
                running[self._seats[seat](function, queue[place])] = seat, queue[place]
                del queue[place]

        fill()
        while running:
            future = wait(running, return_when=FIRST_COMPLETED).done.pop()
            seat, item = running.pop(future)
            free.append(seat)
            yield item, future.result()
            fill()


def with_workers[T](count: int | None, comm: Communicator, lead: Callable[[Workers], T]) -> T:
    """Call `lead` on rank 0 with `count` local workers or, under mpirun, one for each rank.

    Every rank gets its value or its exception.
    """
    if comm.size == 1:
        cores = min(loky.cpu_count(only_physical_cores=True), allowed_cores())
        with _local_seats(count or cores) as seats:
            return lead(Workers(seats))

    from mpi4py import futures

    value: Any = None
    executor: Any = futures.MPICommExecutor(comm.mpi, backoff=0.01, use_pkl5=True)
    _child_of_this_rank.cache_clear()
    with (
        comm.together(),
        contextlib.closing(_child_of_this_rank()),
        executor as ranks,
    ):
        if ranks is not None:
            remote = functools.partial(ranks.submit, _call_on_this_rank)
            # That executor keeps rank 0 for handing out work, which would leave its core idle.
            with _local_seats(1) as seats:
                value = lead(Workers([*seats, *[remote] * (comm.size - 1)]))
    return comm.broadcast(value)


class _Child:
    """One process, started at its first call and again after a crash."""

    def __init__(self) -> None:
        self._executor = child_process()

    def call(self, function: _Work, item: Run) -> Outcome:
        try:
            return self._executor.submit(function, item).result()
        except TerminatedWorkerError as error:
            self.close()
            self._executor = child_process()
            return Outcome.without_result("broken", _epitaph(str(error)))

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


@contextlib.contextmanager
def _local_seats(count: int) -> Iterator[list[_Seat]]:
    threads: Any = ThreadPoolExecutor(count)
    with threads, contextlib.ExitStack() as stack:
        children = [stack.enter_context(contextlib.closing(_Child())) for _ in range(count)]
        yield [functools.partial(threads.submit, child.call) for child in children]


@functools.cache
def _child_of_this_rank() -> _Child:
    return _Child()


def _call_on_this_rank(function: _Work, item: Run) -> Outcome:
    return _child_of_this_rank().call(function, item)


def _epitaph(report: str) -> str:
    found = re.search(r"\{(\w+\(-?\d+\))\}", report)
    reason = "The run's process died" + (f" with {found[1]}." if found else ".")
    return reason + " It may have run out of memory: use fewer workers." * ("SIGKILL" in reason)
