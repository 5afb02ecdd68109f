"""Sources and receivers near a surface, which may touch only the points of their own body.

Lagrange's weights lose those of other bodies, and then get the least change that makes them exact
for polynomials again, at the places where the points truly lie.
"""

from itertools import product

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from habc.arrays import Floats, Indices, Mask
from habc.fd.grid import NODES, Half, NodeGrid
from habc.fd.point_weights import PointWeights, joined
from habc.fd.scheme import Component
from habc.fd.stencils import staggered_difference
from habc.fd.surfaces.beds import in_own_bed
from habc.fd.surfaces.closure import depth
from habc.fd.surfaces.layout import Surfaces
from habc.geometry import Side
from habc.kernels.engine.fields import Coefficient
from habc.kernels.interpolation import axis_weights
from habc.model.phases import into_matter, phases_at

# The field is rough in cut cells, which a high degree would amplify.
_DEGREE_IF_FLAT, _DEGREE_IF_CUT = 4, 2
_WIDTH = 1.2
"""In cells, of the bell under which the weights change."""
_RIDGE = 1e-12
_POINTS_AT_ONCE = 128


def is_near(surfaces: Surfaces, points: Floats, radius: int) -> Mask:
    grid, reach = surfaces.grid, radius + depth(surfaces.order)
    places = grid.places(points)
    highest, lowest = (f(surfaces.phases, 2 * reach + 3) for f in (maximum_filter, minimum_filter))
    near = Coefficient(highest != lowest).at(np.round(places).astype(int)) > 0
    for weld in surfaces.welds:
        near |= np.abs(places[-1] - weld.place) <= reach
    for side in surfaces.closed_sides:
        near |= np.abs(places[side.axis] - side.high * grid.cells[side.axis]) <= reach
    return near


def fitted_weights(
    surfaces: Surfaces,
    component: Component,
    points: Floats,
    radius: int,
    slope: int | None,
    wet: bool,
) -> PointWeights:
    """Of the component, or of the scheme's own difference of it along the axis `slope`."""
    grid, parts = surfaces.grid, [PointWeights.none(len(surfaces.grid.axes))]
    half = component.half if slope is None else component.half ^ {slope}
    for first in range(0, len(points), _POINTS_AT_ONCE):
        some = points[first : first + _POINTS_AT_ONCE]
        spread = _interpolation(surfaces, half, some, radius, slope, wet)
        spread = _folded(grid, component, half, spread)
        if slope is not None:
            spread = _differenced(surfaces, component, slope, spread)
            spread = _folded(grid, component, component.half, spread)
        parts.append(joined([spread]).renumbered(first + np.arange(len(some))))
    return joined(parts)


def ground_sides(surfaces: Surfaces) -> list[Side]:
    """The free sides along the last axis on whose own nodes a strain is read. The normal one is
    not computed there, but follows from the others, since its stress vanishes."""
    last, is_isotropic = surfaces.grid.axes[-1], surfaces.contacts.model.model.stiffness is None
    return [side for side in surfaces.closed_sides if side.axis == last and is_isotropic]


def ground_shares(surfaces: Surfaces, side: Side, points: Floats, radius: int, wet: bool) -> Floats:
    """Of the weights of each point's normal strains, how much lies on one of the `ground_sides`."""
    node, shares = side.high * surfaces.grid.cells[-1], np.zeros(len(points))
    near = np.flatnonzero(
        np.abs(surfaces.grid.places(points)[-1] - node) <= radius + _DEGREE_IF_FLAT
    )
    for first in range(0, len(near), _POINTS_AT_ONCE):
        some = near[first : first + _POINTS_AT_ONCE]
        spread = _interpolation(surfaces, NODES, points[some], radius, surfaces.grid.axes[-1], wet)
        np.add.at(shares, some[spread.owners], spread.weights * (spread.nodes[-1] == node))
    return shares


def _interpolation(
    surfaces: Surfaces, half: Half, points: Floats, radius: int, slope: int | None, wet: bool
) -> PointWeights:
    """Between flat surfaces each axis is fitted by itself."""
    grid, is_cut, is_strain = surfaces.grid, surfaces.is_cut, slope is not None
    places, own = grid.places(points), _own_phases(surfaces, points, wet)
    degree = _DEGREE_IF_CUT if is_cut else _DEGREE_IF_FLAT
    reach = max(radius, degree + 2)
    spread = PointWeights.of_no_axis(len(points))
    for axes in [list(grid.axes)] if is_cut else [[axis] for axis in grid.axes]:
        taps = np.array(list(product(range(2 * reach), repeat=len(axes)))).T
        nodes = np.repeat(np.round(places).astype(int)[:, :, None], taps.shape[1], axis=2)
        prior, usable, offsets = np.ones(nodes.shape[1:]), np.ones(nodes.shape[1:], bool), []
        for axis, tap in zip(axes, taps, strict=True):
            centred = axis in half
            along, weights = axis_weights(
                places[axis], 0, radius, ("open", "open"), centred=centred
            )
            start = np.floor(places[axis] - centred / 2 + 1e-9).astype(int) - reach + 1
            window = np.zeros((len(points), 2 * reach))
            np.add.at(window, (np.arange(len(points))[:, None], along - start[:, None]), weights)
            nodes[axis], prior = start[:, None] + tap, prior * window[:, tap]
            usable &= _exists(surfaces, axis, nodes[axis] + centred / 2, is_strain)
        images = grid.reflected(nodes, half)[0]
        for axis in axes:
            shifts = _at(surfaces.shifts(axis, half), images)
            shifts = np.where(images[axis] == nodes[axis], shifts, -shifts)
            offsets.append(nodes[axis] + (axis in half) / 2 + shifts - places[axis, :, None])
        if any(surfaces.phases.shape[axis] > 1 for axis in axes):
            for phase in np.unique(own):
                mine = surfaces.belongs(half, phase, is_strain)
                usable[own == phase] &= _at(mine, images[:, own == phase]) > 0
        if grid.axes[-1] in axes:
            depths, is_across = 2 * images[-1] + centred, slope == grid.axes[-1]
            usable = in_own_bed(surfaces, points, depths, usable, is_across)
        spread = spread.times(nodes[axes], _fit(np.array(offsets), usable, prior, degree))
    return spread


def _at(values: np.ndarray, nodes: Indices) -> Floats:
    return Coefficient(values).at(nodes.reshape(len(nodes), -1)).reshape(nodes.shape[1:])


def _own_phases(surfaces: Surfaces, points: Floats, wet: bool) -> Indices:
    """The model's, unless that body is too thin to hold a node of the point's cell."""
    grid, model = surfaces.grid, surfaces.contacts.model
    own = phases_at(model, into_matter(model, points, grid.spacing, wet))
    places = grid.places(points)
    corners = np.array(list(product((-0.51, 0.51), repeat=len(places)))).T
    around = _at(surfaces.phases, np.round(places[:, :, None] + corners[:, None]).astype(int))
    return np.where((around == own[:, None]).any(axis=1), own, around.max(axis=1)).astype(int)


def _exists(surfaces: Surfaces, axis: int, places: Floats, is_strain: bool) -> Mask:
    """A true mirror has an image past it. On a free side the normal strain is not computed."""
    grid, known = surfaces.grid, {(side.axis, side.high) for side in ground_sides(surfaces)}
    low, high = (
        {"open": 0.0, "neumann": -0.25 * (is_strain and (axis, bool(at)) not in known)}.get(
            end, np.inf
        )
        for at, end in enumerate(grid.ends[axis])
    )
    return (places >= -low) & (places <= grid.cells[axis] + high)


def _fit(offsets: Floats, usable: Mask, prior: Floats, degree: int) -> Floats:
    """For offsets as axis × point × tap."""
    powers = [p for p in product(range(degree + 1), repeat=len(offsets)) if sum(p) <= degree]
    basis = np.stack([np.prod(offsets.T ** np.array(p), axis=-1).T for p in powers], axis=1)
    if len(offsets) == 1:
        basis *= (np.arange(degree + 1) < usable.sum(axis=1)[:, None])[..., None]
    bell, prior = usable * np.exp(-(offsets**2).sum(axis=0) / (2 * _WIDTH**2)), usable * prior
    defects = np.eye(len(powers))[0, :, None] - basis @ prior[:, :, None]
    gram = (basis * bell[:, None]) @ basis.transpose(0, 2, 1) + _RIDGE * np.eye(len(powers))
    # Weights that are right already stay as sparse as they are.
    defects[np.abs(defects).max(axis=(1, 2)) < 1e-12] = 0
    return prior + bell * (np.linalg.solve(gram, defects) * basis).sum(axis=1)


def _folded(grid: NodeGrid, component: Component, half: Half, spread: PointWeights) -> PointWeights:
    """With what is past a mirror put on its image, for the component or its strain at `half`."""

    def parity(axis: int, end: str) -> int:
        return component.parity(axis, end) * (-1 if axis in half ^ component.half else 1)

    nodes, signs = grid.reflected(spread.nodes, half, parity)
    return PointWeights(spread.owners, nodes, signs * spread.weights)


def _differenced(
    surfaces: Surfaces, component: Component, axis: int, spread: PointWeights
) -> PointWeights:
    """From weights on a strain to those on the displacement that causes it."""
    plain = staggered_difference(surfaces.order, axis not in component.half)
    parts = [spread.convolved(axis, plain).scaled(1 / surfaces.grid.spacing[axis])]
    return joined(parts + [p.pulled(spread) for p in surfaces.patches(component, axis, False)])
