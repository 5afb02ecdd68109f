"""Finite elements on several ranks in 3-D: the memory of each, and the parts of a step."""

import json
import sys
import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import habc
from benchmarks.fem_3d import cube, smooth_cube
from benchmarks.figures import Figure, best_time, show
from benchmarks.ranks_probe import launched, memory_share
from habc.fem.operator import MeshOperator
from habc.kernels import passes
from habc.parallel import Communicator
from habc.plan import plan

# The kind, the order, and the cells along an edge of the domain.
_RUNS = (
    ("hybrid", 2, 20),
    ("pml", 2, 14),
    ("matched", 2, 18),
    ("hybrid", 1, 56),
    ("pml", 1, 44),
    ("matched", 1, 56),
)
_CELLS_FOR_A_STEP = {1: 84, 2: 28}


def memory() -> Iterator[Figure]:
    """Of a whole run, with its sizing, snapshots, checkpoints and report."""
    for kind, order, cells in _RUNS:
        keys = {"solver.order": order, "time.step": 0.14 / cells / order**2}
        keys |= {"output.snapshots": 2, "output.checkpoint": 1e-3}
        layer = {"kind": kind} | ({} if kind == "matched" else {"cells": max(2, cells // 10)})
        case = cube(cells, 12).replace(keys | {"boundary": layer})
        small = case.replace({"solver.spacing": 250, "boundary.cells": 2, "sources.frequency": 1})
        yield memory_share(f"`{kind}`, order {order}", case, small)


def step_parts() -> Iterator[Figure]:
    """On eight ranks, which each hold a cube with three cut faces."""
    for order in _CELLS_FOR_A_STEP:
        ranks = json.loads(launched(8, "benchmarks.fem_ranks", order))
        rows, in_runs, ghosts, messages, seconds = np.transpose(ranks)
        yield Figure(
            f"3-D, order {order}, eight ranks: ns for an unknown in a pass",
            1e9 * seconds.sum() / rows.sum(),
            detail=f"{rows.mean():,.0f} unknowns a rank, {in_runs.sum() / rows.sum():.0%} in runs",
        )
        yield Figure(
            f"3-D, order {order}, eight ranks: ghosts over (unknowns)^(2/3)",
            ghosts.mean() / rows.mean() ** (2 / 3),
            detail=f"{ghosts.mean():,.0f} values in up to {messages.max():.0f} messages a pass",
        )


def _print_parts(order: int) -> None:
    warnings.simplefilter("ignore", habc.HabcWarning)
    comm, keys = Communicator.world(), {"medium.equation": "divergence", "solver.order": order}
    adapter = plan(smooth_cube(_CELLS_FOR_A_STEP[order], 10).replace(keys)).adapter
    stepper: Any = MeshOperator(adapter, comm).stepper
    matrix, halo = stepper._matrix, stepper._halo
    sweep = partial(passes.leap, matrix, passes.whole(matrix)[None], *stepper._fields)
    # In turns, with the others asleep, so that each has a core and the cache.
    for rank in range(comm.size):
        turn = comm.mpi.Ibarrier()
        while not turn.Test():
            time.sleep(0.02)
        if rank == comm.rank:
            seconds = best_time(sweep, 50)
    lengths, rows = matrix.runs[:, 0], len(matrix.scale)
    parts = rows, int(lengths[lengths > 1].sum()), halo.size - rows, len(halo._ghosts), seconds
    found = comm.gather_all(parts)
    if comm.is_root:
        print(json.dumps(found))


def measure() -> Iterator[Figure]:
    yield from memory()
    yield from step_parts()


if __name__ == "__main__":
    if sys.argv[1:]:
        _print_parts(int(sys.argv[1]))
    else:
        show(measure())
