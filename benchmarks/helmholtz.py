"""The cost of the exact boundary, the choice of sparse solver, and the salt example's memory."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.sparse.linalg import splu, spsolve
from threadpoolctl import threadpool_limits

import habc
from benchmarks.figures import Figure, best_time, show
from habc.helmholtz.equation import Matrices
from habc.helmholtz.grid import lay_out
from habc.kernels.multifrontal.dissection import dissect
from habc.plan import Plan, plan
from habc.solving import Request
from habc.verification.shots import solve

CASES = Path(__file__).parent.parent / "cases"


def example(kind: str, spacing: float = 1) -> Plan:
    """The paper's homogeneous example on one core: 1000 × 400 cells."""
    changes = {"boundary.kind": kind, "solver.spacing": spacing, "solver.threads": 1}
    return plan(habc.load(CASES / "helmholtz.toml").replace(changes))


def from_scratch(planned: Plan) -> float:
    """Seconds from the model to the field, with no ordering or boundary matrix at hand."""
    problem = planned.problem
    dissect.cache_clear()
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, HABC_CACHE=empty):
        began = time.perf_counter()
        solve(planned.adapter, Request(problem.receivers, problem.shots, field=True))
        return time.perf_counter() - began


def rivals(planned: Plan) -> dict[str, float]:
    """SciPy's seconds for the solve alone."""
    problem, adapter = planned.problem, planned.adapter
    grid = lay_out(adapter)
    matrix = Matrices(grid, adapter).at(2 * np.pi * problem.frequency).matrix()
    load = grid.weights(problem.sources).toarray()[0].astype(complex)
    order = dissect(grid.shape, frozenset()).order
    dissected = matrix[order][:, order]
    symmetric = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    ways: dict[str, Callable[[], object]] = {
        "default spsolve": lambda: spsolve(matrix, load),
        "symmetric SuperLU, minimum degree": lambda: splu(
            matrix, "MMD_AT_PLUS_A", **symmetric
        ).solve(load),
        "symmetric SuperLU, nested dissection": lambda: splu(
            dissected, "NATURAL", **symmetric
        ).solve(load[order]),
    }
    with threadpool_limits(1):
        return {name: best_time(way, 1) for name, way in ways.items()}


def salt_gigabytes() -> float:
    command = [sys.executable, str(CASES / "helmholtz_salt.py")]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return float(re.findall(r"Peak memory: ([\d.]+) GB", printed)[0])


def speeds() -> list[Figure]:
    from_scratch(example("exact", 4))  # Compiles the kernels.
    pairs = [[from_scratch(example(kind)) for kind in ("higdon", "exact")] for _ in range(4)]
    higdon, exact = np.min(pairs, axis=0)
    others = rivals(example("higdon"))
    default = others.pop("default spsolve")

    def ratio(name: str, slower: float, faster: float, **target: float) -> Figure:
        detail = f"{slower:.2f} s and {faster:.2f} s"
        return Figure(f"Helmholtz, 1000 × 400: {name}", slower / faster, detail=detail, **target)

    return [
        ratio("exact on three sides over Higdon", exact, higdon, at_most=1.5),
        ratio("default spsolve on Higdon's matrix over exact", default, exact, at_least=2),
        *(ratio(f"{name} over ours, Higdon", seconds, higdon) for name, seconds in others.items()),
    ]


def measure() -> list[Figure]:
    # First, since a child's peak memory starts from that of its parent.
    memory = Figure("Helmholtz, salt example: peak GB", salt_gigabytes(), at_most=4)
    return [*speeds(), memory]


if __name__ == "__main__":
    show(measure())
