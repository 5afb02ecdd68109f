"""The runs against which a boundary is judged, each with a bound on its own error."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from habc import limits
from habc.arrays import Array, Floats, Indices
from habc.boundaries.registry import keys_of
from habc.cache import Entry, fingerprint, recall, remember
from habc.echo.forecast import Forecast
from habc.parallel import Communicator
from habc.plan import Plan, converging_kind, design
from habc.solving import Adapter, Progress, Request, estimate, silent, solver_for
from habc.verification.errors import ROUND_OFF, worst_error
from habc.verification.shots import solve

# Three cells more take off about three digits, and move the joint with elements of high order.
REFERENCE_CELLS, _FEWEST_MORE = (4, 7, 10, 14, 19, 25), 3
# A floor that falls by less than this has an error that no thickness removes.
_CONVERGING = 0.1
# Padding leaves the foot that a grid puts before a wave's front. benchmarks/reference.py shows it.
_PADDING_FLOOR = 1e-16


@dataclass(frozen=True)
class Reference:
    values: Array
    """Shot × sample × point, at `verification_points`."""
    floor: float
    """A bound on its own `boundary_integral` and `receiver_integral`."""
    notes: dict[str, Any]
    """For the summary: its `method` and its `unknowns`."""
    seconds: float
    """How long it and those before it took to compute, or to fetch from the cache."""


def verification_points(plan: Plan) -> Floats:
    """The receivers, the first critical point and the probes, in that order."""
    critical = [plan.boundary.critical_points[0].position]
    return np.concatenate([plan.problem.receivers, critical, plan.problem.probes[0]])


def reference_key(plan: Plan) -> str:
    """Runs with the same key share their references."""
    return fingerprint(
        plan.problem.interior_key, plan.boundary.model.origin, verification_points(plan)
    )


@dataclass
class References:
    """Solves each only once, and only when it is asked for. Collective."""

    comm: Communicator = field(default_factory=Communicator)
    progress: Progress = silent
    shots: tuple[Indices, ...] = ()
    """Those to fire, if not all."""
    patience: float = 10.0
    """The most work for padding where layers have stopped short, over that of the last of them."""
    kept: dict[str, Entry] = field(default_factory=dict)
    """In memory too, since the cache may be a folder that cannot be written."""
    work: float = 0.0
    """Spent so far, in the solver's unit."""
    seconds: float = 0.0

    def better_and_better(
        self, plan: Plan, floor: float, forecast: Forecast, own: Array | None = None
    ) -> Iterator[Reference]:
        """From the cheapest that is predicted to have this floor, for as long as they improve.

        Where a layer converges, the gap between two thicknesses bounds the thinner one's error,
        and with much to spare the thicker one's. With its `own` values the plan is the thinner.
        """
        best, work, thinner = math.inf, math.inf, own
        for layer in self._layers(plan, floor, forecast, is_first=own is not None):
            cells, name = layer.boundary.cells, layer.boundary.name
            if best < math.inf and not limits.fits(layer):
                return
            entry = self._solved(plan, layer, f"a {name} layer of {cells} cells")
            if thinner is not None:
                gap = self.error(plan, thinner, entry["values"])
                if gap < best:
                    yield self._reference(plan, entry, gap)
                if gap <= ROUND_OFF[plan.problem.options.precision]:
                    return
                is_stuck, best, work = (
                    gap > _CONVERGING * best,
                    min(gap, best),
                    estimate(layer).work,
                )
                if is_stuck:
                    break
            thinner = entry["values"]
        padded = solver_for(plan.problem).reference(plan.problem, plan.boundary)[0]
        is_worthwhile = limits.fits(padded) and estimate(padded).work <= self.patience * work
        if (best == math.inf or is_worthwhile) and (last := self.padded(plan)).floor < best:
            yield last

    def padded(self, plan: Plan) -> Reference:
        """The solver's own, which needs no layer that converges."""
        problem, solver = plan.problem, solver_for(plan.problem)
        entry = self._solved(plan, *solver.reference(problem, plan.boundary))
        if (thinner := solver.thinner_reference(problem, plan.boundary)) is None:
            is_exact = problem.box.is_waveguide and problem.method != "fem"
            return self._reference(plan, entry, 0.0 if is_exact else _PADDING_FLOOR)
        other = self._solved(plan, thinner, "thinner")
        return self._reference(plan, entry, self.error(plan, other["values"], entry["values"]))

    def error(self, plan: Plan, values: Array, reference: Array) -> float:
        return worst_error(plan.problem, values, reference, self.shots or plan.problem.shots)

    def _layers(
        self, plan: Plan, floor: float, forecast: Forecast, is_first: bool
    ) -> Iterator[Adapter]:
        """Each is thicker than the plan's own, if that is of their kind. Where a floor of zero is
        asked for there are none."""
        problem, boundary = plan.problem, plan.boundary
        if not floor or (kind := converging_kind(problem, boundary.keys)) is None:
            return
        own = boundary.cells if boundary.name == kind else 0
        sizes = [cells for cells in REFERENCE_CELLS if cells >= own + _FEWEST_MORE]
        if is_first:
            sizes = list(range(own + _FEWEST_MORE, REFERENCE_CELLS[-1] + 1, _FEWEST_MORE))
        wanted, has_begun = max(floor, 10 * ROUND_OFF[problem.options.precision]), is_first
        for index, cells in enumerate(sizes if len(sizes) + is_first > 1 else ()):
            keys = keys_of(kind, boundary.keys, cells=cells)
            adapter = design(problem, keys, boundary.critical_points).adapter
            has_begun = has_begun or index == len(sizes) - 2
            if has_begun := has_begun or max(forecast.errors(adapter.reflection)) <= wanted:
                yield adapter

    def _solved(self, plan: Plan, adapter: Adapter, method: str) -> Entry:
        began, shots = time.perf_counter(), self.shots or plan.problem.shots
        key = fingerprint(reference_key(plan), method, shots)
        entry = self.kept.get(key) or self.comm.on_root(lambda: recall("reference", key))
        if entry is None:

            def report(stage: str, done: int, total: int) -> None:
                self.progress(f"reference {stage}", done, total)

            self.comm.on_root(lambda: limits.check_reference(adapter, len(shots)))
            solution = solve(adapter, Request(verification_points(plan), shots, report), self.comm)
            entry = {"values": solution.values, "unknowns": np.array(solution.unknowns)}
            if self.comm.is_root:
                remember("reference", key, entry)
        if key not in self.kept:
            self.kept[key] = entry = entry | {"method": np.array(method)}
            self.work += estimate(adapter).work
        self.seconds += time.perf_counter() - began
        return entry

    def _reference(self, plan: Plan, entry: Entry, floor: float) -> Reference:
        notes = {"method": str(entry["method"]), "unknowns": int(entry["unknowns"])}
        floor = max(floor, ROUND_OFF[plan.problem.options.precision])
        return Reference(entry["values"], floor, notes, self.seconds)
