"""The function space on a spread mesh, and the places where coefficients are sampled."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import basix.ufl
import dolfinx
import numpy as np

from habc.arrays import Floats, Indices
from habc.fem.elements import Element, Rule, lumped_element
from habc.fem.numbering import line_order, renumbered
from habc.fem.partition import SpreadMesh, from_root
from habc.meshing.tagged import TaggedMesh
from habc.parallel import Communicator

_POINTS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Space:
    """A rank's unknowns are numbered with its own first, then the ghosts."""

    mesh: Any
    cell_tags: Any
    facet_tags: Any
    element: Element
    functions: Any
    """The DOLFINx function space."""
    comm: Communicator
    forms: dict[Any, Any] | None = None
    """Where the model is to change: the compiled forms, each with its coefficient."""

    @property
    def dimension(self) -> int:
        return int(self.mesh.topology.dim)

    @property
    def index_map(self) -> Any:
        return self.functions.dofmap.index_map

    @property
    def owned(self) -> int:
        return int(self.index_map.size_local)

    @property
    def cell_unknowns(self) -> Indices:
        return self.functions.dofmap.list

    @cached_property
    def nodes(self) -> Floats:
        """Where each unknown lies, ghosts included."""
        nodes = np.empty((self.owned + self.index_map.num_ghosts, self.dimension))
        for cells, places in self.mapped(self.element.nodes):
            nodes[self.cell_unknowns[cells]] = places
        return nodes

    @cached_property
    def widest_cell(self) -> float:
        cells = np.arange(len(self.cell_unknowns), dtype=np.int32)
        return float(self.mesh.h(self.dimension, cells).max(initial=0.0))

    def geometry(self, cells: Indices | slice) -> Floats:
        """The cells' geometric nodes, vertices first: cell × node × axis."""
        geometry = self.mesh.geometry
        return geometry.x[geometry.dofmaps[0][cells], : self.dimension]

    def shape_functions(self, points: Floats) -> Floats:
        """The geometry's basis and its gradients: (1 + axis) × point × node."""
        element = self.mesh.ufl_domain().ufl_coordinate_element().basix_element
        return element.tabulate(1, points)[..., 0]

    def mapped(self, points: Floats) -> Iterator[tuple[slice, Floats]]:
        """Reference points in every cell (cell × point × axis), a block of cells at a time."""
        shapes, block = self.shape_functions(points)[0], _POINTS_AT_ONCE // len(points)
        for first in range(0, len(self.cell_unknowns), block):
            cells = slice(first, first + block)
            yield cells, shapes @ self.geometry(cells)

    def coefficient(self, rule: Rule, values: Floats) -> Any:
        """A function with given values at the points of a rule: cell × point (× component)."""
        element = basix.ufl.quadrature_element(
            self.mesh.basix_cell(), values.shape[2:], points=rule.points, weights=rule.weights
        )
        function = dolfinx.fem.Function(dolfinx.fem.functionspace(self.mesh, element))
        fill(function, values)
        return function

    def unknowns_on(self, tags: list[int]) -> Indices:
        """The owned unknowns on the facets with these tags. Collective."""
        facets = self.facet_tags.indices[np.isin(self.facet_tags.values, tags)]
        found = dolfinx.fem.locate_dofs_topological(self.functions, self.dimension - 1, facets)
        return found[found < self.owned]


def fill(coefficient: Any, values: Floats) -> None:
    slots = coefficient.function_space.dofmap.list
    coefficient.x.array.reshape(-1, *values.shape[2:])[slots] = values


def make_space(
    mesh: SpreadMesh | TaggedMesh, order: int, comm: Communicator, spacing: Floats | None = None
) -> Space:
    """Give a lattice's `spacing` to step on it. Collective."""
    parts = from_root(mesh, comm) if isinstance(mesh, TaggedMesh) else mesh
    element = lumped_element(parts.mesh.topology.dim, order)
    functions = dolfinx.fem.functionspace(parts.mesh, element.ufl)
    space = Space(parts.mesh, parts.cell_tags, parts.facet_tags, element, functions, comm)
    if spacing is None:
        return space
    lines = line_order(space.nodes[: space.owned], spacing)
    return replace(space, functions=renumbered(functions, lines, comm))
