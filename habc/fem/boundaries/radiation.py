"""A first-order condition on the outer edge, and the viscous damping before it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from habc.arrays import Floats
from habc.boundaries.radiation import Condition, Radiating
from habc.echo.waves import PlaneWaves
from habc.fem.adapter import Absorption, MeshAdapter
from habc.hull import Hull

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from habc.fem.assembly import Assembly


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


def outer_impedance(assembly: Assembly, outer: Condition, sources: Floats) -> Floats:
    """Z·cos θ at the outer edge's unknowns: zero for a wall."""
    points, normals = assembly.nodes[assembly.outer_unknowns], assembly.outer_edge[1]
    if isinstance(outer, str) or len(points) == 0:
        return np.zeros(len(points))
    impedance = assembly.model.impedance(points)
    return impedance * higdon_cosine(points, normals, sources) if outer.oblique else impedance


def outer_spring(assembly: Assembly, outer: Condition) -> Floats | None:
    """k·κ/2 at the outer edge's unknowns, where that follows a hull and is no wall.

    A wave that leaves a surface with the curvatures Σκ thins out as it goes, by κ/2 a metre.
    """
    if not isinstance(hull := assembly.model.box, Hull) or isinstance(outer, str):
        return None
    points = assembly.nodes[assembly.outer_unknowns]
    return (
        assembly.model.coefficients(points)[1] * hull.curvature(points, hull.distance(points)) / 2
    )


def outer_condition(assembly: Assembly, outer: Condition, sources: Floats) -> Absorption:
    damping, edge = np.zeros_like(assembly.mass), assembly.outer_unknowns
    damping[edge] = assembly.outer_edge[0] * outer_impedance(assembly, outer, sources)
    dirichlet = np.union1d(assembly.dirichlet, edge) if outer == "dirichlet" else assembly.dirichlet
    return Absorption(damping, dirichlet)


class Viscous(MeshAdapter[Radiating]):
    def check(self) -> None:
        if not isinstance(outer := self.boundary.outer, str):
            # The ray from the source sets the angle here.
            replace(outer, angles=None).checked_order(1, "fem")

    def cosine(self, waves: PlaneWaves) -> Floats:
        if isinstance(outer := self.boundary.outer, str) or not outer.oblique:
            return super().cosine(waves)
        points = waves.points + self.boundary.thickness * waves.normals
        return higdon_cosine(points, waves.normals, self.problem.sources)[:, None]

    def curvature(self, waves: PlaneWaves) -> Floats:
        if not isinstance(hull := self.problem.box, Hull):
            return super().curvature(waves)
        return hull.curvature(waves.points, self.boundary.thickness)[:, None]

    def absorption(self, assembly: Assembly) -> Absorption:
        outer = outer_condition(assembly, self.boundary.outer, self.problem.sources)
        if (spring := outer_spring(assembly, self.boundary.outer)) is not None:
            springs = np.zeros_like(assembly.mass)
            springs[assembly.outer_unknowns] = assembly.outer_edge[0] * spring
            outer = replace(outer, springs=springs)
        if self.problem.options.mass == "consistent":
            matrix = self._damping_matrix(assembly)
            return replace(outer, damping=matrix.sum(axis=1), damping_matrix=matrix)
        eta = self.boundary.damping_at(self.problem, assembly.nodes)
        return replace(outer, damping=outer.damping + eta * assembly.mass)

    def _damping_matrix(self, assembly: Assembly) -> csr_array:
        from habc.fem.assembly import mass_matrix, nodal_function, sample

        space, points = assembly.space, assembly.space.element.product_rule.points
        eta = sample(space, points, partial(self.boundary.damping_at, self.problem))
        impedance = np.zeros(space.owned)
        edge = assembly.outer_unknowns
        impedance[edge] = outer_impedance(assembly, self.boundary.outer, self.problem.sources)
        density = eta * assembly.medium.density(points)
        return mass_matrix(space, density, nodal_function(space, impedance, "impedance"))


ADAPTER = Viscous
