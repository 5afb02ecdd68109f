"""The first eigenfrequency of a domain with its layer, without the damping."""

import math
import warnings
from typing import Any

import numpy as np
import ufl
from petsc4py import PETSc
from scipy.linalg import eigvalsh
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import LinearOperator, lobpcg

from habc.arrays import Floats
from habc.boundaries.base import Boundary
from habc.errors import RunError
from habc.fem.forms import assemble_diagonal, assemble_rows, mass, stiffness
from habc.fem.space import make_space
from habc.meshing import build_mesh
from habc.meshing.tagged import FACET_TAGS, OBSTACLE, OUTER, WALL_TAGS
from habc.parallel import Communicator, load_mpi
from habc.problem import Problem

_MOST_FOR_DENSE = 400
# The rigid mode, and two more so that a square's double frequency does not slow the iteration.
_MODES = 3


def first_eigenfrequency(problem: Problem, boundary: Boundary, is_held: bool) -> float:
    """ω₁ in rad/s, with linear elements. An absorbing edge counts as free (Appendix A).

    Where nothing is held, the rigid mode at ω = 0 is passed over.
    """
    box = problem.box
    space = make_space(
        build_mesh(box, problem.cells, boundary.outline, user=problem.mesh), 1, Communicator()
    )
    centres = space.nodes[space.cell_unknowns].mean(axis=1)
    m, k = (
        space.coefficient(space.element.stiffness_rule, values[:, None])
        for values in boundary.model.coefficients(centres)
    )
    u, v = ufl.TrialFunction(space.functions), ufl.TestFunction(space.functions)
    masses = assemble_diagonal(space, mass(m, v))
    matrix = assemble_rows(space, stiffness(k, u, v))[0]

    conditions = {FACET_TAGS[name]: condition for name, condition in box.conditions.items()}
    conditions |= {OUTER: "dirichlet" if is_held else "neumann", OBSTACLE: problem.obstacles}
    conditions |= {tag: condition for condition, tag in WALL_TAGS.items()}
    dirichlet = space.unknowns_on([tag for tag, name in conditions.items() if name == "dirichlet"])
    free = np.setdiff1d(np.arange(space.owned), dirichlet)
    # In units of the time to cross the body, the eigenvalues sought are of order one to ten.
    rate = float(problem.model.limits("speed")[0] / np.ptp(space.nodes, axis=0).max())
    squares = _lowest_eigenvalues(matrix[free][:, free] / rate**2, masses[free])
    return rate * math.sqrt(squares[0 if len(dirichlet) else 1])


def petsc_matrix(matrix: csr_array) -> Any:
    """A copy for PETSc's preconditioners, on this process alone."""
    matrix = matrix.sorted_indices()
    rows = matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data
    return PETSc.Mat().createAIJ(matrix.shape, csr=rows, comm=load_mpi().COMM_SELF)


def _lowest_eigenvalues(matrix: csr_array, masses: Floats) -> Floats:
    """Of K·u = λ·M·u, by multigrid-preconditioned iteration: 3-D is too large to factorise."""
    root = np.sqrt(masses)
    symmetric = diags_array(1 / root) @ matrix @ diags_array(1 / root)
    if len(masses) <= _MOST_FOR_DENSE:
        return eigvalsh(symmetric.toarray())
    shifted = petsc_matrix(csr_array(matrix + diags_array(masses)))
    multigrid = PETSc.PC().create(shifted.comm)
    multigrid.setOperators(shifted)
    multigrid.setType("gamg")
    solution, load = shifted.createVecs()

    def precondition(residual: Floats) -> Floats:
        load.array[:] = root * residual.ravel()
        multigrid.apply(load, solution)
        return root * solution.array.real

    guess = np.random.default_rng(0).standard_normal((len(masses), _MODES))
    inverse = LinearOperator(symmetric.shape, precondition, dtype=float)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # Checked below.
        values, modes = lobpcg(symmetric, guess, M=inverse, tol=1e-2, maxiter=300, largest=False)
    if np.linalg.norm(symmetric @ modes - modes * values, axis=0).max() > 0.05 * values.max():
        raise RunError('boundary.damping: the eigen-solve did not converge. Set it to "auto".')
    return np.sort(values)
