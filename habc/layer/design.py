"""From the critical points and a frequency to the finished layer, and the record of why."""

import dataclasses
from collections.abc import Callable
from typing import Any

from habc.errors import warn
from habc.layer.critical import Path, critical_path, extend
from habc.layer.damping import damping, slope_estimate
from habc.layer.layer import CriticalPoint, Layer
from habc.layer.outline import (
    admissible_degrees,
    cell_count,
    cell_size,
    cells_at_root,
    outline,
    points_per_cell,
)
from habc.layer.reasons import reasons
from habc.problem import Problem
from habc.sizing.criterion import roots
from habc.sizing.hyperellipse import area_factor
from habc.sizing.pml import design_pml
from habc.sizing.profiles import Damping

_LISTED_ROOTS, _MOST_LISTED_ROOTS = 7, 1000
_BARE_FIGURES: dict[str, Any] = {
    "size_factor": None,
    "roots": None,
    "thickness": 0.0,
    "cells": 0,
    "degree": None,
    "degree_limits": None,
    "area_factor": 1.0,
    "reference_frequency": None,
    "damping_max": None,
    "x_cr": None,
    "root": None,
    "x_cr_limits": None,
    "source_distance": None,
    "speed_parameter": None,
    "wavelength": None,
}


def design(
    problem: Problem,
    points: tuple[CriticalPoint, ...],
    frequency: float,
    modal: Callable[[Problem, Layer], float],
) -> Layer:
    """The layer for a reference frequency. `modal` is called only for `damping = "modal"`."""
    layer = Layer(points, extend(problem, points), figures=_BARE_FIGURES | {"reasons": {}})
    if not points:
        return layer
    boundary, path = problem.case.boundary, critical_path(problem, points[0])
    cells = cell_count(problem, path.speed / frequency)
    if not cells:
        return layer
    layer = dataclasses.replace(
        layer, cells=cells, outline=outline(problem, cells), reference_frequency=frequency
    )
    if boundary.kind == "hybrid":
        layer = dataclasses.replace(layer, damping=damping(problem, layer, path, modal))
    if boundary.kind == "pml":
        pml = design_pml(cells * points_per_cell(problem), frequency, boundary.pml_reflection)
        layer = dataclasses.replace(layer, pml=pml)
    figures = _figures(problem, layer, path)
    figures["reasons"] = reasons(problem, figures)
    return dataclasses.replace(layer, choices=_choices(problem, layer), figures=figures)


def _choices(problem: Problem, layer: Layer) -> dict[str, Any]:
    boundary = problem.case.boundary
    chosen: dict[str, Any] = {"cells": layer.cells}
    if layer.outline.degree is not None:
        chosen["degree"] = layer.outline.degree
    elif problem.case.solver.method == "fem" and boundary.degree is None:
        chosen["shape"] = "rectangle"
    if layer.pml is not None:
        chosen["pml_reflection"] = layer.pml.reflection
    else:
        chosen["reference_frequency"] = layer.reference_frequency
    if isinstance(layer.damping, Damping):
        chosen["damping"] = layer.damping.maximum
        if layer.damping.profile.x_cr is not None:
            chosen["x_cr"] = layer.damping.profile.x_cr
    return {f"boundary.{key}": value for key, value in chosen.items()}


def _figures(problem: Problem, layer: Layer, path: Path) -> dict[str, Any]:
    assert layer.reference_frequency is not None
    thickness, limits = layer.cells * cell_size(problem), admissible_degrees(problem, layer.cells)
    figures: dict[str, Any] = _BARE_FIGURES | {
        "size_factor": thickness / path.distance,
        "thickness": thickness,
        "cells": layer.cells,
        "degree": layer.outline.degree,
        "degree_limits": limits and list(limits),
        "area_factor": area_factor(problem.box, layer.outline),
        "reference_frequency": layer.reference_frequency,
        "source_distance": path.distance,
        "wavelength": path.speed / layer.reference_frequency,
    }
    if not isinstance(layer.damping, Damping):
        return figures
    boundary, profile = problem.case.boundary, layer.damping.profile
    root = 1 if boundary.root == "climb" else boundary.root
    fits = cells_at_root(problem, figures["wavelength"], root) == layer.cells
    if not fits and root != 1:
        warn(f"boundary.root: has no effect with boundary.cells = {layer.cells}.")
    listed = range(1, min(max(_LISTED_ROOTS, root), _MOST_LISTED_ROOTS) + 1)
    speed_parameter = 1 / (layer.reference_frequency * path.time)
    return figures | {
        "roots": (speed_parameter * roots(listed)).tolist(),
        "root": root if fits else None,
        "speed_parameter": speed_parameter,
        "damping_max": layer.damping.maximum,
        "x_cr": profile.equivalent_slope() if profile.x_cr is None else profile.x_cr,
        "x_cr_limits": list(slope_estimate(problem, layer, path).limits),
    }
