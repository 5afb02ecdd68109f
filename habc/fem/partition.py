"""A DOLFINx mesh spread over the ranks: a lattice built in parts, or any mesh from rank 0."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import basix.ufl
import dolfinx
import numpy as np

from habc.arrays import Floats, Indices
from habc.fem import check_version
from habc.geometry import Box
from habc.meshing.lattice import Lattice
from habc.meshing.tagged import TaggedMesh
from habc.parallel import Communicator

_CELL_NAMES = {1: "interval", 2: "triangle", 3: "tetrahedron"}


@dataclass(frozen=True, eq=False)
class SpreadMesh:
    mesh: Any
    cell_tags: Any
    facet_tags: Any


def from_lattice(
    lattice: Lattice, box: Box, comm: Communicator, layer_weight: float = 1
) -> SpreadMesh:
    """Each rank builds its own box of it, as `Lattice.share` cuts them. Collective."""
    nodes = math.prod(map(len, lattice.axes))
    # DOLFINx takes a range of the nodes from each rank, and sends them where they are needed.
    first, last = (nodes * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    mesh = _create(
        lattice.points(np.arange(first, last)),
        lattice.cells_in(lattice.share(comm.rank, comm.size, layer_weight)),
        lambda cells: np.full(len(cells), comm.rank, dtype=np.int32),
        comm,
    )
    cell_tags = lattice.cell_tags(mesh.geometry.input_global_indices[mesh.geometry.dofmaps[0]])
    return _tagged(mesh, cell_tags, partial(lattice.facet_tags, box))


def from_root(tagged: TaggedMesh | None, comm: Communicator) -> SpreadMesh:
    """Collective; only rank 0's `tagged` is read."""
    widths = (0, 0) if tagged is None else (tagged.points.shape[1], tagged.cells.shape[1])
    dimension, nodes = comm.broadcast(widths)
    if tagged is None or not comm.is_root:
        nothing = np.empty(0, dtype=np.int32)
        points, cells = np.empty((0, dimension)), nothing.reshape(0, nodes)
        tagged = TaggedMesh(points, cells, nothing, nothing.reshape(0, dimension), nothing)
    places = tagged.points
    mesh = _create(
        places, tagged.cells, lambda cells: _bisect(places[cells[:, 0]], comm.size), comm
    )
    cell_tags = comm.broadcast(tagged.cell_tags.astype(np.int8))[mesh.topology.original_cell_index]
    known = comm.broadcast((tagged.facets, tagged.facet_tags))
    return _tagged(mesh, cell_tags.astype(np.int32), partial(_looked_up, *known))


def _create(
    points: Floats, cells: Indices, ranks: Callable[[Indices], Indices], comm: Communicator
) -> Any:
    """`ranks` says where each of this rank's cells is to go."""
    check_version(dolfinx.__version__)
    dimension = points.shape[1]
    degree = 1 if cells.shape[1] == dimension + 1 else 2
    geometry = basix.ufl.element("Lagrange", _CELL_NAMES[dimension], degree, shape=(dimension,))

    def partitioner(*_: object) -> Any:
        return dolfinx.graph.adjacencylist(ranks(cells)[:, None])._cpp_object

    return dolfinx.mesh.create_mesh(
        comm.mpi, cells, geometry, points, partitioner if comm.size > 1 else None
    )


def _bisect(places: Floats, parts: int) -> Indices:
    """Equal shares by coordinate bisection.

    On box-like meshes its cuts are as short as a graph partitioner's, in a fraction of the time.
    """
    ranks = np.zeros(len(places), dtype=np.int32)
    if parts == 1 or len(places) == 0:
        return ranks
    lower_parts = parts // 2
    along = np.argsort(places[:, np.ptp(places, axis=0).argmax()], kind="stable")
    lower, upper = np.split(along, [len(places) * lower_parts // parts])
    ranks[lower] = _bisect(places[lower], lower_parts)
    ranks[upper] = lower_parts + _bisect(places[upper], parts - lower_parts)
    return ranks


def _tagged(mesh: Any, cell_tags: Indices, facet_tags: Callable[[Indices], Indices]) -> SpreadMesh:
    """`facet_tags` gets the vertices of the exterior facets alone, where DOLFINx's own search
    would go through all."""
    topology, dimension = mesh.topology, mesh.topology.dim - 1
    topology.create_connectivity(dimension, dimension + 1)
    topology.create_connectivity(dimension + 1, dimension)
    facets = dolfinx.mesh.exterior_facet_indices(topology)
    nodes = dolfinx.mesh.entities_to_geometry(mesh, dimension, facets)[:, : dimension + 1]
    cells, vertices = np.arange(len(cell_tags), dtype=np.int32), mesh.geometry.input_global_indices
    return SpreadMesh(
        mesh,
        dolfinx.mesh.meshtags(mesh, dimension + 1, cells, cell_tags),
        dolfinx.mesh.meshtags(mesh, dimension, facets, facet_tags(vertices[nodes])),
    )


def _looked_up(known: Indices, tags: Indices, facets: Indices) -> Indices:
    vertices = np.concatenate([known, facets])
    labels = np.unique(np.sort(vertices, axis=1), axis=0, return_inverse=True)[1]
    by_label = np.zeros(len(vertices), dtype=np.int32)
    by_label[labels[: len(known)]] = tags
    return by_label[labels[len(known) :]]
