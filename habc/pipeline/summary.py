"""From a finished solve to the summary and the case that a result holds."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from habc._version import VERSION
from habc.accuracy.budget import expectation
from habc.case import Case
from habc.case.applicability import idle_keys
from habc.pipeline.coordinates import box_keys, corners, critical_points
from habc.plan import Plan
from habc.result import FORMAT
from habc.solving import solver_for
from habc.verification.trial import Trial


def outline_summary(plan: Plan) -> dict[str, Any]:
    """What is known before any stepping."""
    problem, boundary, box = plan.problem, plan.boundary, plan.problem.box
    solver = solver_for(problem)
    lower, upper = corners(problem)
    critical = critical_points(problem.frame, boundary.critical_points)
    return as_json(
        {
            "method": problem.method,
            "boundary": boundary.name,
            "domain": {"lower": lower, "upper": upper, "sides": box.conditions},
            "spacing": problem.spacing,
            "order": problem.order,
            "steps": problem.steps,
            "time_step": problem.step or None,
            "time_correction": problem.options.time_correction,
            "accuracy": expectation(problem, solver.dispersion(problem)),
            "critical_points": [vars(point) for point in critical],
            "layer": plan.diagnostics,
        }
    )


def summarise(done: Trial, **more: Any) -> dict[str, Any]:
    """The contents of summary.json. Parts that a run does not have are left out."""
    optional = {
        "errors": done.errors,
        "reference": done.reference and done.reference.notes,
        "solver": done.solution.notes,
    }
    return as_json(
        {"format": FORMAT, "version": VERSION, "unknowns": done.solution.unknowns}
        | outline_summary(done.plan)
        | {key: value for key, value in optional.items() if value}
        | more
    )


def as_json(value: Any) -> Any:
    """The value as it comes back from a JSON file, which has no infinity: that becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def spelt_out(case: Case, plan: Plan) -> Case:
    """The case with the defaults that matter written down, and without keys that have no effect."""
    case, problem = plan.written_into(case), plan.problem
    changes: dict[str, Any] = {"medium.equation": case.medium.equation}
    for table in ("solver", "boundary"):
        changes |= {f"{table}.{key}": value for key, value in getattr(case, table)}
    if not case.domain.facets:
        sides = (side.name for side in problem.box.sides)
        changes |= {f"domain.{name}": getattr(case.domain, name) for name in sides}
    changes |= box_keys(problem)
    sources = case.sources
    if sources.frequency and not (sources.delays or sources.plane_wave or sources.wavelets):
        changes["sources.delay"] = problem.wavelet.delay
    case = case.replace(changes)
    return case.replace({key: None for key, _ in idle_keys(case)})
