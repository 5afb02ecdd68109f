"""The unknowns of a matched layer, and their rows beside the mesh's.

Each face of the rim carries a block of unknowns: for each of its nodes a line along the normal of
a side, a square at an edge, or a cube at a corner. A spring joins each block to the one inside it.
A rank owns the blocks' unknowns at its own nodes. It numbers them after the mesh's and before the
ghosts, plane by plane, so that the lines lie side by side in memory.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import dolfinx
import numpy as np
from scipy.sparse import block_diag, csr_array, diags_array, eye_array, kron

from habc.arrays import Floats, Indices, Mask
from habc.fem.assembly import Assembly
from habc.fem.faces import Face, Rim, Sides
from habc.fem.halo import Halo
from habc.fem.joint import Joint
from habc.fem.numbering import line_order
from habc.geometry import Side

_TAG = 7323

type Normal = Callable[[Side], tuple[Floats, Floats]]
"""M and K along a side's normal, in units of its cells."""


class Block(NamedTuple):
    """This rank's part of one."""

    sides: Sides
    start: int
    squared_speeds: Floats
    """Side × node: along each normal, and in cells. Zero where a closed side holds the field."""


@dataclass(frozen=True, eq=False)
class Exterior:
    """Matrices over the *serial* numbers, which are the rim's nodes and then the blocks, as far as
    this rank's rows reach. Only those rows are whole."""

    assembly: Assembly
    rim: Rim
    faces: Mapping[Sides, Face]
    """That with no sides is what the mesh's own rows gain."""
    basis: csr_array
    joint: Joint
    lengths: Floats
    """Of a stretched cell, on each axis."""
    planes: int
    mesh_mass: Floats
    mesh_stiffness: csr_array
    mesh_dirichlet: Indices
    like: Callable[[Assembly], "Exterior"]
    """The same for other coefficients. Collective."""

    @cached_property
    def _all_nodes(self) -> dict[Sides, Indices]:
        """Of each block's face, rank by rank and line by line."""
        rim = self.rim
        found: dict[Sides, Indices] = {}
        for sides in filter(None, self.faces):
            nodes = np.flatnonzero(rim.on(sides))
            nodes = nodes[line_order(rim.nodes[nodes], rim.spacing)]
            found[sides] = nodes[np.argsort(rim.owners[nodes], kind="stable")]
        return found

    @cached_property
    def _is_near(self) -> Mask:
        """Which of the rim's nodes are this rank's, or coupled with those."""
        mine = 1.0 * (self.rim.owners == self.assembly.space.comm.rank)
        couplings = self.basis, *(face.stiffness.T for face in self.faces.values())
        return mine + sum(abs(each) @ mine for each in couplings) > 0

    @cached_property
    def _nodes(self) -> dict[Sides, Indices]:
        return {sides: nodes[self._is_near[nodes]] for sides, nodes in self._all_nodes.items()}

    @cached_property
    def _serial(self) -> dict[Sides, Indices]:
        """Each block's serial numbers: a plane along each of its normals, then the node."""
        start = len(self.rim.nodes)
        numbers: dict[Sides, Indices] = {(): np.arange(start)}
        for sides, nodes in self._nodes.items():
            shape = *[self.planes] * len(sides), len(nodes)
            numbers[sides] = start + np.arange(math.prod(shape)).reshape(shape)
            start += math.prod(shape)
        return numbers

    @cached_property
    def _feet(self) -> Indices:
        """For each serial number, its node of the rim."""
        planes = [np.tile(nodes, self.planes ** len(sides)) for sides, nodes in self._nodes.items()]
        return np.concatenate([self._serial[()], *planes])

    @cached_property
    def _mine(self) -> Indices:
        """The serial numbers of this rank's unknowns in the blocks."""
        mine = np.flatnonzero(self.rim.owners[self._feet] == self.assembly.space.comm.rank)
        return mine[mine >= len(self.rim.nodes)]

    @property
    def owned(self) -> int:
        return len(self.mesh_mass) + len(self._mine)

    @cached_property
    def _plain(self) -> tuple[csr_array, csr_array]:
        """Without the stretched cells, whose nodes take any mass that keeps K symmetric."""
        masses = np.diag([self.joint.masses[1], *[1.0] * (self.planes - 1)])
        return self._matrices(lambda side: (masses, 0 * masses))

    @cached_property
    def _numbering(self) -> tuple[Halo, Indices]:
        """The halo, and each serial number's place in this rank's vectors, or −1. Collective."""
        rim, assembly, comm = self.rim, self.assembly, self.assembly.space.comm
        owners, inner = rim.owners[self._feet], len(self.mesh_mass)
        meshes, sizes = np.transpose(comm.gather_all((inner, self.owned)))
        starts, local = sizes.cumsum() - sizes, self._on_their_ranks(meshes)
        numbers, is_mine = starts[owners] + local, owners == comm.rank

        ghosts = assembly.halo.with_ghosts(starts[comm.rank] + np.arange(inner))[inner:]
        needed = np.unique(self._plain[1][is_mine].indices)
        needed = needed[~is_mine[needed]]
        ghosts = np.concatenate([ghosts, np.setdiff1d(numbers[needed], ghosts)])
        order = np.argsort(ghosts)
        local[~is_mine] = -1
        local[needed] = self.owned + order[np.searchsorted(ghosts, numbers[needed], sorter=order)]
        ranks = (np.searchsorted(starts, ghosts, side="right") - 1).astype(np.int32)
        index_map = dolfinx.common.IndexMap(comm.mpi, self.owned, ghosts, ranks, _TAG)
        return Halo(index_map, comm), local

    def _on_their_ranks(self, meshes: Indices) -> Indices:
        """Each serial number's place on its own rank, after so many unknowns of the mesh."""
        places, firsts = [self.rim.unknowns], meshes
        for sides, nodes in self._all_nodes.items():
            owners, planes = self.rim.owners[nodes], np.arange(self.planes ** len(sides))
            counts, near = np.bincount(owners, minlength=len(meshes)), self._is_near[nodes]
            in_plane = np.arange(len(nodes)) + (firsts + counts - counts.cumsum())[owners]
            places.append((in_plane[near] + np.outer(planes, counts[owners[near]])).ravel())
            firsts = firsts + len(planes) * counts
        return np.concatenate(places)

    @property
    def halo(self) -> Halo:
        return self._numbering[0]

    def plain(self) -> tuple[Floats, csr_array]:
        """The diagonal mass and the stiffness of all but the stretched cells."""
        mass, stiffness = self._with_mesh(*self._plain)
        return mass.diagonal(), stiffness

    def whole(self, normal: Normal) -> tuple[csr_array, csr_array]:
        """M and K with those cells."""
        return self._with_mesh(*self._matrices(normal))

    @cached_property
    def dirichlet(self) -> Indices:
        """Collective."""
        added = np.flatnonzero(self._is_held[self._feet[self._mine]])
        return np.concatenate([self.mesh_dirichlet, len(self.mesh_mass) + added])

    @cached_property
    def _is_held(self) -> Mask:
        marks = np.isin(np.arange(len(self.mesh_mass)), self.mesh_dirichlet)
        return self.rim.gathered(self.assembly, marks)

    def extended(self, of_mesh: Floats) -> Floats:
        """Values at the mesh's unknowns, and the rim's at those of the blocks. Collective."""
        on_rim = self.rim.gathered(self.assembly, of_mesh)
        return np.concatenate([of_mesh, on_rim[self._feet[self._mine]]])

    def face_masses(self) -> dict[Sides, Floats]:
        """At this rank's nodes of each block, for one cell along its normals. Those with no sides
        are of the mesh's unknowns."""
        rim, rank = self.rim, self.assembly.space.comm.rank
        mine = np.flatnonzero(rim.owners == rank)
        gained = np.bincount(rim.unknowns[mine], self.faces[()].mass[mine], len(self.mesh_mass))
        return {(): self.mesh_mass + gained} | {
            sides: self.faces[sides].mass[nodes[rim.owners[nodes] == rank]]
            * self.lengths[[side.axis for side in sides]].prod()
            for sides, nodes in self._nodes.items()
        }

    def blocks(self) -> Iterator[Block]:
        """`start` counts from the first unknown after the mesh's."""
        start, is_free = 0, ~self._is_held
        for sides, nodes in self._nodes.items():
            face, axes = self.faces[sides], [side.axis for side in sides]
            nodes = nodes[self.rim.owners[nodes] == self.assembly.space.comm.rank]
            squares = face.conductances[axes][:, nodes] / self.lengths[axes, None] ** 2
            yield Block(sides, start, squares * is_free[nodes] / face.mass[nodes])
            start += len(nodes) * self.planes ** len(sides)

    def places(self, of_mesh: Floats) -> Floats:
        """For a dissection: those of the mesh, and the rim's moved outwards plane by plane."""
        places = self.rim.gathered(self.assembly, of_mesh)[self._feet]
        for sides, numbers in self._serial.items():
            for side, planes in zip(sides, np.indices(numbers.shape), strict=False):
                reach = (planes + 2) * self.rim.spacing[side.axis] * (1 if side.high else -1)
                places[numbers, side.axis] = self.rim.levels[side] + reach
        return np.concatenate([of_mesh, places[self._mine]])

    def _matrices(self, normal: Normal) -> tuple[csr_array, csr_array]:
        inner, size = self.faces[()], len(self._feet)
        masses, stiffnesses = [diags_array(inner.mass)], [inner.stiffness]
        springs = csr_array((size, size))
        for sides, nodes in self._nodes.items():
            face, lengths = self.faces[sides], self.lengths[[side.axis for side in sides]]
            along = [length * normal(side)[0] for side, length in zip(sides, lengths, strict=True)]
            masses.append(_tensor(along, diags_array(face.mass[nodes])))
            stiffnesses.append(_tensor(along, face.stiffness[nodes][:, nodes]))
            for index, (side, length) in enumerate(zip(sides, lengths, strict=True)):
                before, after = along[:index], along[index + 1 :]
                weights = diags_array(face.conductances[side.axis, nodes] / length)
                stiffnesses[-1] += _tensor([*before, normal(side)[1], *after], weights)
                gap = self._gap(sides, index)
                springs += gap.T @ _tensor(before + after, weights / self.joint.lengths[0]) @ gap
        return block_diag(masses, "csr"), block_diag(stiffnesses, "csr") + springs

    def _gap(self, sides: Sides, index: int) -> csr_array:
        """The field on a block's first plane along one normal, less that just inside it."""
        inner, nodes, size = sides[:index] + sides[index + 1 :], self._nodes[sides], len(self._feet)
        first = _selection(np.moveaxis(self._serial[sides], index, 0)[0], size)
        if not inner:
            return first - self.basis[nodes] @ eye_array(len(self.rim.nodes), size)
        order = np.argsort(self._nodes[inner])
        among = order[np.searchsorted(self._nodes[inner], nodes, sorter=order)]
        return first - _selection(self._serial[inner][..., among], size)

    def _with_mesh(self, mass: csr_array, stiffness: csr_array) -> tuple[csr_array, csr_array]:
        (halo, local), inner, mesh = self._numbering, len(self.mesh_mass), self.mesh_stiffness
        known, shape = np.flatnonzero(local >= 0), (self.owned, halo.size)
        columns = csr_array((np.ones(len(known)), (known, local[known])), (len(local), halo.size))
        rows = columns[:, : self.owned].T.tocsr()
        shifted = mesh.indices + np.int32(len(self._mine)) * (mesh.indices >= inner)
        starts = np.pad(mesh.indptr, (0, len(self._mine)), mode="edge")
        diagonal = diags_array(np.pad(self.mesh_mass, (0, len(self._mine))), shape=shape)
        return (
            csr_array(diagonal + rows @ mass @ columns),
            csr_array((mesh.data, shifted, starts), shape)
            + (rows @ stiffness @ columns).sorted_indices(),
        )


def _tensor(normals: Sequence[Floats], along: csr_array) -> csr_array:
    return reduce(
        lambda inner, outer: kron(csr_array(outer), inner, "csr"), normals[::-1], csr_array(along)
    )


def _selection(numbers: Indices, size: int) -> csr_array:
    count = numbers.size
    return csr_array((np.ones(count), numbers.ravel(), np.arange(count + 1)), (count, size))
