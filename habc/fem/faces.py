"""The sides, edges and corners of a mesh's outer rim, each with the equation along it.

Outside the domain the medium does not vary along a side's normal. The equation there is thus the
tensor product of one along the side and one along the normal, and likewise at edges and corners.
The rim is small beside the mesh, so every rank holds all of it.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import dolfinx
import numpy as np
from scipy.sparse import csr_array, diags_array, vstack
from scipy.spatial import KDTree

from habc.arrays import Array, Floats, Indices, Mask
from habc.fem.assembly import Assembly
from habc.fem.elements import Element, just_inside, lumped_element, stiffness_matrices
from habc.geometry import Side
from habc.kernels.autodiff import linear, plain
from habc.meshing.tagged import OUTER

type Sides = tuple[Side, ...]
"""Those that meet in a face, by rising axis. With none, it is the mesh itself."""

_ON_A_SIDE = 1e-3
"""In cells: a user's mesh need not be flatter."""


@dataclass(frozen=True, eq=False)
class Rim:
    """The nodes on the planes where the mesh hands over, in the order of their ranks."""

    levels: dict[Side, float]
    spacing: Floats
    nodes: Floats
    owners: Indices
    unknowns: Indices
    """Each one's number on its own rank."""

    @classmethod
    def of(cls, assembly: Assembly, levels: dict[Side, float], spacing: Floats) -> "Rim":
        """Collective."""
        depths = np.max([depth(assembly.nodes, *each, spacing) for each in levels.items()], axis=0)
        mine = np.flatnonzero(np.abs(depths) < _ON_A_SIDE)
        nodes, unknowns = zip(
            *assembly.space.comm.gather_all((assembly.nodes[mine], mine)), strict=True
        )
        owners = np.repeat(np.arange(len(nodes)), list(map(len, nodes)))
        return cls(levels, spacing, np.concatenate(nodes), owners, np.concatenate(unknowns))

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.nodes)

    def faces(self) -> Iterator[Sides]:
        """Sides first, then edges, then corners."""
        ordered = sorted(self.levels, key=lambda side: (side.axis, side.high))
        for count in range(1, len(self.spacing) + 1):
            for sides in itertools.combinations(ordered, count):
                if len({side.axis for side in sides}) == count and self.on(sides).any():
                    yield sides

    def on(self, sides: Sides) -> Mask:
        depths = [depth(self.nodes, side, self.levels[side], self.spacing) for side in sides]
        return (np.abs(depths) < _ON_A_SIDE).all(axis=0)

    def gathered(self, assembly: Assembly, owned: Array) -> Array:
        """Values at the rim's nodes, from each rank's at its own unknowns. Collective."""
        comm = assembly.space.comm
        return linear(
            owned[self.unknowns[self.owners == comm.rank]],
            lambda values: np.concatenate(comm.gather_all(values)),
            lambda weights: np.sum(comm.gather_all(weights), axis=0)[self.owners == comm.rank],
        )


@dataclass(frozen=True, eq=False)
class Face:
    """For a unit length along each of its normals, and over all the rim's nodes."""

    mass: Floats
    stiffness: csr_array
    conductances: Floats
    """Axis × node: the lumped k along each normal."""

    def plus(self, other: "Face", share: float) -> "Face":
        return Face(
            self.mass + share * other.mass,
            self.stiffness + share * other.stiffness,
            self.conductances + share * other.conductances,
        )

    def needed_mass(self, normal_bounds: Floats, scales: Floats) -> Floats:
        """That which keeps every eigenvalue under 1, by Gershgorin's theorem.

        At a stable step, only a contrast inside a cell leaves it with less.
        """
        return normal_bounds @ self.conductances + abs(self.stiffness) @ scales / scales

    def at_least(self, mass: Floats) -> "Face":
        return replace(self, mass=np.maximum(self.mass, mass))


def depth(points: Floats, side: Side, level: float, spacing: Floats) -> Floats:
    """In cells, outwards from a plane."""
    return (points[:, side.axis] - level) * (1 if side.high else -1) / spacing[side.axis]


def copied_faces(assembly: Assembly, mass: Floats, rim: Rim) -> dict[Sides, Face]:
    """For linear elements that go on for a cell beyond the rim: its own rows, which a padded mesh
    would repeat plane after plane. Collective."""
    comm, halo, count = assembly.space.comm, assembly.halo, len(rim.nodes)
    mine = np.flatnonzero(rim.owners == comm.rank)
    rows, marks = assembly.stiffness[rim.unknowns[mine]], np.full(len(mass), -1)
    marks[rim.unknowns[mine]] = mine
    marks = halo.with_ghosts(marks)
    inner = np.flatnonzero(marks >= 0)
    among = csr_array((np.ones(len(inner)), (inner, marks[inner])), (halo.size, count))
    couplings, outwards = vstack(comm.gather_all(rows @ among), format="csr"), {}
    for side, level in rim.levels.items():
        beyond = halo.with_ghosts(1.0 * (depth(assembly.nodes, side, level, rim.spacing) > 0.5))
        outwards[side] = -np.concatenate(comm.gather_all(rows @ beyond))

    masses, faces = rim.gathered(assembly, mass), {}
    for sides in rim.faces():
        share = rim.on(sides) / math.prod(rim.spacing[side.axis] for side in sides)
        conductances = np.zeros((len(rim.spacing), count))
        for side in sides:
            conductances[side.axis] = share * outwards[side] * rim.spacing[side.axis] ** 2
        along = diags_array(share) @ couplings @ diags_array(1.0 * rim.on(sides))
        faces[sides] = Face(share * masses, balanced(along), conductances)
    return faces


def balanced(matrix: csr_array) -> csr_array:
    """With the diagonal that makes each row sum to zero."""
    return csr_array(matrix - diags_array(matrix.sum(axis=1), shape=matrix.shape))


def outer_facets(assembly: Assembly, rim: Rim) -> Indices:
    """Their vertices among the rim's nodes. Collective."""
    space = assembly.space
    facets, dimension = space.facet_tags.find(OUTER), space.dimension
    vertices = dolfinx.mesh.entities_to_geometry(space.mesh, dimension - 1, facets)
    corners = space.mesh.geometry.x[vertices.reshape(-1, dimension), :dimension]
    return rim.tree.query(np.concatenate(space.comm.gather_all(corners)))[1]


def assembled_face(
    assembly: Assembly, rim: Rim, facets: Indices, sides: Sides
) -> tuple[Face, Floats]:
    """With the lumped element of the face's own dimension, and scales for `Face.needed_mass`."""
    count, space, on = len(rim.nodes), assembly.space, rim.on(sides)
    along = [axis for axis in range(space.dimension) if axis not in [s.axis for s in sides]]
    normals, scales = ~np.isin(np.arange(space.dimension), along), np.ones(count)
    if not along:
        m, k = assembly.model.coefficients(rim.nodes[on])
        return Face(m * on, csr_array((count, count)), np.outer(1.0 * normals, k * on)), scales

    element = lumped_element(len(along), space.element.order)
    corners, nodes = _cells(rim, facets, on, element)
    m, k = (
        each + np.zeros(nodes.shape) for each in _sampled(assembly, corners, element.density_points)
    )
    tensors = _sampled(assembly, corners, element.stiffness_rule.points)[1][..., None, None]
    tensors = tensors * np.eye(space.dimension)
    averages = assembly.medium.detail.averages(element, corners)
    m[averages.cells], k[averages.cells] = averages.densities, averages.conductivities
    tensors[averages.cells] = averages.tensors()

    corners = corners[..., along]
    weights = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))[:, None] * element.lumped_mass
    entries = stiffness_matrices(element, corners, tensors[..., along, :][..., along])
    mass, conductance = (
        np.bincount(nodes.ravel(), (each * weights).ravel(), count) for each in (m, k)
    )
    scales[nodes] = element.lumped_mass**-0.5
    return Face(
        mass, _assembled(entries, nodes, count), np.outer(1.0 * normals, conductance)
    ), scales


def on_edge_nodes(
    face: Face, needed: Floats, rim: Rim, facets: Indices, order: int
) -> tuple[Face, csr_array]:
    """A face for the nodes of the triangles' edges, and the matrix from those to its own.

    From order 3 they are not Gauss and Lobatto's. Lumped there, the whole layer would lose two
    orders along its sides. `needed` is the mass that keeps the face stable on its own nodes.
    """
    count, element = len(rim.nodes), lumped_element(1, order)
    corners, nodes = _cells(rim, facets, np.ones(count, dtype=bool), element)
    shares = np.linalg.norm(rim.nodes[nodes[0]] - corners[0, 0], axis=1)
    local = np.linalg.inv(element.values(shares[:, None] / shares[1]))
    parts = 1 / np.bincount(nodes.ravel())[nodes]
    basis = _assembled(parts[..., None] * local, nodes, count)

    own = face.mass[nodes] * parts
    mass = np.maximum(own @ local, own / 2)
    need = local.T * (needed[nodes] * parts)[:, None] @ local
    roots = np.sqrt(plain(mass))
    lacks = np.linalg.eigvalsh(need / (roots[:, None] * roots[..., None]))[:, -1] > 1
    mass[lacks] = np.maximum(mass[lacks], np.abs(need[lacks]).sum(axis=2))
    stiffness = csr_array(basis.T @ face.stiffness @ basis)
    return replace(face, mass=np.bincount(nodes.ravel(), mass.ravel()), stiffness=stiffness), basis


def _assembled(matrices: Floats, nodes: Indices, count: int) -> csr_array:
    """Without the entries that are zero but for round-off."""
    rows, columns = np.broadcast_arrays(nodes[..., None], nodes[:, None])
    kept = np.abs(matrices) > 1e-11 * np.abs(matrices).max(axis=2, keepdims=True)
    return csr_array((matrices[kept], (rows[kept], columns[kept])), (count, count))


def _cells(rim: Rim, facets: Indices, on: Mask, element: Element) -> tuple[Floats, Indices]:
    """The simplices of the facets that lie in a face: their corners, and their nearest nodes."""
    size = element.nodes.shape[1] + 1
    parts = facets[:, list(itertools.combinations(range(facets.shape[1]), size))].reshape(-1, size)
    corners = rim.nodes[np.unique(np.sort(parts[on[parts].all(axis=1)], axis=1), axis=0)]
    return corners, rim.tree.query(_mapped(corners, element.nodes))[1]


def _mapped(corners: Floats, points: Floats) -> Floats:
    return corners[:, :1] + points @ (corners[:, 1:] - corners[:, :1])


def _sampled(assembly: Assembly, corners: Floats, points: Floats) -> tuple[Floats, ...]:
    places = _mapped(corners, just_inside(points))
    values = assembly.model.coefficients(places.reshape(-1, corners.shape[2]))
    return tuple(each.reshape(places.shape[:2]) for each in values)
