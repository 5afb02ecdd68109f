"""Sources and receivers: the basis functions' values at points anywhere in the mesh."""

import dolfinx
import numpy as np
from mpi4py import MPI
from scipy.ndimage import maximum_filter
from scipy.sparse import csr_array

from habc.arrays import Floats, Indices, Mask
from habc.fem.space import Space

_LEAST_BARYCENTRIC = -1e-4
_MOST_VOXELS_ON_AN_AXIS = 128


def interpolation(space: Space, points: Floats) -> tuple[csr_array, Mask]:
    """The matrix from this rank's own unknowns to the points, and which points lie in the mesh.

    One rank owns each point, even on a border between ranks, and works out its weights; each rank
    then keeps those of its own unknowns. Summed over the ranks, the matrix gives the field at the
    points, and its transpose is the load of unit point sources. Collective.
    """
    comm = space.comm
    cells, reference, depth = _deepest_cells(space, points)
    deepest = depth.copy()
    comm.mpi.Allreduce(MPI.IN_PLACE, deepest, MPI.MAX)
    found = deepest >= _LEAST_BARYCENTRIC
    owner = np.where(found & (depth == deepest), comm.rank, comm.size)
    comm.mpi.Allreduce(MPI.IN_PLACE, owner, MPI.MIN)

    mine = np.flatnonzero(owner == comm.rank)
    unknowns = space.cell_unknowns[cells[mine]]
    share = (
        np.repeat(mine, unknowns.shape[1]),
        space.index_map.local_to_global(unknowns.ravel()),
        space.element.values(reference[mine]).ravel() if len(mine) else np.empty(0),
    )
    rows, columns, weights = map(np.concatenate, zip(*comm.gather_all(share), strict=True))
    start, stop = space.index_map.local_range
    kept = (columns >= start) & (columns < stop)
    entries = weights[kept], (rows[kept], columns[kept] - start)
    return csr_array(entries, shape=(len(points), space.owned)), found


def _deepest_cells(space: Space, points: Floats) -> tuple[Indices, Floats, Floats]:
    """For each point, the local cell that holds it best, its reference coordinates there, and its
    least barycentric coordinate: negative outside. Curved cells, which lie in the layer, count
    as straight."""
    cells, reference = np.zeros(len(points), dtype=np.int32), np.zeros_like(points, dtype=float)
    depth = np.full(len(points), -np.inf)
    nearby = _cells_near(space, points)
    if len(nearby) == 0:
        return cells, reference, depth
    slack = 1e-7 * float(np.ptp(space.mesh.geometry.x, axis=0).max())
    tree = dolfinx.geometry.bb_tree(space.mesh, space.dimension, padding=slack, entities=nearby)
    padded = np.pad(points.astype(float), ((0, 0), (0, 3 - space.dimension)))
    hits = dolfinx.geometry.compute_collisions_points(tree, padded)
    point = np.repeat(np.arange(len(points)), np.diff(hits.offsets))

    corners = space.geometry(hits.array)[:, : space.dimension + 1]
    edges = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
    local = np.linalg.solve(edges, (points[point] - corners[:, 0])[..., None])[..., 0]
    least = np.minimum(local.min(axis=1), 1 - local.sum(axis=1))
    # The cell's number breaks a tie, so that a trace does not depend on the other points.
    ranked = np.lexsort((hits.array, -least, point))
    hit, first = np.unique(point[ranked], return_index=True)
    best = ranked[first]
    cells[hit], reference[hit], depth[hit] = hits.array[best], local[best], least[best]
    return cells, reference, depth


def _cells_near(space: Space, points: Floats) -> Indices:
    """The cells within a cell's width of a point: a tree of all cells takes far longer."""
    x = space.mesh.geometry.x[:, : space.dimension]
    if len(x) == 0:
        return np.empty(0, dtype=np.int32)
    low, extent = x.min(axis=0), np.ptp(x, axis=0)
    width = np.maximum(1.01 * space.widest_cell, extent / _MOST_VOXELS_ON_AN_AXIS)
    counts = (extent // width).astype(int) + 1

    def voxels(places: Floats) -> tuple[Indices, ...]:
        return tuple(np.clip((places - low) // width, 0, counts - 1).astype(int).T)

    occupied = np.zeros(counts, dtype=bool)
    occupied[voxels(points)] = True
    near = maximum_filter(occupied, size=3)[voxels(x)]
    return np.flatnonzero(near[space.mesh.geometry.dofmaps[0][:, 0]]).astype(np.int32)
