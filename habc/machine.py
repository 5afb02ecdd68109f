"""How many threads one run may use. Threads that wait for a busy core are slower than none."""

import contextlib
import multiprocessing
import os
import time
from pathlib import Path

import psutil

_RANKS_ON_THIS_HOST = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE", "PMI_SIZE")
_LOAD, _QUOTA = Path("/proc/loadavg"), Path("/sys/fs/cgroup/cpu.max")
_LOOKS, _SECONDS_BETWEEN_LOOKS = 3, 0.002


def free_cores(asked: int | None) -> int:
    """`solver.threads` if given. Else this process's share of the cores, but no more than are
    idle, or than $OMP_NUM_THREADS."""
    cores = _allowed_cores()
    if asked is not None:
        return min(asked, cores)
    if multiprocessing.parent_process() is not None:
        return 1  # A pool's worker: the pool has dealt out the cores already.
    ranks = next(filter(None, map(_count, _RANKS_ON_THIS_HOST)), 1)
    share = min(cores // ranks, _count("OMP_NUM_THREADS") or cores)
    for _ in range(_LOOKS):
        if share <= 1 or (idle := _idle_cores()) >= share:
            return max(1, share)
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    return max(1, idle)


def _allowed_cores() -> int:
    process = psutil.Process()
    cores = len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, _QUOTA.read_text().split())
        cores = min(cores, max(1, quota // period))
    return cores


def _idle_cores() -> int:
    """With this thread's own. Where the system does not tell, all are."""
    running = 1
    with contextlib.suppress(OSError, ValueError, IndexError):
        running = int(_LOAD.read_text().split()[3].split("/")[0])
    return (os.cpu_count() or 1) - running + 1


def _count(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0
