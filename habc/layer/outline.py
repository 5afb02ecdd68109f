"""The layer's thickness and shape."""

import math

from habc.errors import InputError, warn
from habc.geometry import Outline
from habc.problem import Problem
from habc.sizing.criterion import roots, whole_cells
from habc.sizing.hyperellipse import degree_limits, lowest_degree

_PML_POINTS, _FEWEST_PML_CELLS = 16, 4
# The share of its thickness that a rounded PML keeps at the corners, where most of its echo arises.
_PML_CORNER = 0.85
_SPONGE_WAVELENGTHS, _SPONGE_CELLS = 2.0, (20, 100)
# In cells. The mesh bulges where the curve passes this close, so that it holds no slivers.
_CORNER_CLEARANCE = 0.1
# Above this degree a hyperellipse saves under 0.4 % of a rectangle's area.
_HIGHEST_USEFUL_DEGREE = 20


def cell_size(problem: Problem) -> float:
    """l_min: the smallest spacing across an open side."""
    return min(float(problem.spacing[side.axis]) for side in problem.box.open_sides)


def points_per_cell(problem: Problem) -> int:
    solver = problem.case.solver
    return (solver.order or 1) if solver.method == "fem" else 1


def cells_at_root(problem: Problem, wavelength: float, root: int) -> int:
    """The cells that a root of the size criterion asks for."""
    return whole_cells(float(roots(range(root, root + 1))[0]) * wavelength, cell_size(problem))


def cell_count(problem: Problem, wavelength: float) -> int:
    """The layer's thickness in cells: none for a bare condition."""
    boundary = problem.case.boundary
    if boundary.kind not in ("hybrid", "sponge", "pml"):
        return 0
    if boundary.cells is not None:
        return boundary.cells
    if boundary.kind == "pml":
        return max(_FEWEST_PML_CELLS, math.ceil(_PML_POINTS / points_per_cell(problem)))
    if boundary.kind == "sponge":
        cells = whole_cells(_SPONGE_WAVELENGTHS * wavelength, cell_size(problem))
        return min(max(cells, _SPONGE_CELLS[0]), _SPONGE_CELLS[1])
    return cells_at_root(problem, wavelength, 1 if boundary.root == "climb" else boundary.root)


def can_be_rounded(problem: Problem) -> bool:
    return problem.case.solver.method == "fem" and problem.dimension > 1


def admissible_degrees(problem: Problem, cells: int) -> tuple[int, int] | None:
    """n_min and n_max, or None where a hyperellipse is not offered or none fits."""
    if not cells or not can_be_rounded(problem):
        return None
    spacing = cell_size(problem)
    return degree_limits(problem.box.size, cells * spacing, spacing)


def degree_needed(problem: Problem, cells: int) -> float:
    """The lowest real degree that is accepted."""
    spacing = cell_size(problem)
    return lowest_degree(problem.box.size, cells * spacing, _CORNER_CLEARANCE * spacing)


def outline(problem: Problem, cells: int) -> Outline:
    """The outer edge of a layer of `cells`."""
    if not cells:
        return Outline({})
    boundary, sides = problem.case.boundary, problem.box.open_sides
    graded = boundary.kind != "pml" and problem.case.solver.method != "fd"
    growth = (boundary.growth or 1.0) if graded else 1.0
    degree = _degree(problem, cells)
    if degree is None:
        thickness = {side.name: cells * float(problem.spacing[side.axis]) for side in sides}
    else:
        thickness = {side.name: cells * cell_size(problem) for side in sides}
    return Outline(thickness, degree, growth)


def _degree(problem: Problem, cells: int) -> float | None:
    boundary = problem.case.boundary
    if not can_be_rounded(problem):
        if problem.case.solver.method == "fem" and boundary.shape == "hyperellipse":
            warn("boundary.shape: has no effect in 1-D, where a layer has no corners.")
        return None
    if boundary.shape == "rectangle":
        if boundary.degree is not None:
            warn('boundary.degree: has no effect with boundary.shape = "rectangle".')
        return None
    if boundary.degree is not None:
        _check_clears_corners(problem, cells, boundary.degree)
        return boundary.degree
    if boundary.kind == "pml":
        thickness = cells * cell_size(problem)
        return float(math.ceil(lowest_degree(problem.box.size, thickness, _PML_CORNER * thickness)))
    limits = admissible_degrees(problem, cells)
    if limits is None or limits[0] > _HIGHEST_USEFUL_DEGREE:
        warn(
            f"boundary.shape: a layer of {cells} cells is too thin for a hyperellipse of degree "
            f"{_HIGHEST_USEFUL_DEGREE} or less to clear the domain's corners, so it is a "
            "rectangle. Raise boundary.cells for a rounded one."
        )
        return None
    # The highest degree keeps the corners as thick as the sides, and echoes least. But in 3-D the
    # corners hold so much of the mesh that rounding them is worth the echo.
    return float(max(limits[0], 3) if problem.dimension == 3 else limits[1])


def _check_clears_corners(problem: Problem, cells: int, degree: float) -> None:
    lowest = degree_needed(problem, cells)
    if degree < lowest:
        raise InputError(
            f"boundary.degree: with a layer of {cells} cells, a hyperellipse of degree {degree:g} "
            "does not clear the domain's corners. The lowest degree that does is "
            f"{math.ceil(100 * lowest) / 100:g}. Raise boundary.degree or boundary.cells, or "
            "leave the degree out."
        )
