"""Time loops in PETSc, for `benchmarks.fem_marmousi`. It needs only petsc4py, NumPy and SciPy.

`python fem_rival.py STATE.npz OUT.npz` takes `steps` steps of M·u_tt + C·u_t + K·u = 0 from two
levels of a field, in every way below. It stores their fields and the seconds of a step.

With D = M + Δt·C/2, all step w = √D·u. The matrix S = Δt²·D^(−1/2)·K·D^(−1/2) is then symmetric
and needs no division by the mass, and what else is diagonal is folded into it beforehand.
"""

import contextlib
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, triu

with contextlib.suppress(ImportError):
    from mpi4py import MPI  # noqa: F401  DOLFINx's wheel finds libmpi only through it.
from petsc4py import PETSc

_FORMATS, _BATCH = ("aij", "sell", "sbaij"), 16
_TOLERANCE, _MOST_ITERATIONS = 1e-7, 30

Step = Callable[[Any, Any], None]
"""From the vectors of now and of the step before, which receives the step after."""


def matrix(rows: Any, form: str) -> Any:
    rows = csr_array(triu(rows) if form == "sbaij" else rows).sorted_indices()
    arrays = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    if form == "sbaij":
        return PETSc.Mat().createSBAIJ(rows.shape, 1, csr=arrays, comm=PETSc.COMM_SELF)
    made = PETSc.Mat().createAIJ(rows.shape, csr=arrays, comm=PETSc.COMM_SELF)
    made.setOption(PETSc.Mat.Option.SPD, True)
    return made.convert(form)


def vector(values: Any) -> Any:
    return PETSc.Vec().createWithArray(values.copy(), comm=PETSc.COMM_SELF)


def explicit(stiffness: Any, loss: Any, form: str) -> Step:
    """w⁺ = (2 − loss − S)·w − (1 − loss)·w⁻, in two calls."""
    product, kept = matrix(diags_array(2 - loss) - stiffness, form), vector(loss - 1)

    def step(now: Any, other: Any) -> None:
        other.pointwiseMult(other, kept)
        product.multAdd(now, other, other)

    return step


def newmark(stiffness: Any, loss: Any, form: str, method: str, preconditioner: str) -> Step:
    """(1 + S/4)·a = loss·w⁻ − (loss + S)·w, started from the last two a, extrapolated."""
    system = eye_array(len(loss)) + stiffness / 4
    product, losses = matrix(-diags_array(loss) - stiffness, form), vector(loss)
    solver = PETSc.KSP().create(PETSc.COMM_SELF)
    solver.setOperators(matrix(system, form))
    solver.setType(method)
    solver.getPC().setType(preconditioner)
    solver.setTolerances(rtol=_TOLERANCE, max_it=_MOST_ITERATIONS)
    solver.setInitialGuessNonzero(method != "preonly")
    if method == "cg":
        solver.setNormType(PETSc.KSP.NormType.NATURAL)  # It needs no product of its own.
    if method == "chebyshev":
        PETSc.Options()["ksp_chebyshev_eigenvalues"] = f"1,{abs(system).sum(axis=1).max()}"
        solver.setFromOptions()
    solver.setUp()
    right, *levels = (vector(0 * loss) for _ in range(3))

    def step(now: Any, other: Any) -> None:
        right.pointwiseMult(losses, other)
        product.multAdd(now, right, right)
        levels.reverse()
        levels[0].axpby(2, -1, levels[1])
        solver.solve(right, levels[0])
        other.scale(-1)
        other.maxpy([2, 1], [now, levels[0]])

    return step


def loops(scheme: str) -> Iterator[tuple[str, Callable[[Any, Any], Step]]]:
    for form in _FORMATS:
        if scheme == "explicit":
            yield form, partial(explicit, form=form)
            continue
        solvers = [("cg", "jacobi"), ("cg", "none"), ("chebyshev", "none")]
        solvers += [("cg", "icc"), ("richardson", "icc")] * (form == "aij")
        for method, each in solvers:
            made = partial(newmark, form=form, method=method, preconditioner=each)
            yield f"{form}, {method}, preconditioner {each}", made


def main() -> None:
    state = np.load(sys.argv[1])
    diagonal = state["mass"] + state["step"] / 2 * state["damping"]
    scale = diags_array(state["step"] / np.sqrt(diagonal))
    stiffness = scale @ csr_array((state["data"], state["indices"], state["indptr"])) @ scale
    names, seconds, fields = [], [], []
    for name, make in loops(str(state["scheme"])):
        step, best = make(stiffness, state["step"] * state["damping"] / diagonal), np.inf
        now, other = (vector(np.sqrt(diagonal) * level) for level in state["fields"])
        for _ in range(state["steps"] // _BATCH):
            start = time.process_time()
            for _ in range(_BATCH):
                step(now, other)
                now, other = other, now
            best = min(best, (time.process_time() - start) / _BATCH)
        names.append(name)
        seconds.append(best)
        fields.append(now.array / np.sqrt(diagonal))
    np.savez(sys.argv[2], names=names, seconds=seconds, fields=fields, build=build())


def build() -> str:
    """PETSc's version and its compiler's flags, which it tells only in a log."""
    with tempfile.TemporaryDirectory() as folder:
        PETSc.Log.begin()
        PETSc.Log.view(viewer := PETSc.Viewer().createASCII(f"{folder}/log", comm=PETSc.COMM_SELF))
        viewer.destroy()
        compiler = re.search("Using C compiler:(.*)", Path(folder, "log").read_text())[1]
    flags = [flag for flag in compiler.split() if flag.startswith(("-O", "-m"))]
    return f"PETSc {'.'.join(map(str, PETSc.Sys.getVersion()))} `{' '.join(flags)}`"


if __name__ == "__main__":
    main()
