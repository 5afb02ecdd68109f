"""A tagged mesh, held by rank 0, becomes a DOLFINx mesh spread over the ranks."""

from dataclasses import dataclass
from typing import Any

import basix.ufl
import dolfinx
import numpy as np

from habc.arrays import Floats, Indices
from habc.meshing.tagged import TaggedMesh
from habc.parallel import Communicator

_CELL_NAMES = {1: "interval", 2: "triangle", 3: "tetrahedron"}


@dataclass(frozen=True, eq=False)
class SpreadMesh:
    mesh: Any
    cell_tags: Any
    facet_tags: Any


def spread(tagged: TaggedMesh | None, comm: Communicator) -> SpreadMesh:
    """Collective; only rank 0's `tagged` is read."""
    widths = (0, 0) if tagged is None else (tagged.points.shape[1], tagged.cells.shape[1])
    dimension, nodes = comm.broadcast(widths)
    if tagged is None or not comm.is_root:
        nothing = np.empty(0, dtype=np.int32)
        points, cells = np.empty((0, dimension)), nothing.reshape(0, nodes)
        tagged = TaggedMesh(points, cells, nothing, nothing.reshape(0, dimension), nothing)
    degree = 1 if nodes == dimension + 1 else 2
    geometry = basix.ufl.element("Lagrange", _CELL_NAMES[dimension], degree, shape=(dimension,))

    def partitioner(*_: object) -> Any:
        ranks = _bisect(tagged.points[tagged.cells[:, 0]], comm.size)
        return dolfinx.graph.adjacencylist(ranks[:, None])._cpp_object

    mesh = dolfinx.mesh.create_mesh(
        comm.mpi, tagged.cells, geometry, tagged.points, partitioner if comm.size > 1 else None
    )
    return SpreadMesh(mesh, _cell_tags(mesh, tagged, comm), _facet_tags(mesh, tagged, comm))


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


def _cell_tags(mesh: Any, tagged: TaggedMesh, comm: Communicator) -> Any:
    everyones = comm.broadcast(tagged.cell_tags.astype(np.int8))
    values = everyones[mesh.topology.original_cell_index].astype(np.int32)
    cells = np.arange(len(values), dtype=np.int32)
    return dolfinx.mesh.meshtags(mesh, mesh.topology.dim, cells, values)


def _facet_tags(mesh: Any, tagged: TaggedMesh, comm: Communicator) -> Any:
    """Matched on the exterior facets alone, where DOLFINx's own search goes through all."""
    topology, dimension = mesh.topology, mesh.topology.dim - 1
    topology.create_connectivity(dimension, dimension + 1)
    topology.create_connectivity(dimension + 1, dimension)
    facets = dolfinx.mesh.exterior_facet_indices(topology)
    nodes = dolfinx.mesh.entities_to_geometry(mesh, dimension, facets)[:, : dimension + 1]
    known, tags = comm.broadcast((tagged.facets, tagged.facet_tags))
    vertices = np.concatenate([known, mesh.geometry.input_global_indices[nodes]])
    labels = np.unique(np.sort(vertices, axis=1), axis=0, return_inverse=True)[1]
    by_label = np.zeros(len(vertices), dtype=np.int32)
    by_label[labels[: len(known)]] = tags
    return dolfinx.mesh.meshtags(mesh, dimension, facets, by_label[labels[len(known) :]])
