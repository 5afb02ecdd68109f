"""The echo-free run against which a boundary is judged, and where the two are compared."""

import json
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from habc.arrays import Array, Floats
from habc.cache import fingerprint, recall, remember
from habc.layer.layer import Layer
from habc.layer.padding import side_points
from habc.parallel import Communicator
from habc.problem import Problem
from habc.solving import Progress, Request, silent, solver_for
from habc.verification.shots import spread_shots

_PROBES_ALONG_A_SIDE = {1: 1, 2: 65, 3: 9}


@dataclass(frozen=True)
class Reference:
    values: Array
    """Shot × sample × point, at `verification_points`."""
    notes: dict[str, Any]
    """For the summary: its `method` and its `unknowns`."""
    seconds: float
    """How long it took to compute, or to fetch from the cache."""


def probes(problem: Problem) -> tuple[Floats, Array]:
    """Points spread evenly along every open side, and the side of each."""
    box = problem.box
    # In proportion to the sides' lengths, so that every metre of boundary weighs the same.
    gaps = (_PROBES_ALONG_A_SIDE[box.dimension] - 1) * box.size / box.size.max()
    counts = tuple(max(2, round(gap)) + 1 for gap in gaps)
    points, sides = [], []
    for side in box.open_sides:
        along = side_points(box, side, counts)
        if problem.mesh is not None:
            along = along[problem.mesh.contains(along)]
        points.append(along)
        sides += [side.name] * len(along)
    return np.concatenate(points), np.array(sides)


def verification_points(problem: Problem, layer: Layer) -> Floats:
    """The receivers, the first critical point and the probes, in that order."""
    critical = [layer.critical_points[0].position]
    return np.concatenate([problem.receivers, critical, probes(problem)[0]])


def reference_key(problem: Problem, layer: Layer) -> str:
    """Runs with the same key share a reference."""
    return fingerprint(
        problem.interior_key, layer.model.origin, verification_points(problem, layer)
    )


def reference(
    problem: Problem, layer: Layer, comm: Communicator | None = None, progress: Progress = silent
) -> Reference:
    """The reference of a discretised problem, from the cache if it is there."""
    comm, start = comm or Communicator(), time.perf_counter()
    key = reference_key(problem, layer)
    entry = comm.on_root(lambda: recall("reference", key))
    if entry is None:

        def report(stage: str, done: int, total: int) -> None:
            progress(f"reference {stage}", done, total)

        request = Request(verification_points(problem, layer), problem.shots, comm, report)
        solver = solver_for(problem)
        solution = spread_shots(
            solver, lambda part: solver.reference(problem, layer, part), request
        )
        notes = {**(solution.notes or {}), "unknowns": solution.unknowns}
        entry = {"values": solution.values, "notes": np.array(json.dumps(notes))}
        if comm.is_root:
            remember("reference", key, entry)
    return Reference(entry["values"], json.loads(str(entry["notes"])), time.perf_counter() - start)
