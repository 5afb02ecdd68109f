"""From a discretised problem to its layer, with the solves that some keys ask for."""

import numpy as np

from habc import limits
from habc.cache import Entry, cached, fingerprint
from habc.case.boundary import Boundary
from habc.errors import warn
from habc.layer.critical import critical_points
from habc.layer.design import design
from habc.layer.layer import CriticalPoint, Layer
from habc.model.arrivals import Arrival
from habc.problem import Problem
from habc.sizing.spectrum import LOWEST_DOMINANT, dominant_frequency
from habc.solving import Request, solver_for


def plan(problem: Problem, points: tuple[CriticalPoint, ...] | None = None) -> Layer:
    """The layer for any boundary but `auto`, worked out by this process alone.

    `root = "climb"` and `x_cr = "tune"` give the layer from which their search starts. `points`
    saves looking up the critical points, if an earlier plan with the same `eikonal` has them.
    """
    points = points or critical_points(problem, _viscous_arrivals)
    return design(problem, points, _reference_frequency(problem, points), _first_eigenfrequency)


def _reference_frequency(problem: Problem, points: tuple[CriticalPoint, ...]) -> float:
    boundary = problem.case.boundary
    given = boundary.reference_frequency if boundary.kind in ("hybrid", "sponge") else "source"
    if not isinstance(given, str):
        return given
    if problem.frequencies is not None:
        return float(problem.frequencies.min())
    if given == "source" or not points:
        return problem.frequency
    return _frequency_at_boundary(problem, points)


def _frequency_at_boundary(problem: Problem, points: tuple[CriticalPoint, ...]) -> float:
    """f_min, from one run with the first root's layer for the source's frequency (section 3.4)."""
    assert problem.wavelet is not None
    first = points[0]
    if problem.steps * problem.step < first.arrival_time + problem.wavelet.delay:
        warn(
            "boundary.reference_frequency: the wave does not reach the critical point within "
            "time.duration, so the source's frequency is used."
        )
        return problem.frequency

    def listen() -> Entry:
        solver = solver_for(problem)
        kind = "hybrid" if "hybrid" in solver.kinds(problem) else "sponge"
        defaults = {f"boundary.{key}": None for key in Boundary.model_fields}
        pilot = problem.replace(defaults | {"boundary.kind": kind})
        layer = design(pilot, points, problem.frequency, _first_eigenfrequency)
        limits.check_run(pilot, layer, verify=False)
        fired = next(s for s in problem.shots if (problem.sources[s] == first.source).all(1).any())
        request = Request(np.array([first.position]), (fired,))
        return {"trace": solver.solve(pilot.replace(layer.choices), layer, request).values[0]}

    trace = cached("pilot", fingerprint(problem.interior_key, points), listen)["trace"]
    return dominant_frequency(trace, problem.step, LOWEST_DOMINANT * problem.frequency)


def _viscous_arrivals(problem: Problem) -> list[Arrival]:
    from habc.fem.eikonal import viscous_arrivals

    return viscous_arrivals(problem)


def _first_eigenfrequency(problem: Problem, layer: Layer) -> float:
    def solve() -> Entry:
        from habc.fem.modes import first_eigenfrequency

        limits.check_run(problem, layer, verify=False)
        return {"frequency": np.array(first_eigenfrequency(problem, layer))}

    held = problem.case.boundary.condition == "dirichlet"
    key = fingerprint(problem.interior_key, layer.outline, layer.model.origin, held)
    return float(cached("modes", key, solve)["frequency"])
