"""How the shots of a run are dealt out to MPI ranks."""

import dataclasses
from collections.abc import Callable

import numpy as np

from habc.parallel import Team
from habc.solving import Request, Solution, Solver


def ranks_share_shots(solver: Solver, shots: int, team: Team) -> bool:
    """Whether all ranks work on each shot together, and not each on shots of its own."""
    # Shots in the frequency domain share a factorisation, so they are never dealt out.
    if team.size == 1 or solver.RANKS_SHARE == "frequencies":
        return True
    return solver.RANKS_SHARE == "cells" and shots < team.size


def spread_shots(
    solver: Solver, solve: Callable[[Request], Solution], request: Request
) -> Solution:
    """Answer a request on its team, never doing a shot twice."""
    team = request.team
    if ranks_share_shots(solver, len(request.shots), team):
        return solve(request)

    share = np.array_split(np.arange(len(request.shots)), team.size)[team.rank]
    mine = dataclasses.replace(request, team=Team(), shots=tuple(request.shots[i] for i in share))
    if not team.is_root:
        mine = dataclasses.replace(mine, frame_points=None, frame_steps=(), snapshot_steps=())
    with team.together():
        part = solve(mine) if mine.shots else None
    parts = [part for part in team.gather_all(part) if part is not None]
    whole = dataclasses.replace(parts[0], values=np.concatenate([p.values for p in parts]))
    if whole.field is None:
        return whole
    fields = np.concatenate([p.field.values for p in parts if p.field is not None])
    return dataclasses.replace(whole, field=dataclasses.replace(whole.field, values=fields))
