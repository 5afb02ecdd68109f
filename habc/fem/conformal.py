"""The axes along which a PML stretches in each cell, and how strongly.

Round a convex domain it is conformal. A point at depth ξ moves along the normal by Σ(ξ)/(α + ∂_t),
where Σ = ∫σ dξ. That stretches the normal by σ, and each principal direction of the parallel
surface by Σ times its curvature.
"""

from typing import Protocol

import numpy as np

from habc.arrays import Floats
from habc.fem.space import Space
from habc.hull import Hull, normal_gradients, principal_axes, unit
from habc.meshing.tagged import LAYER
from habc.problem import Problem

_FLAT = 1e-9
"""Of σ along the normal: less than this along a side is round-off, and gets no filter."""


class Stretched(Protocol):
    """A kind of boundary that stretches coordinates."""

    def strength(self, problem: Problem, points: Floats) -> Floats: ...

    def along_normal(self, problem: Problem, depths: Floats) -> tuple[Floats, Floats]: ...


def strengths(
    space: Space, problem: Problem, layer: Stretched, points: Floats | None
) -> tuple[Floats, Floats | None]:
    """σ at reference points, as cell × point × axis; and those axes, as the rows of a matrix for
    each point, unless they are the domain's.

    Without `points` there is one for each cell, midway through it on every axis. All simplices of
    one lattice cell or prism then share a stretch, and the match stays perfect.
    """
    if isinstance(problem.box, Hull):
        return _conformal(space, problem, problem.box, layer, points)
    sampled = space.element.nodes if points is None else points
    places = np.concatenate([block for _, block in space.mapped(sampled)])
    sigma = layer.strength(problem, _midway(places) if points is None else places)
    sigma[space.cell_tags.values != LAYER] = 0
    return sigma, None


def _conformal(
    space: Space, problem: Problem, hull: Hull, layer: Stretched, points: Floats | None
) -> tuple[Floats, Floats]:
    """The hull's own normal turns in steps, so the shape is interpolated between the vertices."""
    cells, dimension = space.cell_tags.find(LAYER), space.dimension
    corners = space.geometry(cells)
    vertices, numbers = np.unique(space.mesh.geometry.dofmaps[0][cells], return_inverse=True)
    places = space.mesh.geometry.x[vertices, :dimension]
    feet, normals = hull.project(places)
    numbers = numbers.reshape(corners.shape[:2])
    depths, normals = np.linalg.norm(places - feet, axis=1)[numbers], normals[numbers]

    centroid = np.full((1, dimension), 1 / (dimension + 1))
    shapes = space.shape_functions(centroid if points is None else points)[0]
    directions = shapes @ normals
    if points is None:
        depths = _midway(depths)
    else:
        # Half of each vertex's own slope makes the interpolation exact for a quadratic.
        slopes = np.vecdot(directions, shapes @ corners) - np.vecdot(normals, corners) @ shapes.T
        depths = depths @ shapes.T + slopes / 2
    turning = normal_gradients(corners, normals)[:, None]
    curvatures, frames = principal_axes(turning, unit(directions))
    normal, integral = (each[..., None] for each in layer.along_normal(problem, depths))
    across = np.where(integral * curvatures > _FLAT * normal, integral * curvatures, 0)

    sigma = np.zeros((len(space.cell_unknowns), len(shapes), dimension))
    axes = np.zeros((*sigma.shape, dimension)) + np.eye(dimension)
    sigma[cells], axes[cells] = np.concatenate([normal, across], axis=2), frames
    return sigma, axes


def _midway(values: Floats) -> Floats:
    return (values.min(axis=1, keepdims=True) + values.max(axis=1, keepdims=True)) / 2
