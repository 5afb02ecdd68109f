"""What each kind of boundary adds to the assembled equation.

The list of kinds is read before any mesh is built, so heavy imports wait until they are used.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from habc.arrays import Floats, Indices
from habc.layer.layer import Layer
from habc.problem import Problem

if TYPE_CHECKING:
    from habc.fem.assembly import Assembly
    from habc.fem.pml import Stretching


@dataclass(frozen=True, eq=False)
class Absorption:
    damping: Floats
    """The diagonal of C in M·u_tt + C·u_t + K·u = f."""
    dirichlet: Indices
    """The unknowns that stay zero."""
    stretching: Stretching | None = None


def higdon_cosine(points: Floats, normals: Floats, sources: Floats) -> Floats:
    """cos θ₁ of Salas et al. (2022), Eq. 34, for the ray from the nearest source.

    An angle over 45° is replaced by its complement.
    """
    from scipy.spatial import KDTree

    rays = points - sources[KDTree(sources).query(points)[1]]
    length = np.linalg.norm(rays, axis=1)
    along = np.abs(np.sum(rays * normals, axis=1))
    cosine = np.minimum(np.divide(along, length, out=np.ones_like(length), where=length > 0), 1)
    return np.maximum(cosine, np.sqrt(1 - cosine**2))


def outer_impedance(assembly: Assembly, problem: Problem, condition: str) -> Floats:
    """Z·cos θ at the outer edge's unknowns: zero for a condition that reflects."""
    points = assembly.nodes[assembly.outer_unknowns]
    normals = assembly.outer_edge[1]
    if condition in ("neumann", "dirichlet") or len(points) == 0:
        return np.zeros(len(points))
    impedance = np.sqrt(np.multiply(*assembly.model.coefficients(points)))
    if condition == "higdon":
        impedance *= higdon_cosine(points, normals, problem.sources)
    return impedance


def _outer_condition(assembly: Assembly, problem: Problem, condition: str) -> Absorption:
    damping, outer = np.zeros_like(assembly.mass), assembly.outer_unknowns
    damping[outer] = assembly.outer_edge[0] * outer_impedance(assembly, problem, condition)
    dirichlet = (
        np.union1d(assembly.dirichlet, outer) if condition == "dirichlet" else assembly.dirichlet
    )
    return Absorption(damping, dirichlet)


def bare(assembly: Assembly, problem: Problem, layer: Layer) -> Absorption:
    return _outer_condition(assembly, problem, problem.case.boundary.kind)


def hybrid(assembly: Assembly, problem: Problem, layer: Layer) -> Absorption:
    outer = _outer_condition(assembly, problem, problem.case.boundary.condition)
    eta = 0.0 if layer.damping is None else layer.damping(assembly.nodes)
    return Absorption(outer.damping + eta * assembly.mass, outer.dirichlet)


def pml(assembly: Assembly, problem: Problem, layer: Layer) -> Absorption:
    from habc.fem.pml import stretching

    # Sommerfeld's condition takes the lowest frequencies, which the frequency shift lets through.
    outer = _outer_condition(assembly, problem, "sommerfeld")
    if layer.pml is None:  # No side is open.
        return outer
    return Absorption(outer.damping, outer.dirichlet, stretching(assembly, problem, layer))


BOUNDARIES: dict[str, Callable[[Assembly, Problem, Layer], Absorption]] = {
    "hybrid": hybrid,
    "sommerfeld": bare,
    "higdon": bare,
    "pml": pml,
}
