"""One finite-element run in a process of its own, so that its memory and ranks are its own."""

import json
import pickle
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import habc
from benchmarks.ranks_probe import launched, status_bytes
from habc.case import Case
from habc.parallel import Communicator
from habc.plan import plan, prepare
from habc.search.resolving import resolve
from habc.verification.trial import trial


def probe(case: Case, ranks: int = 1) -> dict[str, Any]:
    """`unknowns`, `steps`, `peak` bytes and the seconds of each stage, with an empty cache."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "case")).write_bytes(pickle.dumps(case))
        return json.loads(launched(ranks, __spec__.name, path))


def _main(path: Path) -> None:
    warnings.simplefilter("ignore", habc.HabcWarning)
    comm = Communicator.world()
    case = pickle.loads(path.read_bytes())
    # A few steps on a coarse mesh load the compiled forms and kernels, which is not the work.
    coarse = {"solver.spacing": 10 * case.solver.spacing, "boundary.cells": 4}
    coarse |= {"boundary.shape": None, "boundary.degree": None, "time.duration": 0.01}
    trial(plan(case.replace(coarse)), verify=False, comm=comm)

    start = time.perf_counter()
    problem = prepare(case)
    planned = resolve(problem, case.boundary.own_keys(), comm)[0]
    sizing = time.perf_counter() - start
    solution = trial(planned, verify=False, comm=comm).solution
    report = {"unknowns": solution.unknowns, "steps": problem.steps, "sizing": sizing}
    peak = sum(comm.gather_all(status_bytes("VmHWM")))
    if comm.is_root:
        print(json.dumps({**report, **solution.seconds, "peak": peak}))


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
