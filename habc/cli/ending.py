"""How a command ends: one message and one exit status, however many ranks there are."""

import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from habc.cli.terminal import say
from habc.errors import HabcWarning, InputError, RunError
from habc.parallel import Communicator

_SECONDS_TO_WAIT_FOR_RANKS = 8.0


def supervise(work: Callable[[], object]) -> int:
    """Do a command's work on this rank, and give the job's exit status."""
    line = None
    try:
        with _terminate_as_interrupt(), _plain_warnings():
            comm = Communicator.world()
            # A line of its own, on which no other rank's unfinished exchange can be in the way.
            line = comm.mpi.Dup() if comm.size > 1 else None
            work()
            sys.stdout.flush()
        status, message = 0, ""
    except BrokenPipeError:
        # The reader left, as `head` does. Python must not flush to it again on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status, message = 128 + signal.SIGPIPE, ""
    except BaseException as error:
        status, message = explain(error)
    if line is not None:
        return _end_together(line, status, message)
    if message:
        say(message)
    return status


def explain(error: BaseException) -> tuple[int, str]:
    """The exit status and the message. Only a fault of habc's own gets a traceback."""
    if isinstance(error, InputError):
        return 2, f"error: {error}"
    notes = "".join(f" {note}" for note in getattr(error, "__notes__", []))
    if isinstance(error, KeyboardInterrupt):
        return 128 + (error.args or [signal.SIGINT])[0], f"Stopped.{notes}"
    if isinstance(error, RunError):
        return 1, f"error: {error}{notes}"
    if isinstance(error, MemoryError):
        return 1, "error: out of memory. Raise solver.spacing, or shorten time.duration."
    if isinstance(error, OSError) and error.strerror:
        where = f"{error.filename}: " if error.filename else ""
        return 1, f"error: {where}{error.strerror}.{notes}"
    trace = "".join(traceback.format_exception(error))
    return 1, f"{trace}error: this is a fault in habc. Please report it with the lines above."


def _end_together(line: Any, status: int, message: str) -> int:
    """Tell the other ranks how this one ended. The lowest that failed speaks for all."""
    others = [rank for rank in range(line.size) if rank != line.rank]
    sent = [line.isend(status, rank) for rank in others]
    heard = {line.rank: status}
    deadline = time.monotonic() + _SECONDS_TO_WAIT_FOR_RANKS
    # A rank that is done waits as long as the others work; one that failed does not.
    while len(heard) < line.size and not (status and time.monotonic() > deadline):
        heard |= {rank: line.recv(source=rank) for rank in others if line.iprobe(rank)}
        time.sleep(0.005)
    speaker = min((rank for rank in heard if heard[rank]), default=line.rank)
    if speaker == line.rank and message:
        print(message, file=sys.stderr, flush=True)
    if len(heard) < line.size:
        # The launcher needs a moment to pass the message on.
        time.sleep(0.2 if speaker == line.rank else _SECONDS_TO_WAIT_FOR_RANKS)
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
        Communicator.world().mpi.Abort(heard[speaker])
    for request in sent:
        request.wait()
    return heard[speaker]


@contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """Let SIGTERM unwind the stack as Ctrl-C does, so that drafts are cleared away."""

    def interrupt(number: int, frame: object) -> None:
        raise KeyboardInterrupt(number)

    before = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show each warning once, as it arises, without a line of source code."""
    seen: set[str] = set()

    def show(message: Warning | str, *where: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            say(f"warning: {message}")

    with warnings.catch_warnings(action="always", category=HabcWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield
