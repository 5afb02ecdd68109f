"""One finite-element run in a process of its own, so that its memory and ranks are its own."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import habc
from habc.case import Case
from habc.parallel import Communicator
from habc.plan import plan, prepare
from habc.search.resolving import resolve
from habc.verification.trial import trial


def probe(case: Case, ranks: int = 1) -> dict[str, Any]:
    """`unknowns`, `steps`, `peak` bytes and the seconds of each stage, with an empty cache."""
    mpirun = [str(Path(sys.executable).with_name("mpirun")), "-n", str(ranks)] * (ranks > 1)
    with tempfile.TemporaryDirectory() as cache:
        done = subprocess.run(
            [*mpirun, sys.executable, "-m", __spec__.name],
            input=pickle.dumps(case),
            stdout=subprocess.PIPE,
            env=os.environ | {"HABC_CACHE": cache, "OPENBLAS_NUM_THREADS": "1"},
            check=True,
        )
    return json.loads(done.stdout)


def _peak_bytes() -> int:
    """Not `getrusage`, whose figure starts at that of the parent process."""
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def _main() -> None:
    warnings.simplefilter("ignore", habc.HabcWarning)
    comm = Communicator.world()
    case = comm.on_root(lambda: pickle.load(sys.stdin.buffer))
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
    peak = sum(comm.gather_all(_peak_bytes()))
    if comm.is_root:
        print(json.dumps({**report, **solution.seconds, "peak": peak}))


if __name__ == "__main__":
    _main()
