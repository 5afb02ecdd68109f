"""Finite elements on the Marmousi mesh, against the textbook DOLFINx loop and the memory bus."""

import warnings
from pathlib import Path

import numpy as np

import habc
from benchmarks.fem_probe import probe
from benchmarks.figures import Figure, best_time, show
from habc.arrays import Floats
from habc.case import Case
from habc.fem.assembly import assemble
from habc.kernels import passes
from habc.kernels.compiled import kernel
from habc.kernels.sliced_rows import pack
from habc.parallel import Communicator
from habc.plan import plan
from habc.solving import Stopwatch

CASE = Path(__file__).parent.parent / "cases" / "marmousi.toml"


def textbook_step(case: Case) -> float:
    """Seconds to assemble the right-hand side and solve with a kept MUMPS factor."""
    import ufl
    from dolfinx import fem
    from dolfinx.fem import petsc
    from petsc4py import PETSc

    layer = habc.absorbing_layer(case)
    dt = fem.Constant(layer.mesh, layer.case.time.step)
    u, v = ufl.TrialFunction(layer.space), ufl.TestFunction(layer.space)
    now, before, after = (fem.Function(layer.space) for _ in range(3))
    now.x.array[:] = np.random.default_rng(0).normal(size=len(now.x.array))
    rate, mean = (u - before) / (2 * dt), (u + 2 * now + before) / 4
    equation = ((u - 2 * now + before) / dt**2 + layer.damping * rate) * v * ufl.dx
    equation += layer.speed**2 * ufl.inner(ufl.grad(mean), ufl.grad(v)) * ufl.dx
    left, right = map(fem.form, ufl.system(equation + layer.boundary_term(rate, v)))
    matrix, load = petsc.assemble_matrix(left), petsc.assemble_vector(right)
    matrix.assemble()
    solver = PETSc.KSP().create(layer.mesh.comm)
    solver.setOperators(matrix)
    solver.setType("preonly")
    solver.getPC().setType("cholesky")
    solver.getPC().setFactorSolverType("mumps")

    def step() -> None:
        load.zeroEntries()
        petsc.assemble_vector(load, right)
        solver.solve(load, after.x.petsc_vec)

    return best_time(step, 10)


@kernel
def _triad(a: Floats, b: Floats, c: Floats) -> None:
    for i in range(len(a)):
        a[i] += b[i] * c[i]


def bandwidth_share(case: Case) -> Figure:
    """At a finer spacing, where a step's arrays are several times any cache."""
    adapter = plan(case.replace({"solver.spacing": case.solver.spacing / 2.5})).adapter
    problem, layer = adapter.problem, adapter.boundary
    assembly = assemble(problem, layer, Communicator(), Stopwatch())
    diagonal = assembly.mass + problem.step / 2 * adapter.absorption(assembly).damping
    matrix = pack(assembly.stiffness, problem.step**2 / diagonal, np.float64)
    loss, now, other = np.full((3, assembly.unknowns), 0.5)
    # Each array is read once, and one field is also written.
    moved = sum(array.nbytes for array in (*matrix, loss, now, other, other))
    rate = moved / best_time(lambda: passes.leap(*matrix, loss, now, other), 200)
    streams = np.ones((3, moved // 24))
    limit = 4 * streams[0].nbytes / best_time(lambda: _triad(*streams), 200)
    detail = f"{rate / 1e9:.1f} GB/s over {moved / 1e6:.0f} MB; a triad has {limit / 1e9:.1f} GB/s"
    return Figure("`explicit` step: share of the memory bandwidth", rate / limit, 0.6, None, detail)


def measure() -> list[Figure]:
    warnings.simplefilter("ignore", habc.HabcWarning)
    case = habc.load(CASE)
    runs = {"newmark": probe(case), "explicit": probe(case.replace({"solver.scheme": "explicit"}))}
    newmark, paired, textbook = runs["newmark"], probe(case, ranks=2), textbook_step(case)
    figures = []
    for (scheme, run), target in zip(runs.items(), (8, 40), strict=True):
        step = run["stepping"] / run["steps"]
        detail = f"{1e3 * step:.2f} against {1e3 * textbook:.0f} ms, {run['unknowns']:,} unknowns"
        name = f"`{scheme}` step on Marmousi: speed-up over the textbook loop"
        figures.append(Figure(name, textbook / step, at_least=target, detail=detail))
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
