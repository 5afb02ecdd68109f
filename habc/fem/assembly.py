"""A mesh with its mass and stiffness: all that is assembled whatever the damping and condition."""

from collections import OrderedDict
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import dolfinx
import numpy as np
import ufl
from scipy.sparse import csr_array

from habc.arrays import Floats, Indices, Mask
from habc.boundaries.base import Boundary
from habc.cache import fingerprint
from habc.fem import forms
from habc.fem.averaging import Averages, Detail
from habc.fem.elements import Rule, just_inside
from habc.fem.halo import Halo
from habc.fem.partition import SpreadMesh, from_lattice, from_root
from habc.fem.points import interpolation
from habc.fem.space import Space, fill, make_space
from habc.meshing.build import build_mesh, is_plain
from habc.meshing.lattice import Lattice
from habc.meshing.tagged import FACET_TAGS, LAYER, OBSTACLE, OUTER, WALL_TAGS
from habc.model.extension import ExtendedModel
from habc.parallel import Communicator
from habc.problem import Problem
from habc.solving import Stopwatch

# A sweep over dampings and conditions meets the same few meshes again and again.
_MOST_UNKNOWNS_KEPT = 400_000
_kept: OrderedDict[str, "Assembly"] = OrderedDict()


@dataclass(frozen=True, eq=False)
class Medium:
    """The coefficients on a space's cells: point values, but for the cells that need averages."""

    space: Space
    detail: Detail

    def of(self, model: ExtendedModel) -> "Medium":
        """That of another model. Its beds keep the directions that they have in this one."""
        detail = self.detail
        return Medium(
            self.space, Detail(model, detail.spacing, detail.bedding or detail.model.model)
        )

    @cached_property
    def averages(self) -> Averages:
        corners = self.space.geometry(slice(None))[:, : self.space.dimension + 1]
        return self.detail.averages(self.space.element, corners)

    def lumped_density(self) -> Floats:
        """m as cell × node."""
        element = self.space.element
        values = self._sample(element.density_points, 0) * np.ones(len(element.nodes))
        values[self.averages.cells] = self.averages.densities
        return values

    def density(self, points: Floats) -> Floats:
        """m as cell × reference point."""
        values, nodal = self._sample(points, 0), self.averages.densities
        between = nodal @ self.space.element.values(points).T
        values[self.averages.cells] = np.maximum(between, nodal.min(axis=1, keepdims=True) / 2)
        return values

    def conductivity(self) -> Floats:
        """k as cell × point of the stiffness rule, × axis × axis if any bed crosses a cell.

        Collective.
        """
        space, averages = self.space, self.averages
        values = self._sample(space.element.stiffness_rule.points, 1)
        if all(space.comm.gather_all(space.dimension == 1 or averages.is_isotropic)):
            values[averages.cells] = averages.across
            return values
        tensors = values[..., None, None] * np.eye(space.dimension)
        tensors[averages.cells] = averages.tensors()
        return tensors

    def _sample(self, points: Floats, which: int) -> Floats:
        return sample(self.space, points, lambda x: self.detail.model.coefficients(x)[which])


@dataclass(eq=False)
class Assembly:
    """Rows and diagonals are those of this rank's own unknowns."""

    space: Space
    medium: Medium
    mass: Floats
    stiffness: csr_array
    halo: Halo
    """Of the stiffness' columns."""
    dirichlet: Indices
    """The unknowns on Dirichlet sides and obstacles."""
    ballast: Floats | None = None
    """Where the model is to change: the factors on the mass that the first one needed."""
    _located: dict[str, tuple[csr_array, Mask]] = field(default_factory=dict)

    @property
    def model(self) -> ExtendedModel:
        return self.medium.detail.model

    @property
    def unknowns(self) -> int:
        return int(self.space.index_map.size_global)

    @property
    def nodes(self) -> Floats:
        return self.space.nodes[: self.space.owned]

    @cached_property
    def touches_layer(self) -> Mask:
        """Which unknowns belong to a cell of the layer, on any rank."""
        marks = np.zeros(self.halo.size)
        marks[self.space.cell_unknowns[self.space.cell_tags.find(LAYER)]] = 1
        self.halo.accumulate(marks)
        return marks[: self.space.owned] > 0

    def places(self) -> Floats:
        """For a dissection: on each axis, the lowest centre among each unknown's cells.

        A cut between two such places then runs along the cells' edges.
        """
        space = self.space
        places = np.full((len(space.nodes), space.dimension), np.inf)
        np.minimum.at(
            places, space.cell_unknowns, space.geometry(slice(None)).mean(axis=1)[:, None]
        )
        return places[: space.owned]

    @cached_property
    def outer_unknowns(self) -> Indices:
        return self.space.unknowns_on([OUTER])

    @cached_property
    def outer_edge(self) -> tuple[Floats, Floats]:
        """At `outer_unknowns`: each one's share of the edge, and the outward unit normal."""
        space, edge = self.space, forms.outer_edge(self.space)
        v, normal = ufl.TestFunction(space.functions), ufl.FacetNormal(space.mesh)

        def share(constant: float, direction: Floats) -> Floats:
            weight: Any = forms.constant(space, constant)
            weight += ufl.dot(forms.constant(space, direction), normal)
            form = forms.radiation(weight, v, edge)
            return forms.assemble_diagonal(space, form)[self.outer_unknowns]

        normals = np.column_stack([share(0.0, axis) for axis in np.eye(space.dimension)])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        return share(1.0, np.zeros(space.dimension)), normals

    def with_model(self, model: ExtendedModel) -> "Assembly":
        """Other coefficients on the same space, with all that is known of its geometry."""
        other, space = copy(self), self.space
        other.medium = self.medium.of(model)
        other.mass = lump(space, other.medium.lumped_density())
        if model.model.equation == "divergence" or "density" in model.model.variable:
            other.stiffness = stiffness_matrix(space, other.medium.conductivity())[0]
        return other

    def interpolation(self, points: Floats) -> tuple[csr_array, Mask]:
        key = fingerprint(points)
        if key not in self._located:
            self._located[key] = interpolation(self.space, points)
        return self._located[key]


def assemble(
    problem: Problem,
    boundary: Boundary,
    comm: Communicator,
    watch: Stopwatch,
    layer_weight: float = 1,
) -> Assembly:
    """Mesh the domain with the layer's outline, and assemble on it. Collective.

    The ranks share a lattice as if a cell of the layer were `layer_weight` of the domain's.
    """
    order = problem.order
    key = fingerprint(
        problem.physics_key, problem.cells, order, boundary.outline, boundary.model.origin
    )
    variable = bool(problem.model.variable)
    is_kept = comm.size == 1 and not variable
    if is_kept and key in _kept:
        _kept.move_to_end(key)
        return _kept[key]

    with watch.stage("meshing"):
        mesh = _spread_mesh(problem, boundary, comm, layer_weight)
        space = make_space(mesh, order, comm, problem.spacing if problem.mesh is None else None)
    with watch.stage("assembly"):
        assembly = assemble_on(
            replace(space, forms={}) if variable else space, problem, boundary.model
        )
    if is_kept:
        _kept[key] = assembly
        while sum(each.unknowns for each in _kept.values()) > _MOST_UNKNOWNS_KEPT / order**2:
            _kept.popitem(last=False)
    return assembly


def assemble_on(space: Space, problem: Problem, model: ExtendedModel) -> Assembly:
    medium = Medium(space, Detail(model, problem.spacing))
    mass = lump(space, medium.lumped_density())
    stiffness, columns = stiffness_matrix(space, medium.conductivity())
    dirichlet = space.unknowns_on(_dirichlet_tags(problem))
    return Assembly(space, medium, mass, stiffness, Halo(columns, space.comm), dirichlet)


def _spread_mesh(
    problem: Problem, boundary: Boundary, comm: Communicator, layer_weight: float
) -> SpreadMesh:
    box, cells, outline, tagged = problem.box, problem.cells, boundary.outline, None
    if problem.mesh is None and is_plain(box, outline):
        return from_lattice(Lattice.over(box, cells, outline), box, comm, layer_weight)
    with comm.together():
        if comm.is_root:
            speed, curved = partial(boundary.model.at, "speed"), problem.order > 1
            tagged = build_mesh(box, cells, outline, speed=speed, curved=curved, user=problem.mesh)
    return from_root(tagged, comm)


def sample(space: Space, points: Floats, function: Callable[[Floats], Floats]) -> Floats:
    """A function at reference points: cell × point."""
    blocks = [
        function(places.reshape(-1, space.dimension)).reshape(places.shape[:2])
        for _, places in space.mapped(just_inside(points))
    ]
    return np.concatenate([np.empty((0, len(points))), *blocks])


def nodal_function(space: Space, owned: Floats, name: str) -> Any:
    result = dolfinx.fem.Function(space.functions, name=name)
    result.x.array[: space.owned] = owned
    result.x.scatter_forward()
    return result


def lump(space: Space, values: Floats) -> Floats:
    """The diagonal mass of a density that is given at each cell's nodes, or once for each cell."""
    v, values = (
        ufl.TestFunction(space.functions),
        np.broadcast_to(values, space.cell_unknowns.shape),
    )
    form = _form(space, "mass", space.element.mass_rule, values, lambda m: forms.mass(m, v))
    return forms.assemble_diagonal(space, form)


def stiffness_matrix(space: Space, values: Floats) -> tuple[csr_array, Any]:
    """The owned rows and their columns' index map, for k at the stiffness rule's points."""
    u, v = ufl.TrialFunction(space.functions), ufl.TestFunction(space.functions)
    rule = space.element.stiffness_rule
    form = _form(space, "stiffness", rule, values, lambda k: forms.stiffness(k, u, v))
    matrix, columns = forms.assemble_rows(space, form)
    # On a lattice the couplings along the cells' diagonals are zero but for round-off.
    scale = np.repeat(matrix.diagonal(), np.diff(matrix.indptr))
    matrix.data[np.abs(matrix.data) < 1e-11 * scale] = 0
    matrix.eliminate_zeros()
    return matrix, columns


def mass_matrix(space: Space, density: Floats, impedance: Any = None) -> csr_array:
    """Not lumped, for a density at the product rule's points and an impedance on the outer edge."""
    u, v = ufl.TrialFunction(space.functions), ufl.TestFunction(space.functions)
    form = forms.mass(space.coefficient(space.element.product_rule, density) * u, v)
    if impedance is not None:
        form += forms.radiation(impedance * u, v, forms.outer_edge(space))
    return forms.assemble_rows(space, form)[0]


def _form(space: Space, name: str, rule: Rule, values: Floats, of: Callable[[Any], Any]) -> Any:
    """The compiled form of a coefficient that has these values at a rule's points."""
    kept, key = {} if space.forms is None else space.forms, (name, values.ndim)
    if key not in kept:
        coefficient = space.coefficient(rule, values)
        kept[key] = coefficient, forms.compiled(space, of(coefficient))
    else:
        fill(kept[key][0], values)
    return kept[key][1]


def _dirichlet_tags(problem: Problem) -> list[int]:
    tags = {FACET_TAGS[name]: kind for name, kind in problem.box.conditions.items()}
    tags |= {OBSTACLE: problem.obstacles} | {tag: kind for kind, tag in WALL_TAGS.items()}
    return [tag for tag, kind in tags.items() if kind == "dirichlet"]
