"""From a case to a frozen plan with every choice made, and those choices back into a case."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from habc import limits
from habc.accuracy.budget import warn_if_poor
from habc.boundaries.base import Boundary, Keys, Solves
from habc.boundaries.critical import CriticalPoint, critical_points, extend
from habc.boundaries.registry import BARE_KIND, DEFAULT_KIND, KINDS, keys_of
from habc.cache import Entry, cached, fingerprint
from habc.case import Case
from habc.case.applicability import idle_keys, idle_region_values
from habc.errors import InputError, warn
from habc.hull import Hull
from habc.model.arrivals import Arrival
from habc.model.extension import ExtendedModel
from habc.operators import build_operator
from habc.parallel import ALONE, Communicator
from habc.posing import pose_together
from habc.problem import Posed, Problem, Resolution
from habc.sizing.spectrum import LOWEST_DOMINANT, dominant_frequency
from habc.solving import Adapter, Request, adapter_class, silent, solver_for


@dataclass(frozen=True, eq=False)
class Plan:
    problem: Problem
    boundary: Boundary

    @property
    def adapter(self) -> Adapter:
        problem, kind = self.problem, self.boundary.name
        if (adapter := adapter_class(problem.method, kind)) is None:
            raise _not_offered(problem, self.boundary.keys, f'solver.method = "{problem.method}"')
        return adapter(problem, self.boundary)

    @cached_property
    def diagnostics(self) -> dict[str, Any]:
        return self.boundary.diagnostics(self.problem)

    def written_into(self, case: Case) -> Case:
        """The case that gives this plan again, with nothing left to choose."""
        keys = self.boundary.chosen_keys(self.problem)
        return with_resolution(case, self.problem).replace({"boundary": keys.given()})


def with_resolution(case: Case, problem: Problem) -> Case:
    """The case with the problem's order, spacing and step."""
    chosen: dict[str, Any] = {
        "solver.order": problem.order,
        "solver.spacing": problem.nominal_spacing,
    }
    # Their defaults depend on whether the step and the spacing are given.
    if problem.method != "helmholtz":
        chosen["solver.time_correction"] = problem.options.time_correction
    if problem.method != "fem":
        chosen["solver.averaging"] = "band-limited" if problem.model.band_limited else "cell"
    return case.replace(chosen | ({"time.step": problem.step} if problem.step else {}))


def plan(case: Case) -> Plan:
    """For any boundary but `auto`, worked out by this process alone."""
    return design(prepare(case), case.boundary.own_keys())


def prepare(case: Case, posed: Posed | None = None, comm: Communicator = ALONE) -> Problem:
    """Read and check a case, and choose its order, spacing and step. Collective."""
    for key, reason in (*idle_keys(case), *idle_region_values(case)):
        warn(f"{key}: has no effect with {reason}.")
    posed = posed or pose_together(case, comm)
    step = case.time.step if case.time else None
    wanted = Resolution(case.solver.order, case.solver.spacing, step)
    problem = solver_for(posed).discretise(posed, wanted, comm)
    comm.on_root(lambda: _check(problem, case.boundary.own_keys()))
    return problem


def _check(problem: Problem, keys: Keys) -> None:
    if keys.kind != "auto":
        adapter = unsized(problem, keys).adapter
        if setting := adapter.why_unsupported():
            raise _not_offered(problem, keys, setting)
        adapter.check()
    limits.check_domain(unsized(problem, keys_of(BARE_KIND)).adapter)
    warn_if_poor(problem, solver_for(problem).dispersion(problem))


def design(problem: Problem, keys: Keys, points: tuple[CriticalPoint, ...] = ()) -> Plan:
    """Size a boundary. `points` are those of an earlier plan with the same `eikonal`, if any."""
    viscous = _viscous_arrivals if keys.eikonal == "viscous" else None
    points = points or critical_points(problem, viscous)
    model = extend(problem, points, keys.extension)
    boundary = KINDS[keys.kind](keys=keys, model=model, critical_points=points)
    solves = Solves(
        _frequency_at_boundary, _first_eigenfrequency, lambda *plan: Plan(*plan).adapter.reflection
    )
    return Plan(problem, boundary.sized(problem, solves) if points else boundary)


def unsized(problem: Problem, keys: Keys) -> Plan:
    """Enough to ask its adapter whether it is offered, and what it costs without a layer."""
    model = ExtendedModel(problem.model, problem.box)
    return Plan(problem, KINDS[keys.kind](keys=keys, model=model))


def offered_kinds(problem: Problem, like: Keys) -> list[str]:
    """The values of `boundary.kind` that work here, with the extension of `like`."""
    built = (kind for kind in KINDS if adapter_class(problem.method, kind))
    return [k for k in built if not unsized(problem, keys_of(k, like)).adapter.why_unsupported()]


def converging_kind(problem: Problem, like: Keys) -> str | None:
    """The kind that can serve as a reference here, if there is one.

    Round a hull none can. It would stand on other cells than the layer that it is to judge, and
    what those scatter would count as that layer's echo.
    """
    if isinstance(problem.box, Hull):
        return None
    return next((kind for kind in offered_kinds(problem, like) if KINDS[kind].converges), None)


def _not_offered(problem: Problem, keys: Keys, setting: str) -> InputError:
    return InputError(
        f'boundary.kind: "{keys.kind}" is not offered with {setting}. '
        f"Choose from {', '.join(offered_kinds(problem, keys))} and auto."
    )


def _frequency_at_boundary(problem: Problem, boundary: Boundary) -> float:
    """f_min, from one run with the first root's layer for the source's frequency (section 3.4)."""
    points = boundary.critical_points
    first = points[0]
    if problem.steps * problem.step < first.arrival_time + problem.wavelet.delay:
        warn(
            "boundary.reference_frequency: the wave does not reach the critical point within "
            "time.duration, so the source's frequency is used."
        )
        return problem.frequency

    def listen() -> Entry:
        pilot = design(problem, keys_of(DEFAULT_KIND), points).adapter
        limits.check_run(pilot, verify=False)
        fired = next(s for s in problem.shots if (problem.sources[s] == first.source).all(1).any())
        operator = build_operator(pilot, Communicator(), silent)
        return {"trace": operator.solve(Request(np.array([first.position]), (fired,))).values[0]}

    trace = cached("pilot", fingerprint(problem.interior_key, points), listen)["trace"]
    return dominant_frequency(trace, problem.step, LOWEST_DOMINANT * problem.frequency)


def _viscous_arrivals(problem: Problem) -> list[Arrival]:
    from habc.fem.eikonal import viscous_arrivals

    return viscous_arrivals(problem)


def _first_eigenfrequency(problem: Problem, boundary: Boundary, is_held: bool) -> float:
    def solve() -> Entry:
        from habc.fem.modes import first_eigenfrequency

        limits.check_run(Plan(problem, boundary).adapter, verify=False)
        return {"frequency": np.array(first_eigenfrequency(problem, boundary, is_held))}

    key = fingerprint(problem.interior_key, boundary.outline, boundary.model.origin, is_held)
    return float(cached("modes", key, solve)["frequency"])
