"""What mpirun or srun has told this process. Reading it starts no MPI."""

import contextlib
import multiprocessing
import os
import re
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

_PREFIXES = ("PMI_", "PMIX_", "OMPI_", "HYDRA_", "SLURM_", "MPI_LOCAL")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK")
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_LAUNCHERS = re.compile(r"mpirun|mpiexec|pmi_proxy|orted|prte|slurmstepd")


class Launch(NamedTuple):
    rank: int
    size: int
    """Zero where the launcher does not tell."""


def launch() -> Launch | None:
    """This process's place in an MPI job, or None if it has none."""
    if not any(name in os.environ for name in _RANKS):
        return None
    if _is_child_of_a_rank(os.getpid()):
        leave_job()
        return None
    return Launch(count(*_RANKS), count(*_SIZES))


def leave_job() -> None:
    """With a rank's variables, MPI would try to join the job in that rank's place, and abort."""
    for name in [name for name in os.environ if name.startswith(_PREFIXES)]:
        del os.environ[name]


def count(*variables: str) -> int:
    """The number with which the first of these variables to have one starts, or zero."""
    found = (re.match(r"\d+", os.environ.get(name, "")) for name in variables)
    return next((int(number[0]) for number in found if number), 0)


def ancestors() -> Iterator[tuple[Any, bool]]:
    """The parents, up to the launcher if there is one, and for each whether it is that."""
    import psutil

    with contextlib.suppress(psutil.Error):
        for process in psutil.Process().parents():
            yield process, (is_launcher := bool(_LAUNCHERS.search(process.name())))
            if is_launcher:
                return


@cache
def _is_child_of_a_rank(pid: int) -> bool:
    """A shell script may stand between the launcher and a rank, but it does not load MPI."""
    if multiprocessing.parent_process() is not None:
        return True
    try:
        os.fstat(count("PMI_FD"))
    except OSError:
        return "PMI_FD" in os.environ
    for process, is_launcher in ancestors():
        # Not every system shows a process's libraries, nor another user's.
        with contextlib.suppress(Exception):
            if is_launcher or process.environ().keys().isdisjoint(_RANKS):
                return False
            if any("/libmpi" in part.path for part in process.memory_maps()):
                return True
    return False
