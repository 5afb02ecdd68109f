"""The echo-free run against which a boundary is judged, and where the two are compared."""

import json
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from habc.arrays import Array, Floats
from habc.cache import fingerprint, recall, remember
from habc.parallel import Communicator
from habc.plan import Plan
from habc.solving import Progress, Request, silent, solver_for
from habc.verification.shots import solve


@dataclass(frozen=True)
class Reference:
    values: Array
    """Shot × sample × point, at `verification_points`."""
    notes: dict[str, Any]
    """For the summary: its `method` and its `unknowns`."""
    seconds: float
    """How long it took to compute, or to fetch from the cache."""


def verification_points(plan: Plan) -> Floats:
    """The receivers, the first critical point and the probes, in that order."""
    critical = [plan.boundary.critical_points[0].position]
    return np.concatenate([plan.problem.receivers, critical, plan.problem.probes[0]])


def reference_key(plan: Plan) -> str:
    """Runs with the same key share a reference."""
    return fingerprint(
        plan.problem.interior_key, plan.boundary.model.origin, verification_points(plan)
    )


def reference(
    plan: Plan, comm: Communicator | None = None, progress: Progress = silent
) -> Reference:
    """The reference of a plan, from the cache if it is there."""
    comm, start = comm or Communicator(), time.perf_counter()
    key = reference_key(plan)
    entry = comm.on_root(lambda: recall("reference", key))
    if entry is None:

        def report(stage: str, done: int, total: int) -> None:
            progress(f"reference {stage}", done, total)

        adapter, method = solver_for(plan.problem).reference(plan.problem, plan.boundary)
        request = Request(verification_points(plan), plan.problem.shots, report)
        solution = solve(adapter, request, comm)
        notes = {"method": method, "unknowns": solution.unknowns}
        entry = {"values": solution.values, "notes": np.array(json.dumps(notes))}
        if comm.is_root:
            remember("reference", key, entry)
    return Reference(entry["values"], json.loads(str(entry["notes"])), time.perf_counter() - start)
