"""The largest frequency of an assembled equation, and what keeps `explicit` under it."""

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse import csr_array

from habc.arrays import Floats
from habc.fem.assembly import Assembly
from habc.fem.discretisation import unstable_step

_STABLE = 3.96
"""The most that (ω·Δt)² may be. The limit is 4; the margin covers Lanczos' shortfall."""
_LANCZOS_STEPS = 100


def row_bounds(assembly: Assembly, stiffness: csr_array, mass: Floats) -> Floats:
    """Gershgorin's bounds on the eigenvalues of M^(−1/2)·K·M^(−1/2), row by row."""
    weights = mass**-0.5
    return weights * (abs(stiffness) @ _with_ghosts(assembly, weights))


def largest(assembly: Assembly, values: Floats) -> float:
    return max(assembly.space.comm.gather_all(float(values.max(initial=0.0))))


def explicit_mass(assembly: Assembly, step: float) -> Floats:
    """The mass for `explicit`, or a refusal if the step is unstable.

    The step is chosen for the domain alone, so that every boundary shares it. Where a cell at the
    layer's rim is too small for it, its nodes get just enough extra mass.
    """
    squares = step**2 * row_bounds(assembly, assembly.stiffness, assembly.mass)
    allowed = max(_STABLE, largest(assembly, squares[~assembly.touches_layer]))
    mass = assembly.mass * np.maximum(1, squares / allowed)
    if allowed > _STABLE and (limit := (_STABLE / _lanczos(assembly, mass)) ** 0.5) < step:
        raise unstable_step(step, limit)
    return mass


def _with_ghosts(assembly: Assembly, owned: Floats) -> Floats:
    vector = np.pad(owned, (0, assembly.halo.size - len(owned)))
    assembly.halo.update(vector)
    return vector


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
        image = weights * (assembly.stiffness @ _with_ghosts(assembly, weights * latest))
        diagonal.append(comm.allreduce(image @ latest))
        off_diagonal.append(norm)
        latest, earlier = image - diagonal[-1] * latest - norm * earlier, latest
    return float(eigvalsh_tridiagonal(diagonal, off_diagonal[1:])[-1])
