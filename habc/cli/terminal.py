"""Messages, tables and progress. Users' text is printed as it is, never read as markup."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING

from habc.launcher import launch

if TYPE_CHECKING:
    from habc.solving import Progress

_SECONDS_BETWEEN_LINES = 10.0


def speaks() -> bool:
    """Whether this is the one process of a job that prints. It needs no MPI to tell."""
    place = launch()
    return place is None or place.rank == 0 or find_spec("mpi4py") is None


def say(message: str) -> None:
    """Write a message to standard error, once for the whole job."""
    if speaks():
        print(message, file=sys.stderr, flush=True)


def columns(rows: Iterable[Sequence[object]], indent: str = "") -> str:
    """Rows of equal length as aligned text."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)) for row in cells)
    return "\n".join(indent + line.rstrip() for line in lines)


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


class Pace:
    """The time left in the current stage, from the work done since it was first seen."""

    def __init__(self) -> None:
        self._stage, self._first, self._last, self._began = "", 0, 0, 0.0

    def describe(self, stage: str, done: int, total: int, now: float) -> str:
        if stage != self._stage or done < self._last:
            self._stage, self._first, self._began = stage, done, now
        self._last = done
        if not total:
            return ""
        share = f"{100 * done // total:3} %"
        if done == self._first:
            return share
        return f"{share}, {clock((now - self._began) * (total - done) / (done - self._first))} left"


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    """A bar with the time left on a terminal, and elsewhere a plain line now and then."""
    if speaks() and sys.stderr.isatty():
        with _live_bar() as progress:
            yield progress
    else:
        yield _lines()


def _lines() -> "Progress":
    pace, shown = Pace(), time.monotonic()

    def progress(stage: str, done: int, total: int) -> None:
        nonlocal shown
        now = time.monotonic()
        text = pace.describe(stage, done, total, now)
        if now - shown >= _SECONDS_BETWEEN_LINES:
            shown = now
            say(f"{stage} {text}".rstrip())

    return progress


@contextmanager
def _live_bar() -> Iterator["Progress"]:
    from rich import progress as bars
    from rich.console import Console

    pace = Pace()
    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TextColumn("{task.fields[pace]}", markup=False),
        console=Console(stderr=True, markup=False, emoji=False, highlight=False),
        refresh_per_second=4,
        redirect_stdout=False,
        transient=True,
    ) as bar:
        task = bar.add_task("starting", total=None, pace="")

        def progress(stage: str, done: int, total: int) -> None:
            text = pace.describe(stage, done, total, time.monotonic())
            # `update` cannot take a total back to None, which makes the bar pulse.
            bar.tasks[0].total = total or None
            bar.update(task, description=stage, completed=done, pace=text)

        yield progress
