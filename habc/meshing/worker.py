"""Gmsh, in a process of its own.

Gmsh keeps global options, replaces signal handlers, cannot be interrupted, and may crash on a
damaged file. Kept apart, none of this reaches the caller or a Gmsh session of theirs.
"""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any

import psutil

from habc.errors import InputError, RunError

_MOST_IDLE_BYTES = 300e6
"""Starting takes longer than most jobs, so a process is kept unless it holds more than this."""
_idle: dict[int, list["subprocess.Popen[bytes]"]] = {}
"""By the process that started them, since a forked one inherits this table."""


class GmshError(RunError):
    """Gmsh gave up, or crashed."""


def in_gmsh[T](job: Callable[..., T], *arguments: Any, keep: bool = True) -> T:
    """Call a module's function in a fresh, silent Gmsh session. Without `keep`, the process
    that held the session is not used again."""
    idle = _idle.setdefault(os.getpid(), [])
    worker, reusable = _take(idle), False
    assert worker.stdin is not None and worker.stdout is not None
    try:
        pickle.dump((job, arguments), worker.stdin)
        worker.stdin.flush()
        answer = pickle.load(worker.stdout)
        if keep and not isinstance(answer, Exception):
            reusable = psutil.Process(worker.pid).memory_info().rss < _MOST_IDLE_BYTES
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        answer = GmshError(f"Gmsh stopped with status {worker.wait()}")
    finally:
        if reusable:
            idle.append(worker)
        else:
            _stop(worker)
    if isinstance(answer, Exception):
        raise answer
    return answer


def _take(idle: list["subprocess.Popen[bytes]"]) -> "subprocess.Popen[bytes]":
    with contextlib.suppress(IndexError):
        while (worker := idle.pop()).poll() is not None:
            _stop(worker)
        return worker
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={
            **os.environ,
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            "OPENBLAS_NUM_THREADS": "1",
        },
    )


def _stop(worker: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(BrokenPipeError), worker:
        worker.kill()


@atexit.register
def _stop_all() -> None:
    for worker in _idle.pop(os.getpid(), []):
        _stop(worker)


def _serve() -> None:
    """Answer jobs until the caller goes away. Whatever Gmsh prints goes where errors go."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    while True:
        job, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(_answer(job, arguments), answers)
        answers.flush()


def _answer(job: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        return RunError(
            f"Gmsh does not load: {error}. Run `make setup`, which names its libraries. On ARM "
            "Linux it has no wheel: install conda-forge's python-gmsh, or Debian's python3-gmsh."
        )
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("General.NumThreads", 1)
    try:
        return job(*arguments)
    except InputError as error:
        return error
    except Exception as error:
        # Gmsh raises nothing but the bare class.
        return GmshError(str(error) if type(error) is Exception else repr(error))
    finally:
        gmsh.finalize()
