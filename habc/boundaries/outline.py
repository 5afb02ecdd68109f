"""A layer's outer edge: a rectangle, or a hyperellipse that clears the domain's corners."""

import math
from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from habc.boundaries.base import Keys
from habc.errors import InputError, warn
from habc.geometry import Outline
from habc.hull import Hull
from habc.problem import Problem
from habc.schema.section import Applies, Number
from habc.sizing.hyperellipse import degree_limits, lowest_degree

_MESHED = Applies(methods=("fem",))
# In cells. The mesh bulges where the curve passes this close, so that it holds no slivers.
_CORNER_CLEARANCE = 0.1


class ShapeKeys(Keys):
    shape: Annotated[Literal["rectangle", "hyperellipse"], _MESHED] = "rectangle"
    """Of the layer; in 3-D, a box or a hyperellipsoid."""
    degree: Annotated[Annotated[Number, Field(ge=2)] | None, _MESHED] = None
    """Of the hyperellipse; where not given, chosen within its limits, or higher for a PML."""

    def fitted(self, problem: Problem, outline: Outline) -> Self:
        """With the shape that was taken."""
        if outline.degree is not None:
            return self.changed(degree=outline.degree)
        is_open = problem.method == "fem" and self.degree is None and outline.thickness
        return self.changed(shape="rectangle") if is_open else self


def can_be_rounded(problem: Problem) -> bool:
    return problem.method == "fem" and problem.dimension > 1 and not isinstance(problem.box, Hull)


def admissible_degrees(problem: Problem, cells: int) -> tuple[int, int] | None:
    """n_min and n_max, or None where a hyperellipse is not offered or none fits."""
    if not cells or not can_be_rounded(problem):
        return None
    spacing = problem.cell_size
    return degree_limits(problem.box.size, cells * spacing, spacing)


def degree_needed(problem: Problem, cells: int) -> float:
    """The lowest real degree that is accepted."""
    spacing = problem.cell_size
    return lowest_degree(problem.box.size, cells * spacing, _CORNER_CLEARANCE * spacing)


def rectangle(problem: Problem, cells: float, growth: float = 1.0) -> Outline:
    """Round a hull, the surface that is parallel to it."""
    spacing = problem.spacing
    if isinstance(problem.box, Hull):
        spacing = np.full_like(spacing, problem.cell_size)
    thickness = {s.name: cells * float(spacing[s.axis]) for s in problem.box.open_sides}
    return Outline(thickness, None, growth)


def shaped(
    problem: Problem,
    keys: ShapeKeys,
    cells: int,
    default_degree: Callable[[Problem, int], float | None],
    growth: float = 1.0,
) -> Outline:
    """The outer edge that the keys ask for."""
    degree = None
    if isinstance(problem.box, Hull):
        if keys.shape == "hyperellipse" or keys.degree is not None:
            key = "shape" if keys.shape == "hyperellipse" else "degree"
            warn(f"boundary.{key}: has no effect, since the layer follows domain.mesh's own shape.")
    elif not can_be_rounded(problem):
        if problem.method == "fem" and keys.shape == "hyperellipse":
            warn("boundary.shape: has no effect in 1-D, where a layer has no corners.")
    elif keys.shape == "rectangle":
        if keys.degree is not None:
            warn('boundary.degree: has no effect with boundary.shape = "rectangle".')
    elif (degree := keys.degree) is not None:
        _check_clears_corners(problem, cells, degree)
    else:
        degree = default_degree(problem, cells)
    if degree is None:
        return rectangle(problem, cells, growth)
    thickness = {side.name: cells * problem.cell_size for side in problem.box.open_sides}
    return Outline(thickness, degree, growth)


def _check_clears_corners(problem: Problem, cells: int, degree: float) -> None:
    lowest = degree_needed(problem, cells)
    if degree < lowest:
        raise InputError(
            f"boundary.degree: with a layer of {cells} cells, a hyperellipse of degree {degree:g} "
            "does not clear the domain's corners. The lowest degree that does is "
            f"{math.ceil(100 * lowest) / 100:g}. Raise boundary.degree or boundary.cells, or "
            "leave the degree out."
        )
