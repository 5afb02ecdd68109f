"""Small shots side by side: further processes take them from the run's own backlog.

Threads would not do, since much of a small step is Python's. The run goes on with its shots while
the workers start, so it never waits for that, and it does again whatever a worker fails at.
"""

import pickle
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from typing import Any

from habc.errors import HabcWarning, warn
from habc.io.shots import Shot
from habc.machine import free_cores, free_memory
from habc.parallel import Communicator
from habc.pipeline.shooting import Shooter, Shooting
from habc.processes import child_process
from habc.solving import estimate

_SECONDS_TO_START, _BYTES_OF_A_PROCESS = 4.0, 4e8
_LEAST_GAIN = 1.5

_shooters: list[Shooter] = []
"""In a worker, its own."""


class Backlog:
    """The batches of shots that are left, for several threads."""

    def __init__(self, batches: Iterable[range]) -> None:
        self._left, self._taken = deque(batches), 0
        self._changed = threading.Condition()
        self.done = 0

    def __len__(self) -> int:
        return len(self._left)

    @contextmanager
    def taken(self, wait: bool) -> Iterator[range | None]:
        """The next, which comes back if the block fails. With `wait`, None means all are done."""
        with self._changed:
            self._changed.wait_for(lambda: self._left or not (wait and self._taken))
            batch = self._left.popleft() if self._left else None
            self._taken += 1
        is_done = False
        try:
            yield batch
            is_done = True
        finally:
            with self._changed:
                self._taken -= 1
                if batch and is_done:
                    self.done += 1
                elif batch:
                    self._left.appendleft(batch)
                self._changed.notify_all()


def useful_workers(shooting: Shooting, left: int, seconds: float, cores_in_use: float) -> int:
    """For so many shots more, of which one took `seconds` on so many cores."""
    problem = shooting.plan.problem
    if left * seconds < _SECONDS_TO_START:
        return 0
    traces = 4 * 8 * problem.samples * len(shooting.points) * problem.components
    fitting = free_memory() / (
        estimate(shooting.plan.adapter).memory + traces + _BYTES_OF_A_PROCESS
    )
    processes = min(free_cores(problem.options.threads), left // 2, 1 + int(fitting / 2))
    return processes - 1 if processes > _LEAST_GAIN * max(cores_in_use, 1) else 0


@contextmanager
def working(
    count: int, shooting: Shooting, backlog: Backlog, keep: Callable[[range, list[Shot]], None]
) -> Iterator[None]:
    """Within the block, workers take batches. `keep` is called from other threads."""
    failures: list[Exception] = []

    def feed(worker: Any, ready: Future[None]) -> None:
        try:
            ready.result()
            while True:
                with backlog.taken(wait=False) as batch:
                    if batch is None:
                        return
                    keep(batch, worker.submit(_fire, batch).result())
        except Exception as error:
            failures.append(error)

    # Here, since the pool would pickle it in a thread of its own while this one uses it.
    pickled = pickle.dumps(shooting.on_one_thread())
    with ExitStack() as threads, ExitStack() as workers:
        for _ in range(count):
            worker = child_process()
            workers.callback(worker.shutdown, kill_workers=True)
            thread = threading.Thread(target=feed, args=(worker, worker.submit(_build, pickled)))
            thread.start()
            threads.callback(thread.join)
        yield
        for error in failures[:1]:
            warn(
                f"solver.threads: a process that took shots failed ({type(error).__name__}), so "
                "the run did them itself. If memory ran out, give fewer threads."
            )


def _build(pickled: bytes) -> None:
    # Each shot brings its warnings back, and the run has given those of the operator.
    warnings.simplefilter("ignore", HabcWarning)
    _shooters.append(shooter := Shooter(pickle.loads(pickled), Communicator()))
    assert shooter.survey


def _fire(batch: range) -> list[Shot]:
    return _shooters[0].fire(batch)
