"""How the shots of a run are dealt out to MPI ranks."""

import dataclasses
from collections.abc import Callable

import numpy as np

from habc.parallel import Communicator
from habc.solving import Request, Solution, Solver


def ranks_share_shots(solver: Solver, shots: int, comm: Communicator) -> bool:
    """Whether all ranks work on each shot together, and not each on shots of its own."""
    # Shots in the frequency domain share a factorisation, so they are never dealt out.
    if comm.size == 1 or solver.RANKS_SHARE == "frequencies":
        return True
    return solver.RANKS_SHARE == "cells" and shots < comm.size


def spread_shots(
    solver: Solver, solve: Callable[[Request], Solution], request: Request
) -> Solution:
    """Answer a request on its comm, never doing a shot twice."""
    comm = request.comm
    if ranks_share_shots(solver, len(request.shots), comm):
        return solve(request)

    share = np.array_split(np.arange(len(request.shots)), comm.size)[comm.rank]
    mine = dataclasses.replace(
        request, comm=Communicator(), shots=tuple(request.shots[i] for i in share)
    )
    if not comm.is_root:
        mine = dataclasses.replace(mine, frame_points=None, frame_steps=(), snapshot_steps=())
    with comm.together():
        part = solve(mine) if mine.shots else None
    parts = [part for part in comm.gather_all(part) if part is not None]
    whole = dataclasses.replace(parts[0], values=np.concatenate([p.values for p in parts]))
    if whole.field is None:
        return whole
    fields = np.concatenate([p.field.values for p in parts if p.field is not None])
    return dataclasses.replace(whole, field=dataclasses.replace(whole.field, values=fields))
