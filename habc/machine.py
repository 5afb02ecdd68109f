"""The cores and the memory that this process may use, in a container or a batch job too."""

import contextlib
import multiprocessing
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from habc.errors import InputError
from habc.launcher import ancestors, count

_LOCAL_RANKS = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE")
_LOAD, _MEMBERSHIP, _GROUPS = map(Path, ("/proc/loadavg", "/proc/self/cgroup", "/sys/fs/cgroup"))
_LOOKS, _SECONDS_BETWEEN_LOOKS = 3, 0.002


def free_cores(asked: int | None) -> int:
    """`solver.threads` if given. Else this process's share of the cores, but no more than are
    idle, or than $OMP_NUM_THREADS: threads that wait for a busy core are slower than none."""
    cores = allowed_cores()
    if asked is not None:
        return min(asked, cores)
    if multiprocessing.parent_process() is not None:
        return 1  # A pool's worker: the pool has dealt out the cores already.
    share = min(cores, _cores_of_a_rank(), count("OMP_NUM_THREADS") or cores)
    for _ in range(_LOOKS):
        if share <= 1 or (idle := _idle_cores()) >= share:
            return max(1, share)
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    return max(1, idle)


def allowed_cores(process: Any = None) -> int:
    """Those to which a process is bound, within this one's quota."""
    process, cores = process or psutil.Process(), [os.cpu_count() or 1]
    with contextlib.suppress(AttributeError, psutil.Error):
        cores = [len(process.cpu_affinity())]
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        cores += [max(1, quota // period) for quota, period in _group_limits("cpu", *names)]
    return min(cores)


def memory_limit() -> int:
    """Bytes of this machine, or of its container or job if fewer; $HABC_MEMORY gives GB."""
    if given := os.environ.get("HABC_MEMORY"):
        try:
            return int(float(given) * 1e9)
        except (ValueError, OverflowError):
            raise InputError(f"HABC_MEMORY: {given!r} is no number of GB.") from None
    return min([int(psutil.virtual_memory().total), *_memory_limits()])


def free_memory() -> int:
    """This rank's share of the bytes that can still be taken."""
    ranks, limit = _ranks_on_this_host(), min([memory_limit(), *_memory_limits()])
    room = limit // ranks - psutil.Process().memory_info().rss
    return max(0, min(room, psutil.virtual_memory().available // ranks))


def _memory_limits() -> list[int]:
    names = ("memory.max", "memory.limit_in_bytes")
    return [limit for name in names for (limit,) in _group_limits("memory", name)]


def _group_limits(controller: str, *names: str) -> Iterator[list[int]]:
    """The numbers in these files, for each control group around this process that sets them.

    Slurm sets them some levels up, and a container sees only the top of its own path.
    """
    folders = {_GROUPS}
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            # Version 2 has one tree and names no controller; version 1 has a tree for each.
            if not controllers or controller in controllers.split(","):
                group = Path(path.lstrip("/"))
                folders |= {_GROUPS / controllers / part for part in (group, *group.parents)}
    for folder in folders:
        try:
            numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
        except (OSError, ValueError):
            continue
        if numbers and min(numbers) > 0:
            yield numbers


def _ranks_on_this_host() -> int:
    return count(*_LOCAL_RANKS, "SLURM_STEP_TASKS_PER_NODE", "PMI_SIZE") or 1


def _cores_of_a_rank() -> int:
    """A launcher may have bound each rank to its share already, so its own cores are divided."""
    if not count(*_LOCAL_RANKS) and (given := count("SLURM_CPUS_PER_TASK")):
        return given
    if (ranks := _ranks_on_this_host()) == 1:
        return allowed_cores()
    launcher = next((process for process, is_launcher in ancestors() if is_launcher), None)
    return allowed_cores(launcher) // ranks


def _idle_cores() -> int:
    """With this thread's own. Where the system does not tell, all are."""
    running = 1
    with contextlib.suppress(OSError, ValueError, IndexError):
        running = int(_LOAD.read_text().split()[3].split("/")[0])
    return (os.cpu_count() or 1) - running + 1
