"""The smoothed first arrivals of Salas et al. (2022): |∇φ| = 1/c + μ∇²φ (Eqs. 30, 41).

The viscosity μ is a length, so the equation holds in any units.
"""

import math
from typing import Any

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from habc.arrays import Floats, Indices
from habc.errors import RunError
from habc.fem.forms import assemble_diagonal, assemble_rows, constant, mass, stiffness
from habc.fem.modes import petsc_matrix
from habc.fem.space import Space, make_space
from habc.geometry import Outline
from habc.meshing import build_mesh
from habc.meshing.tagged import OUTER
from habc.model.arrivals import Arrival, unreachable
from habc.parallel import Communicator
from habc.problem import Problem

_MOST_ITERATIONS, _TOLERANCE = 40, 1e-6
_MEND = 'Set boundary.eikonal = "marching".'


def linearised(phi: Any, u: Any, v: Any, viscosity: Any) -> Any:
    """Eq. 41 about `phi`, without 1/c. As |∇φ| is homogeneous, solving it is a Newton step."""
    slope = ufl.grad(phi)
    direction = slope / ufl.sqrt(ufl.inner(slope, slope) + 1e-30)
    return mass(ufl.dot(direction, ufl.grad(u)), v) + stiffness(viscosity, u, v)


def viscous_arrivals(problem: Problem) -> list[Arrival]:
    """One for each open side, in the box's order. As in the paper, its source is the nearest."""
    box = problem.box
    space = make_space(
        build_mesh(box, problem.cells, Outline({}), user=problem.mesh), 1, Communicator()
    )
    times, arrivals = _arrival_times(problem, space), []
    edge = np.sort(space.unknowns_on([OUTER]))
    for side in box.open_sides:
        gaps = np.linalg.norm(box.nearest_on(side, space.nodes[edge]) - space.nodes[edge], axis=1)
        on_side = edge[gaps <= box.tolerance]
        if not len(on_side):
            raise unreachable(side)
        best = on_side[np.argmin(times[on_side])]
        position = box.nearest(space.nodes[best].round(9))
        source = np.argmin(np.linalg.norm(problem.sources - position, axis=1))
        arrivals.append(Arrival(position, float(times[best]), int(source)))
    return arrivals


def _arrival_times(problem: Problem, space: Space) -> Floats:
    centres = space.nodes[space.cell_unknowns].mean(axis=1)
    slowness = 1 / problem.model.at("speed", centres)
    viscosity = math.sqrt(2) * float(problem.spacing.min())
    dirichlet, start = _near_sources(problem, space, viscosity)

    u, v = ufl.TrialFunction(space.functions), ufl.TestFunction(space.functions)
    phi = dolfinx.fem.Function(space.functions)
    operator = linearised(phi, u, v, constant(space, viscosity))
    coefficient = space.coefficient(space.element.stiffness_rule, slowness[:, None])
    load = assemble_diagonal(space, mass(coefficient, v))

    times = phi.x.array.real
    times[:] = _along_edges(space, slowness, dirichlet)
    if not np.isfinite(times).all():
        raise RunError(f"boundary.eikonal: a part of domain.mesh holds no source. {_MEND}")
    times[dirichlet] = start
    # In the order of arrival the matrix is nearly triangular, which suits an incomplete LU.
    free = np.argsort(times, kind="stable")
    free = free[~np.isin(free, dirichlet)]
    if not len(free):
        return times.copy()
    for _ in range(_MOST_ITERATIONS):
        rows = assemble_rows(space, operator)[0][free]
        change = _solve(rows[:, free], load[free] - rows @ times)
        times[free] += change
        if np.abs(change).max() <= _TOLERANCE * times.max():
            return times.copy()
    raise RunError(f"boundary.eikonal: the viscous equation did not converge. {_MEND}")


def _near_sources(problem: Problem, space: Space, viscosity: float) -> tuple[Indices, Floats]:
    """The nodes that are held, and their times.

    Beyond 1-D a single point cannot hold a viscous field, which would rise round it as μ·ln(r)/c.
    So φ = 0 within μ of a source. The nodes next to that ball take the radial solution, which
    keeps the result from depending on how the source lies between them.
    """
    distances, nearest = KDTree(problem.sources).query(space.nodes)
    dirichlet = np.unique(KDTree(space.nodes).query(problem.sources)[1])
    if space.dimension > 1:
        dirichlet = np.union1d(
            dirichlet, np.flatnonzero(distances < viscosity + problem.spacing.min())
        )
    radius = np.maximum(distances[dirichlet] / viscosity, 1)
    way = {
        1: distances[dirichlet] / viscosity,
        2: radius - 1 + np.log(radius),
        3: radius + 1 + 2 * np.log(radius) - 2 / radius,
    }[space.dimension]
    return dirichlet, viscosity * way / problem.model.at("speed", problem.sources)[
        nearest[dirichlet]
    ]


def _along_edges(space: Space, slowness: Floats, sources: Indices) -> Floats:
    """A first guess: the quickest way along the mesh's edges."""
    first, second = np.triu_indices(space.dimension + 1, 1)
    ends = np.sort([space.cell_unknowns[:, first], space.cell_unknowns[:, second]], axis=0)
    times = np.linalg.norm(np.subtract(*space.nodes[ends]), axis=-1) * slowness[:, None]
    edges, shape = tuple(ends.reshape(2, -1)), (space.owned, space.owned)
    graph = coo_array((times.ravel(), edges), shape).tocsr()
    graph.data /= coo_array((np.ones(times.size), edges), shape).tocsr().data
    return dijkstra(graph, directed=False, indices=sources, min_only=True)


def _solve(matrix: csr_array, load: Floats) -> Floats:
    operator = petsc_matrix(matrix)
    solution, right_side = operator.createVecs()
    right_side.array[:] = load
    solver = PETSc.KSP().create(operator.comm)
    solver.setOperators(operator)
    solver.setType("bcgs")
    solver.getPC().setType("ilu")
    solver.setTolerances(rtol=1e-4)
    solver.solve(right_side, solution)
    if not solver.is_converged:
        raise RunError(f"boundary.eikonal: a step of the viscous equation failed. {_MEND}")
    return solution.array.real.copy()
