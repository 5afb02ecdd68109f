"""How many threads one run may use."""

import multiprocessing
import os

import psutil

_RANKS_ON_THIS_HOST = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE", "PMI_SIZE")


def free_cores(asked: int | None) -> int:
    """`solver.threads` if given; else this process's share of the cores, or $OMP_NUM_THREADS."""
    process = psutil.Process()
    cores = len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1
    if asked is not None:
        return min(asked, cores)
    if multiprocessing.parent_process() is not None:
        return 1  # A pool's worker: the pool has dealt out the cores already.
    ranks = next(filter(None, map(_count, _RANKS_ON_THIS_HOST)), 1)
    return max(1, min(cores // ranks, _count("OMP_NUM_THREADS") or cores))


def _count(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0
