"""A numbering of the unknowns that runs along the lattice's lines.

Neighbouring rows of a matrix then differ only by a shift, which `kernels.sliced_rows` turns into
vector instructions. DOLFINx's own numbering follows a graph, and hides the lines.
"""

from typing import Any

import dolfinx
import numpy as np

from habc.arrays import Floats, Indices
from habc.errors import warn
from habc.fem.halo import Halo
from habc.parallel import Communicator

_PLACES_IN_A_CELL = 2**12
_FEWEST_ALIKE = 32
_TAG = 7322


def line_order(nodes: Floats, spacing: Floats) -> Indices:
    """The nodes line by line and, within a line, those at the same place in their cells together.

    Nodes off the lattice end the line that they lie in, so that coupled rows stay close.
    """
    if len(nodes) == 0:
        return np.empty(0, dtype=int)
    ticks = np.rint(nodes / spacing * _PLACES_IN_A_CELL).astype(np.int64)
    cells, within = np.divmod(ticks, _PLACES_IN_A_CELL)
    place = within @ _PLACES_IN_A_CELL ** np.arange(len(spacing))
    _, place, alike = np.unique(place, return_inverse=True, return_counts=True)
    place[alike[place] < _FEWEST_ALIKE] = len(alike)
    along, *across = cells.T[np.argsort(-np.ptp(cells, axis=0), kind="stable")]
    return np.lexsort((along, place, *across))


def renumbered(functions: Any, order: Indices, comm: Communicator) -> Any:
    """The same function space with each rank's own unknowns in the given order. Collective.

    DOLFINx has no public way to do this. It only buys speed, so a build whose inner classes
    differ keeps its own numbering.
    """
    old = functions.dofmap.index_map
    halo, owned, start = Halo(old, comm), len(order), old.local_range[0]
    local = np.arange(halo.size, dtype=np.int32)
    local[order] = np.arange(owned)
    numbers = start + local.astype(np.int64)
    halo.update(numbers)
    try:
        index_map = dolfinx.common.IndexMap(comm.mpi, owned, numbers[owned:], old.owners, _TAG)
        cells = dolfinx.graph.adjacencylist(local[functions.dofmap.list])._cpp_object
        dofmap = type(functions.dofmap._cpp_object)(
            functions.dofmap.dof_layout, index_map, 1, cells, 1
        )
        mesh, element = functions.mesh, functions.element._cpp_object
        space = type(functions._cpp_object)(mesh._cpp_object, element, dofmap)
        return dolfinx.fem.FunctionSpace(mesh, functions.ufl_element(), space)
    except (AttributeError, TypeError):
        warn("solver.method: this DOLFINx cannot be renumbered, so steps are slower. Use 0.11.")
        return functions
