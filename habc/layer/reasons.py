"""A sentence on why each of the layer's main figures has its value."""

from collections.abc import Mapping
from typing import Any

from habc.problem import Problem

_DAMPING = {
    "auto": "The value with the least predicted echo, by the calibrated rule.",
    "eikonal": "Just under critical at the fundamental frequency of Appendix E.",
    "modal": "Just under critical at the first eigenfrequency.",
}
_DEFAULT_CELLS = {
    "pml": "The default for a PML: 16 grid intervals.",
    "sponge": "The default for a sponge: two wavelengths, in 20 to 100 cells.",
}


def reasons(problem: Problem, figures: Mapping[str, Any]) -> dict[str, str]:
    """By the figure's name, for a layer that has cells."""
    boundary = problem.case.boundary
    why = {"cells": _cells(problem, figures), "reference_frequency": _frequency(problem)}
    if figures["degree"] is not None:
        why["degree"] = _degree(problem)
    if boundary.kind == "hybrid":
        why["damping_max"] = _DAMPING.get(str(boundary.damping), _given("damping"))
        if boundary.profile != "quadratic":
            why["x_cr"] = f"The equivalent of the {boundary.profile} profile (Appendix D)."
        elif isinstance(boundary.x_cr, str):
            why["x_cr"] = "The vertex of Eq. 25, or else Eq. 18."
        else:
            why["x_cr"] = _given("x_cr")
    return why


def _cells(problem: Problem, figures: Mapping[str, Any]) -> str:
    boundary = problem.case.boundary
    if figures["root"] is not None:
        return (
            f"Root {figures['root']} of the size criterion for a wavelength of "
            f"{figures['wavelength']:.4g} m, rounded up to whole cells."
        )
    return _DEFAULT_CELLS[boundary.kind] if boundary.cells is None else _given("cells")


def _degree(problem: Problem) -> str:
    if problem.case.boundary.degree is not None:
        return _given("degree")
    if problem.case.boundary.kind == "pml":
        return "The lowest whole degree that keeps 85 % of the thickness at the corners."
    if problem.dimension == 3:
        return "The lowest whole degree above 2 that leaves a cell at the corners."
    return "The highest degree within the limits, which keeps the corners thick."


def _frequency(problem: Problem) -> str:
    boundary = problem.case.boundary
    given = "source" if boundary.kind == "pml" else boundary.reference_frequency
    if not isinstance(given, str):
        return _given("reference_frequency")
    if problem.frequencies is not None:
        return "The lowest of solver.frequencies."
    return "The source's peak." if given == "source" else "Dominant at the first critical point."


def _given(key: str) -> str:
    return f"From boundary.{key}, as given or as a search set it."
