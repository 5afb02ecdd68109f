"""Quadratic cells whose outer edges follow the hyperellipse."""

import dataclasses
import itertools

import numpy as np

from habc.arrays import Floats, Indices
from habc.geometry import Box, Outline
from habc.meshing.envelope import gauge, way_to_curve
from habc.meshing.tagged import FACET_TAGS, OUTER, TaggedMesh

_FLATTEST = 0.25
"""The least share of its straight form's Jacobian that a cell keeps anywhere."""


def curve_outer_edge(mesh: TaggedMesh, box: Box, outline: Outline) -> TaggedMesh:
    """Give every edge a middle node, on the curve where both its ends are.

    An edge stays straight if bending it would nearly turn a cell inside out.
    """
    assert outline.degree is not None
    count, semi_axes = len(mesh.points), outline.semi_axes(box)
    keys, cell_edges = np.unique(_edge_keys(mesh.cells, count), return_inverse=True)
    cell_edges = cell_edges.reshape(len(mesh.cells), -1).astype(np.int32)
    ends = np.column_stack(np.divmod(keys, count))
    middles = (mesh.points[ends[:, 0]] + mesh.points[ends[:, 1]]) / 2

    def edges_of(tag: int) -> Indices:
        facets = mesh.facets[mesh.facet_tags == tag]
        return np.searchsorted(keys, np.unique(_edge_keys(facets, count)))

    outer = edges_of(OUTER)
    levels = gauge((mesh.points[ends[outer]] - box.centre) / semi_axes, outline.degree)
    outer = outer[(np.abs(levels - 1) < 1e-8).all(axis=1)]
    free = np.ones((len(outer), box.dimension), dtype=bool)
    for side in box.sides:
        free[np.isin(outer, edges_of(FACET_TAGS[side.name])), side.axis] = False
    shifts = np.zeros_like(middles)
    shifts[outer] = way_to_curve(middles[outer] - box.centre, free, semi_axes, outline.degree)

    bent = np.flatnonzero(shifts.any(axis=1)[cell_edges].any(axis=1))
    corners, edges = mesh.points[mesh.cells[bent]], cell_edges[bent]
    while (spoilt := _flattest(corners, shifts[edges]) < _FLATTEST).any():
        shifts[edges[spoilt]] = 0
    return dataclasses.replace(
        mesh,
        points=np.concatenate([mesh.points, middles + shifts]),
        cells=np.hstack([mesh.cells, count + cell_edges]),
    )


def _basix_edges(vertices: int) -> Indices:
    return np.array(list(itertools.combinations(range(vertices), 2))[::-1])


def _edge_keys(simplices: Indices, count: int) -> Indices:
    first, second = (simplices[:, ends] for ends in _basix_edges(simplices.shape[1]).T)
    return np.minimum(first, second).astype(np.int64) * count + np.maximum(first, second)


def _flattest(corners: Floats, shifts: Floats) -> Floats:
    """Each cell's least Jacobian on a lattice of points, over that of the straight cell."""
    vertices = corners.shape[1]
    first, second = _basix_edges(vertices).T
    # The map is Σ λ_i·x_i + Σ 4·λ_i·λ_j·shift_ij in barycentric coordinates λ.
    bends = np.zeros((len(corners), vertices, *corners.shape[1:]))
    bends[:, first, second] = bends[:, second, first] = 4 * shifts
    least = np.full(len(corners), np.inf)
    for picks in itertools.combinations_with_replacement(range(vertices), 3):
        slopes = corners + bends[:, picks].mean(axis=1)
        least = np.minimum(least, np.linalg.det(slopes[:, 1:] - slopes[:, :1]))
    return least / np.linalg.det(corners[:, 1:] - corners[:, :1])
