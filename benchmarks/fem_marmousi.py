"""Finite elements on the Marmousi mesh, against the best loops in PETSc and the memory bus.

The loops run in this environment's PETSc and, if $HABC_PETSC names one, in another's too:

    python3 -m venv petsc && petsc/bin/pip install numpy scipy
    PETSC_CONFIGURE_OPTIONS="--with-mpi=0 --with-fc=0 --COPTFLAGS=-O3 --CFLAGS=-march=native" \\
        petsc/bin/pip install petsc petsc4py

That build needs a BLAS, such as Debian's libopenblas-dev.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import habc
from benchmarks.fem_probe import probe
from benchmarks.figures import Figure, best_time, show
from habc.arrays import Floats
from habc.case import Case
from habc.fem.assembly import assemble
from habc.fem.equation import Equation
from habc.fem.operator import MeshOperator
from habc.kernels import passes
from habc.kernels.compiled import kernel
from habc.kernels.row_loop import EQUAL_LOSSES, EQUAL_SCALES, aligned
from habc.kernels.sliced_rows import pack
from habc.parallel import Communicator
from habc.plan import plan
from habc.solving import Request, Stopwatch

CASE = Path(__file__).parent.parent / "cases" / "marmousi.toml"
_FIRST, _STEPS, _BATCH = 2400, 96, 16
"""By that step the sources are silent, and the wave is everywhere."""
_LARGEST_MISFIT, _SECONDS = 1e-6, 0.5


def against_petsc(case: Case, scheme: str) -> Iterator[Figure]:
    """The same steps from the same field, with the same matrices. The best batch counts."""
    adapter = plan(case.replace({"solver.scheme": scheme})).adapter
    problem, operator = adapter.problem, MeshOperator(adapter, Communicator())
    stepper, assembly = operator.stepper, operator.assembly
    stepper.prepare(Request(problem.receivers, problem.shots))
    stepper.start(problem.shots[0])
    stepper.advance(0, rows := np.empty((_FIRST, len(problem.receivers))))
    fields, absorption = stepper.state()["fields"], adapter.absorption(assembly)
    state = {name: getattr(assembly.stiffness, name) for name in ("data", "indices", "indptr")}
    state |= {"mass": Equation.of(assembly, absorption, problem).mass, "step": problem.step}
    state |= {"damping": absorption.damping, "fields": fields.copy(), "steps": _STEPS}

    def ours() -> float:
        """For about as long as one of the rival's loops takes."""
        best, end = np.inf, time.process_time() + _SECONDS
        while time.process_time() < end:
            fields[:] = state["fields"]
            for first in range(_FIRST, _FIRST + _STEPS, _BATCH):
                start = time.process_time()
                stepper.advance(first, rows[:_BATCH])
                best = min(best, (time.process_time() - start) / _BATCH)
        return best

    other = os.environ.get("HABC_PETSC")
    for python in [sys.executable, *([Path(other, "bin", "python")] if other else [])]:
        seconds = ours()
        with tempfile.TemporaryDirectory() as folder:
            np.savez(given := Path(folder, "state.npz"), scheme=scheme, **state)
            rival = Path(__file__).with_name("fem_rival.py")
            command = [python, "-P", rival, given, out := Path(folder, "out.npz")]
            subprocess.run(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, check=True)
            found = dict(np.load(out))
        seconds = min(seconds, ours())
        misfits = np.linalg.norm(found["fields"] - fields[0], axis=1) / np.linalg.norm(fields[0])
        if not misfits.max() < _LARGEST_MISFIT:
            raise RuntimeError(f"PETSc's fields differ from ours by {misfits}")
        times = dict(zip(found["names"].tolist(), 1e3 * found["seconds"], strict=True))
        best = min(times, key=times.__getitem__)
        with_jacobi = [each for name, each in times.items() if "jacobi" in name]
        detail = f"{1e3 * seconds:.2f} against {times[best]:.2f} ms ({best})"
        detail += f"; CG with Jacobi takes {min(with_jacobi):.1f} ms" if with_jacobi else ""
        yield Figure(
            f"`{scheme}` step on Marmousi: speed-up over {found['build']}",
            found["seconds"].min() / seconds,
            at_least=5,
            detail=f"{detail}; the fields differ by {misfits.max():.0e}",
        )


@kernel
def _triad(a: Floats, b: Floats, c: Floats) -> None:
    for i in range(len(a)):
        a[i] += b[i] * c[i]


def bandwidth_share(case: Case) -> Figure:
    """At a finer spacing, where a step's arrays are several times any cache."""
    adapter = plan(case.replace({"solver.spacing": case.solver.spacing / 2.5})).adapter
    problem, layer = adapter.problem, adapter.boundary
    assembly = assemble(problem, layer, Communicator(), Stopwatch())
    damping = adapter.absorption(assembly).damping
    diagonal = assembly.mass + problem.step / 2 * damping
    loss = problem.step * damping / diagonal
    matrix = pack(assembly.stiffness, problem.step**2 / diagonal, np.float64, loss)
    (now, other), tasks = aligned(2, assembly.unknowns, np.float64), passes.whole(matrix)[None]
    now[:] = other[:] = 0.5
    # Each array is read once, but where a run's rows are equal, and one field is also written.
    lengths, _, flags = matrix.runs.T
    moved = sum(array.nbytes for array in (*matrix[:-2], now, other, other))
    moved += sum(8 * int(lengths[flags & each == 0].sum()) for each in (EQUAL_SCALES, EQUAL_LOSSES))
    rate = moved / best_time(lambda: passes.leap(matrix, tasks, now, other), 200)
    streams = np.ones((3, moved // 24))
    limit = 4 * streams[0].nbytes / best_time(lambda: _triad(*streams), 200)
    detail = f"{rate / 1e9:.1f} GB/s over {moved / 1e6:.0f} MB; a triad has {limit / 1e9:.1f} GB/s"
    return Figure(
        "One pass of `explicit`: share of the memory bandwidth", rate / limit, 0.6, None, detail
    )


def measure() -> list[Figure]:
    warnings.simplefilter("ignore", habc.HabcWarning)
    case = habc.load(CASE)
    figures = [each for scheme in ("newmark", "explicit") for each in against_petsc(case, scheme)]
    newmark, paired = probe(case), probe(case, ranks=2)
    set_up = newmark["sizing"] + newmark["meshing"] + newmark["assembly"]
    return [
        *figures,
        Figure(
            "Marmousi: sizing, meshing and assembly over the `newmark` stepping",
            set_up / newmark["stepping"],
            at_most=1,
            detail=f"{set_up:.1f} s and {newmark['stepping']:.1f} s",
        ),
        Figure("Marmousi: peak memory in GB", newmark["peak"] / 1e9, at_most=1),
        Figure(
            "Marmousi: speed-up of the stepping on two ranks",
            newmark["stepping"] / paired["stepping"],
            at_least=1.7,
            detail=f"{paired['stepping']:.1f} s against {newmark['stepping']:.1f} s",
        ),
        bandwidth_share(case.replace({"time.step": None})),
    ]


if __name__ == "__main__":
    show(measure())
