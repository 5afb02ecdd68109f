"""The largest frequency of an assembled equation, and what keeps `explicit` under it."""

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse import csr_array

from habc.accuracy.budget import rounded_down
from habc.arrays import Floats
from habc.errors import warn
from habc.fem.assembly import Assembly
from habc.fem.discretisation import stable_step, unstable_step
from habc.fem.halo import Halo
from habc.hull import Hull
from habc.parallel import Communicator
from habc.problem import Problem

_STABLE = 3.96
"""The most that (ω·Δt)² may be. The limit is 4; the margin covers Lanczos' shortfall."""
_LANCZOS_STEPS, _POWER_ITERATIONS = 100, 12


def row_bounds(stiffness: csr_array, mass: Floats, halo: Halo) -> Floats:
    """Gershgorin's bounds on the eigenvalues of M^(−1/2)·K·M^(−1/2), row by row."""
    weights = mass**-0.5
    return weights * (abs(stiffness) @ halo.with_ghosts(weights))


def perron_bounds(stiffness: csr_array, mass: Floats, halo: Halo) -> Floats:
    """Closer ones, whose largest is still a bound: each power iteration on the matrix with all its
    entries made positive gives such (Collatz and Wielandt)."""
    positive, mode = abs(stiffness), mass**-0.5
    for _ in range(_POWER_ITERATIONS):
        bounds = positive @ halo.with_ghosts(mode) / (mass * mode)
        mode = mode * np.maximum(bounds, 1e-9)
    return bounds


def largest(values: Floats, comm: Communicator) -> float:
    return max(comm.gather_all(float(values.max(initial=0.0))))


def explicit_mass(assembly: Assembly, problem: Problem) -> Floats:
    """The mass for `explicit`, or a refusal if the step is unstable.

    The step is chosen for the domain alone, so that every boundary shares it. Where a cell at the
    layer's rim is too small for it, its nodes get just enough extra mass.
    """
    squares = problem.step**2 * row_bounds(assembly.stiffness, assembly.mass, assembly.halo)
    # The bounds are loose on whole rings of a hull's layer, whose extra mass would echo.
    is_doubted = isinstance(problem.box, Hull) and largest(squares, assembly.space.comm) > _STABLE
    if is_doubted and problem.step**2 * _lanczos(assembly, assembly.mass) <= _STABLE:
        return assembly.mass
    allowed = max(_STABLE, largest(squares[~assembly.touches_layer], assembly.space.comm))
    mass = assembly.mass * np.maximum(1, squares / allowed)
    if allowed == _STABLE:
        return mass
    heavier = steadied(assembly, problem, mass)
    if largest((heavier / mass)[~assembly.touches_layer], assembly.space.comm) > 1:
        limit = rounded_down((_STABLE / _lanczos(assembly, mass)) ** 0.5, 3)
        warn(
            f"time.step: {problem.step:.3g} s is unstable in cells that hold a strong contrast, so "
            f"they get extra mass, which spoils the waves that meet them. Use {limit:g} s or less, "
            'or solver.scheme = "newmark".'
        )
    return heavier


def steadied(assembly: Assembly, problem: Problem, mass: Floats) -> Floats:
    """A mass with which the step is stable, or a refusal.

    A step that suits the model's highest speed is never refused. A contrast inside a cell may
    still pair one side's stiffness with the other's mass, and those nodes get what they lack.
    """
    space = assembly.space
    # With the scales of `elements.largest_eigenvalues`, no uniform cell lacks any at such a step.
    scales = np.ones(len(space.nodes))
    scales[space.cell_unknowns] = space.element.lumped_mass**-0.5
    scales = assembly.halo.with_ghosts(scales[: space.owned])
    needed = problem.step**2 / _STABLE * (abs(assembly.stiffness) @ scales) / scales[: space.owned]
    if largest(needed / mass, space.comm) <= 1:
        return mass
    if (limit := (_STABLE / _lanczos(assembly, mass)) ** 0.5) >= problem.step:
        return mass
    if problem.step > (1 + 1e-9) * (safe := stable_step(problem)):
        raise unstable_step(problem.step, max(0.98 * limit, safe))
    return np.maximum(mass, needed)


def _lanczos(assembly: Assembly, mass: Floats) -> float:
    """The largest eigenvalue of M⁻¹K."""
    comm, weights = assembly.space.comm.mpi, mass**-0.5
    latest, earlier = np.random.default_rng(comm.rank).standard_normal(len(mass)), 0 * mass
    diagonal, off_diagonal = [], []
    for _ in range(min(_LANCZOS_STEPS, assembly.unknowns)):
        norm = comm.allreduce(latest @ latest) ** 0.5
        if norm == 0:
            break
        latest = latest / norm
        image = weights * (assembly.stiffness @ assembly.halo.with_ghosts(weights * latest))
        diagonal.append(comm.allreduce(image @ latest))
        off_diagonal.append(norm)
        latest, earlier = image - diagonal[-1] * latest - norm * earlier, latest
    return float(eigvalsh_tridiagonal(diagonal, off_diagonal[1:])[-1])
