"""The assembled equation as a sum of terms Gᵀ·θ·F·G·s, each linear in its coefficients θ.

s is a difference or a mean of three levels of the field, G is sparse, and F is a chain of filters
on each of its rows. Every term is symmetric, so the adjoint field takes the forward field's steps.
"""

import itertools
from collections.abc import Iterator
from copy import copy
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from habc.arrays import Floats, Indices
from habc.fem.adapter import Absorption, MeshAdapter
from habc.fem.assembly import Assembly, Medium
from habc.fem.ballast import ballasted
from habc.fem.elements import Rule
from habc.fem.lines import Lines
from habc.fem.schemes import SCHEMES
from habc.fem.space import Space
from habc.fem.stretching import Filters, chains
from habc.kernels.autodiff import linear, plain
from habc.linearising import not_exact
from habc.meshing.tagged import LAYER


class Term(NamedTuple):
    coefficients: Any
    """θ, as an active array."""
    levels: tuple[float, float, float]
    """s, from u, from v = u − u⁻ and from a = u⁺ − 2u + u⁻."""
    rows: Filters
    drives: bool = True
    """Whether it acts on the change of the field."""
    images: bool = True
    """Whether it meets the adjoint field. A matched layer steps its rows divided by their mass,
    and so has one term for each."""


def terms(
    adapter: MeshAdapter, assembly: Assembly, absorption: Absorption, medium: Medium
) -> Iterator[Term]:
    """Those that depend on an active `medium`. Collective."""
    problem = adapter.problem
    scheme, step, size = SCHEMES[problem.options.scheme], problem.step, assembly.halo.size
    is_acoustic = problem.model.equation == "acoustic"
    varies_stiffness = not is_acoustic or "density" in problem.model.variable
    active = copy(assembly)
    active.medium = medium
    if is_acoustic:
        active.mass = _lumped(assembly, medium.lumped_density())
    inertia = 0.0, 0.0, step**-2
    if absorption.lines is not None:
        yield from _line_masses(absorption.lines, active, inertia)
        return

    mass = active.mass if scheme.after else ballasted(active, problem)
    if varies_stiffness and assembly.ballast is not None:
        is_lifted = plain(mass) > (1 + 1e-12) * assembly.mass * assembly.ballast
        if any(assembly.space.comm.gather_all(is_lifted.any())):
            setting = "where nodes get extra mass from a stiffness that varies, to stay stable"
            raise not_exact("time.step", setting, 'Lower it, or use solver.scheme = "newmark"')
    stretching, unstretched = absorption.stretching, np.arange(len(assembly.mass))
    if is_acoustic and stretching is not None:
        nodes = stretching.mass_filters.inputs.indices
        unstretched = np.setdiff1d(unstretched, nodes)
        yield Term(mass[nodes], inertia, stretching.mass_filters)
    if is_acoustic:
        yield Term(mass[unstretched], inertia, _selection(unstretched, size))

    friction, edge = (0.0, 1 / step, scheme.theta / step), assembly.outer_unknowns
    eta = adapter.boundary.damping_at(problem, assembly.nodes) * adapter.boundary.is_viscous
    if is_acoustic:
        damped = np.flatnonzero(eta)
        yield Term((eta * active.mass)[damped], friction, _selection(damped, size))
    radiation, points = (absorption.damping - eta * assembly.mass)[edge], assembly.nodes[edge]
    yield Term(_like(radiation, active.model.impedance(points)), friction, _selection(edge, size))
    if not varies_stiffness:
        return

    if absorption.springs is not None:
        springs = _like(absorption.springs[edge], active.model.coefficients(points)[1])
        yield Term(springs, (1.0, 0.0, 0.25), _selection(edge, size))
    space, k = assembly.space, medium.conductivity()
    mean, cells = (1.0, scheme.after - scheme.before, scheme.after), np.arange(len(k))
    if stretching is not None:
        layer, axes = space.cell_tags.find(LAYER), np.eye(space.dimension, dtype=bool)
        along = k[..., None] * np.ones(len(axes)) if k.ndim == 2 else k[..., axes]
        cells = np.setdiff1d(cells, layer)
        yield Term(
            _like(stretching.flux_weights, along[layer].ravel()), mean, stretching.flux_filters
        )
    links, differences = _links(space, cells, k[cells], size)
    yield Term(links, mean, _unfiltered(differences))


def _like(values: Floats, active: Any) -> Any:
    """These values, changing in proportion to an active array."""
    return active * (values / plain(active))


def _unfiltered(inputs: csr_array) -> Filters:
    return Filters(inputs, np.zeros(inputs.shape[0] + 1, int), np.empty((0, 3)))


def _selection(unknowns: Indices, size: int) -> Filters:
    count = len(unknowns)
    return _unfiltered(csr_array((np.ones(count), unknowns, np.arange(count + 1)), (count, size)))


def _jacobians(space: Space, cells: Indices, rule: Rule) -> tuple[Floats, Floats]:
    """As cell × point × axis × axis, and the rule's weights in each cell."""
    shapes = space.shape_functions(rule.points)[1:]
    jacobians = np.einsum("aqn,cnx->cqax", shapes, space.geometry(cells), optimize=True)
    return jacobians, rule.weights * np.abs(np.linalg.det(jacobians))


def _lumped(assembly: Assembly, density: Any) -> Any:
    """`habc.fem.assembly.lump`, with its transpose."""
    space, halo, unknowns = assembly.space, assembly.halo, assembly.space.cell_unknowns
    weights = _jacobians(space, np.arange(len(unknowns)), space.element.mass_rule)[1]

    def summed(shares: Floats) -> Floats:
        halo.accumulate(mass := np.bincount(unknowns.ravel(), shares.ravel(), halo.size))
        return mass[: space.owned]

    return linear(density * weights, summed, lambda owned: halo.with_ghosts(owned)[unknowns])


def _links(space: Space, cells: Indices, k: Any, size: int) -> tuple[Any, csr_array]:
    """The stiffness of these cells as springs between pairs of unknowns, and their extensions."""
    element = space.element
    jacobians, weights = _jacobians(space, cells, element.stiffness_rule)
    inverse = np.linalg.inv(jacobians) * np.sqrt(weights)[..., None, None]
    if k.ndim == 2:
        pulled = k[..., None, None] * (inverse.mT @ inverse)
    else:
        pulled = linear(k, lambda t: inverse.mT @ t @ inverse, lambda t: inverse @ t @ inverse.mT)
    first, second = np.triu_indices(len(element.nodes), 1)
    slopes = element.gradients(element.stiffness_rule.points)
    shares = -np.einsum("aqp,bqp->qabp", slopes[..., first], slopes[..., second])
    shares = shares.reshape(-1, len(first))
    in_cells = pulled.reshape(len(cells), len(shares)) @ shares

    ends = np.sort(space.cell_unknowns[cells][:, np.c_[first, second]].astype(np.int64), axis=2)
    pairs, numbers = np.unique(ends @ [size, 1], return_inverse=True)
    columns, count = np.column_stack(np.divmod(pairs, size)).ravel(), len(pairs)
    entries = np.tile([1.0, -1.0], count), columns, 2 * np.arange(count + 1)
    return np.bincount(numbers.ravel(), in_cells.ravel(), count), csr_array(entries, (count, size))


def _line_masses(
    lines: Lines, active: Assembly, inertia: tuple[float, float, float]
) -> Iterator[Term]:
    """A line's mass is that of its joint, S on its cells' means and 1/S on half their slopes."""
    exterior, size = lines.exterior, lines.exterior.halo.size
    masses, planes = exterior.like(active).face_masses(), exterior.planes
    yield Term(masses[()], inertia, _selection(np.arange(len(masses[()])), size))

    slopes = (np.eye(planes, k=1) - np.eye(planes))[1:] / 2
    joint = np.sqrt(exterior.joint.masses[1:])[:, None] * np.eye(2, planes)
    factor = csr_array(np.vstack([joint, np.abs(slopes), slopes]))
    is_inverted = np.arange(factor.shape[0]) > planes
    stepped = np.array([exterior.joint.masses[1], *[1.0] * (planes - 1)])
    for sides, start, _ in exterior.blocks():
        mass, start = masses[sides], start + lines.unknowns.start
        diagonal = (reduce(np.kron, [stepped] * len(sides))[:, None] * mass).ravel()
        own = _selection(start + np.arange(len(diagonal)), size)
        yield Term(diagonal, inertia, own, images=False)

        inputs = reduce(kron, [*[factor] * len(sides), eye_array(len(mass))]) @ own.inputs
        places = np.array([*itertools.product(range(factor.shape[0]), repeat=len(sides))])
        rows, axes = np.repeat(places, len(mass), axis=0), np.arange(len(sides))
        excess, decays = (
            np.array([np.r_[0, 0, each[side.name], each[side.name]] for side in sides])[axes, rows]
            for each in ({name: gains - 1 for name, gains in lines.gains.items()}, lines.decays)
        )
        filters = chains(csr_array(inputs), excess, is_inverted[rows], decays)
        yield Term(np.tile(mass, len(places)), inertia, filters, drives=False)
