"""What a boundary sends back, from the reflection of plane waves by its discrete layer.

Across the layer, a plane wave obeys a 1-D equation. Its cells are eliminated from the outer edge
inwards, which leaves the admittance Y = −u′/u that the domain sees. Arrays are bundle × frequency.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from habc.arrays import Array, Complexes, Floats
from habc.plan import Plan
from habc.problem import Problem
from habc.search.choose.edges import edge_reflection, standoff
from habc.search.choose.stencil import stencil_reflection
from habc.search.choose.waves import Waves

# An echo is recorded where it starts, and again on the sides that it goes on to.
_RECORDINGS = 1.7


def predicted_error(plan: Plan, waves: Waves) -> float:
    """An estimate of `boundary_integral`."""
    problem, boundary = plan.problem, plan.boundary
    depth = _depth(problem, boundary, waves)
    # The echo comes as from an image of the source in the outer edge.
    direct = np.hypot(waves.across, waves.along) + waves.speed / problem.frequency / 8
    behind = depth + standoff(problem, boundary.name) * float(problem.spacing.min())
    across = waves.across + 2 * behind + waves.speed / problem.frequency / 8
    path = np.hypot(across, waves.along)
    spreading = np.minimum(direct / path, 1) ** (problem.dimension - 1)
    echo = np.abs(reflection(problem, boundary, waves, across / path, depth)) ** 2
    return _calibration(problem, boundary) * float(
        (waves.energy * spreading) @ echo @ waves.spectrum
    )


def _calibration(problem: Problem, boundary: Any) -> float:
    """The measured error over that of the plane waves, fitted on random models.

    Corners and guided waves escape Higdon's condition, unless a layer has damped them first.
    """
    kind = boundary.name
    if problem.method == "fem" or kind in ("sommerfeld", "pml"):
        return _RECORDINGS
    bare = 4.0 if problem.method == "fd" and problem.order == 2 else 2.0
    if kind == "hybrid":
        return _RECORDINGS * (0.35 + bare * math.exp(-max(0, boundary.cells - 4) / 3))
    return _RECORDINGS * (2.0 if kind == "sponge" else bare)


def reflection(
    problem: Problem, boundary: Any, waves: Waves, cosine: Floats, depth: Floats
) -> Complexes:
    """The coefficient for each bundle, at the given cosine of incidence and depth of layer."""
    # Quadratic elements stand in for a wide stencil, as they too have little dispersion.
    order = 2 if problem.method == "fd" and problem.order != 2 else problem.points_per_cell
    axes = np.array([side.axis for side in problem.box.open_sides])[waves.side]
    spacing, slowness = problem.spacing[axes][:, None], 1 / waves.speed[:, None]
    # The slightest loss tells the outgoing wave from the incoming one.
    wavenumber = waves.omega * slowness * (1 + 1e-9j)
    normal = wavenumber * cosine[:, None]
    if problem.method != "fem" and boundary.name == "pml":
        return stencil_reflection(problem, boundary, waves, normal.real * spacing)
    interior = _uniform_admittance(normal, spacing, order)

    edges = _cell_edges(boundary)
    sizes = np.diff(edges)[:, None] * depth
    last = _uniform_admittance(normal, sizes[-1, :, None], order) if boundary.cells else interior
    outer = edge_reflection(problem, boundary, waves, normal, last, spacing)
    outer = outer * _in_time(problem, boundary, waves, depth)[:, None]
    admittance = last * (1 - outer) / (1 + outer)

    nodes, _, gauss, *_ = _element(order)
    shares = edges[:-1, None] + np.diff(edges)[:, None] * nodes
    inertia = normal**2 + 1j * waves.omega * slowness**2 * _damping(
        problem, boundary, waves, shares, depth
    )
    if order == 1 and problem.method == "fem":
        shares = np.repeat(shares.mean(axis=1, keepdims=True), 2, axis=1)
    inertia = inertia * _stretch(boundary, waves, shares, depth)
    between = edges[:-1, None] + np.diff(edges)[:, None] * gauss
    compliance = 1 / _stretch(boundary, waves, between, depth)
    if boundary.cells:
        inner, coupling, beyond = _condense(inertia, compliance, sizes[:, None, :, None], order)
        for cell in reversed(range(len(sizes))):
            admittance = inner[cell] - coupling[cell] ** 2 / (beyond[cell] + admittance)
    # In the gaps of a coarse grid's spectrum no wave travels, and so none arrives.
    travels = np.abs(interior.imag) > np.abs(interior.real)
    return travels * (interior - admittance) / (interior + admittance)


def _depth(problem: Problem, boundary: Any, waves: Waves) -> Floats:
    """How thick the layer is where each bundle meets it."""
    box, outline = problem.box, boundary.outline
    if outline.degree is None:
        return np.array([outline.thickness.get(s.name, 0.0) for s in box.open_sides])[waves.side]
    axis = np.array([side.axis for side in box.open_sides])[waves.side]
    semi_axes = outline.semi_axes(box)
    terms = ((waves.position - box.centre) / semi_axes) ** outline.degree
    left = 1 - terms.sum(axis=1, where=np.arange(box.dimension) != axis[:, None])
    return semi_axes[axis] * left ** (1 / outline.degree) - box.size[axis] / 2


def _in_time(problem: Problem, boundary: Any, waves: Waves, depth: Floats) -> Floats:
    """How much of the amplitude of the outer edge's echo is back before the run ends."""
    if problem.frequencies is not None or boundary.name != "hybrid":
        return np.ones(len(depth))
    first = {point.side: point.arrival_time for point in boundary.critical_points}
    arrival = np.array([first[side.name] for side in problem.box.open_sides])[waves.side]
    left = problem.steps * problem.step - problem.wavelet.delay - arrival

    def share(speed: Floats) -> Floats:
        late = np.maximum(2 * depth / speed - left, 0)
        return np.exp(-2 * (late * problem.frequency) ** 2)

    # A little of it takes the fastest way that the side offers.
    return np.maximum(share(waves.speed), 0.1 * share(waves.fastest))


def _cell_edges(boundary: Any) -> Floats:
    """As shares of the thickness, for sizes that grow in proportion to the depth."""
    growth = boundary.outline.growth
    if growth == 1:
        return np.linspace(0, 1, boundary.cells + 1)
    count = max(1, round(boundary.cells * math.log(growth) / (growth - 1)))
    return (np.geomspace(1, growth, count + 1) - 1) / (growth - 1)


def _damping(
    problem: Problem, boundary: Any, waves: Waves, shares: Floats, depth: Floats
) -> Floats:
    """η at shares of the depth (cell × node), as cell × node × bundle × frequency."""
    box = problem.box
    if boundary.name == "hybrid":
        side = box.open_sides[0]
        points = np.tile(box.centre, (shares.size * len(depth), 1))
        full = np.array([boundary.outline.thickness[s.name] for s in box.open_sides])[waves.side]
        beyond = (shares[..., None] * depth / full).ravel() * boundary.outline.thickness[side.name]
        points[:, side.axis] = box.level(side) + (beyond if side.high else -beyond)
        return boundary.damping(points).reshape(*shares.shape, -1, 1)
    if boundary.name != "sponge":
        return np.zeros((*shares.shape, 1, 1))
    own = boundary.keys.sponge in ("n-sbc", "vg-sbc")
    omega = waves.omega if own else 2 * np.pi * boundary.frequency
    return 2 * boundary.keys.factor([shares.ravel()]).reshape(*shares.shape, 1, 1) * omega


def _stretch(boundary: Any, waves: Waves, shares: Floats, depth: Floats) -> Array:
    """The PML's s, likewise."""
    if boundary.name != "pml":
        return np.ones((*shares.shape, 1, 1), complex)
    sigma = boundary.stretch.strength(shares[..., None] * depth, boundary.thickness, waves.fastest)
    return 1 + sigma[..., None] / (boundary.stretch.shift - 1j * waves.omega)


def _uniform_admittance(normal: Complexes, spacing: Floats, order: int) -> Complexes:
    """Of an endless row of equal cells, for the wave that fades along it."""
    inertia = np.broadcast_to(normal**2, (1, order + 1, *normal.shape))
    (own,), (coupling,), _ = _condense(inertia, np.ones((1, order, 1, 1)), spacing, order)
    admittance = np.sqrt(own**2 - coupling**2)
    fades = np.abs(own + admittance) > np.abs(own - admittance)
    return np.where(fades, admittance, -admittance)


def _condense(
    inertia: Complexes, compliance: Array, size: Floats, order: int
) -> tuple[Complexes, Complexes, Complexes]:
    """Each cell's matrix of −(compliance·u′)′ − inertia·u, reduced to its two ends."""
    _, masses, _, stiffnesses = _element(order)
    count = order + 1
    flux, mass = compliance / size, inertia * size
    matrix: dict[tuple[int, int], Any] = {
        (i, j): sum(weight * flux[:, q] for q, weight in enumerate(stiffnesses[:, i, j]))
        - (masses[i] * mass[:, i] if i == j else 0)
        for i in range(count)
        for j in range(i, count)
    }
    for k in range(1, order):
        rest = [0, *range(k + 1, count)]
        row = {i: matrix[min(i, k), max(i, k)] for i in rest}
        for i in rest:
            ratio = row[i] / matrix[k, k]
            matrix |= {(i, j): matrix[i, j] - ratio * row[j] for j in rest if j >= i}
    return matrix[0, 0], matrix[0, order], matrix[order, order]


@cache
def _element(order: int) -> tuple[Floats, Floats, Floats, Floats]:
    """On [0, 1]: Lobatto's nodes and lumped masses, Gauss' points and the stiffness of each."""
    highest = legendre.Legendre.basis(order)
    nodes = np.concatenate([[-1], highest.deriv().roots(), [1]])
    masses = 1 / (order * (order + 1) * highest(nodes) ** 2)
    gauss, weights = legendre.leggauss(order)
    shapes = np.linalg.inv(legendre.legvander(nodes, order))
    slopes = 2 * legendre.legval(gauss, legendre.legder(shapes)).T
    stiffnesses = np.einsum("q,qi,qj->qij", weights / 2, slopes, slopes)
    return (nodes + 1) / 2, masses, (gauss + 1) / 2, stiffnesses
