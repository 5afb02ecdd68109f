"""Simplex elements whose mass matrix is diagonal, with positive weights.

On intervals these are the spectral elements. On triangles and tetrahedra, Lagrange elements of
degree two and up lump to weights of zero or less, so the space is enriched with bubbles: Cohen,
Joly, Roberts and Tordjman (2001) for triangles of degree 2 and 3, Mulder (1996) for degree 4, and
Geevers, Mulder and van der Vegt (2018) for the 15-node tetrahedron.
"""

import itertools
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import basix
import basix.ufl
import numpy as np

from habc.arrays import Floats

_CELLS = {1: basix.CellType.interval, 2: basix.CellType.triangle, 3: basix.CellType.tetrahedron}

# Where the nodes lie along an edge, and the repeated barycentric coordinate of those in a face.
_CUBIC_EDGE = (1 - np.sqrt(441 - 84 * (7 - np.sqrt(7))) / 21) / 2
_EDGE_NODES = {
    2: (1 / 2,),
    3: (_CUBIC_EDGE, 1 - _CUBIC_EDGE),
    4: ((1 - 3**-0.5) / 2, 1 / 2, (1 + 3**-0.5) / 2),
}
_FACE_ORBITS = {3: ((7 - 7**0.5) / 21,), 4: ((5 - 7**0.5) / 18, (5 + 7**0.5) / 18)}


@dataclass(frozen=True, eq=False)
class Rule:
    """A quadrature rule on the reference cell."""

    points: Floats
    weights: Floats


@dataclass(frozen=True, eq=False)
class Element:
    order: int
    ufl: Any
    mass_rule: Rule
    """The nodes themselves, which makes the mass diagonal."""
    stiffness_rule: Rule
    """Exact on straight cells with a constant coefficient."""

    @property
    def nodes(self) -> Floats:
        return self.ufl.basix_element.points

    @property
    def cell(self) -> basix.CellType:
        return _CELLS[self.nodes.shape[1]]

    @property
    def lumped_mass(self) -> Floats:
        return self.mass_rule.weights

    @property
    def density_points(self) -> Floats:
        """Where m is sampled for the nodes: at themselves or, for order 1, at the centroid."""
        return self.stiffness_rule.points if self.order == 1 else self.nodes

    @cached_property
    def product_rule(self) -> Rule:
        """Exact for the product of two basis functions and a linear one."""
        return Rule(*basix.make_quadrature(self.cell, 2 * self.ufl.embedded_superdegree + 1))

    def values(self, points: Floats) -> Floats:
        """The basis at reference points: point × function."""
        element = self.ufl.basix_element
        kind, degree = basix.PolynomialType.legendre, element.embedded_superdegree
        modes = basix.tabulate_polynomials(kind, self.cell, degree, np.ascontiguousarray(points))
        # Not by BLAS, whose round-off at a point depends on which others come with it.
        return sum(map(np.outer, modes, element.coefficient_matrix.T), np.zeros(1))

    def gradients(self, points: Floats) -> Floats:
        """Its reference gradients: axis × point × function."""
        return self.ufl.basix_element.tabulate(1, points)[1:, :, :, 0]


@cache
def lumped_element(dimension: int, order: int) -> Element:
    cell = _CELLS[dimension]
    if order == 1 or dimension == 1:
        element = basix.ufl.element("Lagrange", cell, order, basix.LagrangeVariant.gll_warped)
    else:
        element = _enriched(dimension, order)
    degree = element.embedded_superdegree
    stiffness_rule = Rule(*basix.make_quadrature(cell, 2 * (degree - 1)))
    points, weights = basix.make_quadrature(cell, degree)
    nodal_weights = weights @ element.basix_element.tabulate(0, points)[0, :, :, 0]
    mass_rule = Rule(np.array(element.basix_element.points), nodal_weights)
    return Element(order, element, mass_rule, stiffness_rule)


def just_inside(points: Floats) -> Floats:
    """Reference points moved off the cell's edge, so that each side of a jump keeps its value."""
    centre = 1 / (points.shape[1] + 1)
    return centre + (1 - 1e-5) * (points - centre)


def consistent_mass(element: Element) -> Floats:
    """On the reference cell."""
    values = element.values(element.product_rule.points)
    return values.T * element.product_rule.weights @ values


def stiffness_matrices(element: Element, corners: Floats, k: Floats | None = None) -> Floats:
    """Of straight cells (cell × vertex × axis), with k = 1 or as cell × point × axis × axis."""
    rule, edges = element.stiffness_rule, corners[:, 1:] - corners[:, :1]
    gradients, inverse = element.gradients(rule.points), np.linalg.inv(edges)
    reference = np.einsum("aqi,bqj,q->qabij", gradients, gradients, rule.weights)
    if k is None:
        matrices = np.tensordot(inverse.mT @ inverse, reference.sum(axis=0), axes=2)
    else:
        matrices = np.tensordot(inverse.mT[:, None] @ k @ inverse[:, None], reference, axes=3)
    return np.abs(np.linalg.det(edges))[:, None, None] * matrices


def largest_eigenvalues(element: Element, corners: Floats) -> Floats:
    """For straight cells at unit speed, a bound on the squared frequency.

    It is Gershgorin's on the cell's own matrices, so it bounds any mesh of such cells.
    """
    scales, bounds = element.lumped_mass**-0.5, []
    for block in np.array_split(corners, 1 + len(corners) // 20_000):
        rows = np.abs(stiffness_matrices(element, block)) @ scales * scales
        bounds.append(rows.max(axis=1) / np.abs(np.linalg.det(block[:, 1:] - block[:, :1])))
    return np.concatenate(bounds)


def _enriched(dimension: int, order: int) -> Any:
    cell, degree = _CELLS[dimension], order + dimension - 1
    points, weights = basix.make_quadrature(cell, 2 * degree)
    orthonormal = basix.tabulate_polynomials(basix.PolynomialType.legendre, cell, degree, points)
    span = (_spanning_functions(points, order) * weights) @ orthonormal.T
    vertices, topology = basix.geometry(cell), basix.topology(cell)
    nodes = [
        [_entity_nodes(len(entity), order) @ vertices[entity] for entity in entities]
        for entities in topology
    ]
    size = sum(len(group) for entities in nodes for group in entities)
    evaluations = [[np.eye(len(group))[:, None, :, None] for group in each] for each in nodes]
    return basix.ufl.custom_element(
        cell,
        [],
        np.ascontiguousarray(np.linalg.svd(span)[2][:size]),
        nodes + [[]] * (3 - dimension),
        evaluations + [[]] * (3 - dimension),
        interpolation_nderivs=0,
        map_type=basix.MapType.identity,
        sobolev_space=basix.SobolevSpace.H1,
        discontinuous=False,
        embedded_subdegree=order,
        embedded_superdegree=degree,
    )


def _spanning_functions(points: Floats, order: int) -> Floats:
    """The polynomials of the order, and the bubbles of faces and cell times those two lower."""
    barycentric = np.vstack([1 - points.sum(axis=1), points.T])

    def monomials(degree: int) -> list[Floats]:
        factors = itertools.combinations_with_replacement(barycentric, degree)
        return [np.prod([np.ones(len(points)), *chosen], axis=0) for chosen in factors]

    bubbles = [
        np.prod(chosen, axis=0)
        for corners in (3, 4)
        for chosen in itertools.combinations(barycentric, corners)
    ]
    return np.array(monomials(order) + [b * m for b in bubbles for m in monomials(order - 2)])


def _entity_nodes(corners: int, order: int) -> Floats:
    """The barycentric coordinates of the nodes inside a vertex, edge, face or cell."""
    if corners == 2:
        return np.array([(1 - along, along) for along in _EDGE_NODES[order]])
    if corners == 3 and order in _FACE_ORBITS:
        return np.vstack([twice + (1 - 3 * twice) * np.eye(3) for twice in _FACE_ORBITS[order]])
    return np.full((1, corners), 1 / corners)
