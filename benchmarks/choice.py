"""`kind = "auto"` against the padded reference, and against a sweep over all cheaper boundaries.

This takes about fifteen minutes. The real models join in where $HABC_DATA names their folder.
`python -m benchmarks.choice fd 100 101 marmvz.bin` does only the methods and models named.
"""

import os
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import habc
from benchmarks.choice_models import REAL, random_case, real_case
from benchmarks.figures import Figure, show
from habc.boundaries.layer import LayerKeys
from habc.boundaries.registry import keys_of
from habc.plan import Plan, design, prepare, unsized
from habc.search.choose import choose
from habc.search.families import bare_work, families, needs_gmsh
from habc.solving import estimate
from habc.verification.trial import trial

TOLERANCES = (1e-2, 1e-3, 1e-5)
# Besides each family's default.
_OTHERS: dict[str, list[dict[str, Any]]] = {
    "pml": [{"pml_reflection": value} for value in (0.1, 0.03, 5e-3, 1e-3, 1e-4)],
    "sponge": [{"sponge_maximum": 0.4}],
}


@dataclass(frozen=True)
class Outcome:
    name: str
    basis: str
    error: float
    """Against the padded reference, over the tolerance."""
    excess: float
    """The work of the chosen boundary over that of the cheapest that meets the tolerance."""
    work: float
    """Of choosing, in runs of the chosen boundary."""
    seconds: float
    """The same in processor time, prediction and set-up included."""


class Oracle:
    """Finds the cheapest boundary for an error by running them."""

    def __init__(self, case: habc.Case) -> None:
        self.problem = prepare(case.replace({"boundary": {"kind": "sommerfeld"}}))
        self._lines = [
            family.changed(**other)
            for family in families(self.problem, case.boundary.own_keys())
            # On these small models, Gmsh takes longer over a layer than all the stepping does.
            if not needs_gmsh(family)
            for other in [{}, *_OTHERS.get(family.kind, [])]
        ]
        self._error, self._work = cache(self._run), cache(self._estimate)

    def least_work(self, tolerance: float, known: float) -> float:
        """Each family is thinned from the thickest that would be cheaper, until it fails."""
        for line, family in enumerate(self._lines):
            if family.given().get("pml_reflection", 0) ** 2 > 100 * tolerance:
                continue  # Too weak at any thickness.
            cheaper = []
            for cells in range(1, 1000) if isinstance(family, LayerKeys) else [None]:
                if self._work(line, cells) >= known:
                    break
                cheaper.append(cells)
            while cheaper and self._error(line, cheaper[-1]) <= tolerance:
                known = self._work(line, cheaper.pop())
        return known

    def _estimate(self, line: int, cells: int | None) -> float:
        boundary = unsized(self.problem, self._lines[line]).boundary
        return work_of(
            Plan(self.problem, boundary.with_cells(self.problem, cells) if cells else boundary)
        )

    def _run(self, line: int, cells: int | None) -> float:
        try:
            return error_of(design(self.problem, self._lines[line].changed(cells=cells)))
        except (habc.InputError, habc.RunError):
            return np.inf


def work_of(planned: Plan) -> float:
    return estimate(planned.adapter).work / bare_work(planned.problem)


def error_of(planned: Plan) -> float:
    return float(trial(planned).errors["boundary_integral"])


def judge(case: habc.Case, tolerances: Sequence[float] = TOLERANCES) -> Iterator[Outcome]:
    # This loads the compiled code and finds the arrivals, which any run has to.
    habc.run(case.replace({"boundary.kind": "pml", "boundary.cells": 2}))
    oracle = Oracle(case)
    for tolerance in tolerances:
        asked = keys_of("auto", case.boundary.own_keys(), tolerance=tolerance)
        began = _from_cold()
        keys, choice = choose(oracle.problem, asked)
        choosing = time.process_time() - began
        began = _from_cold()
        habc.run(case.replace({"boundary": keys.given()}))
        seconds = choosing / (time.process_time() - began)
        chosen = design(oracle.problem, keys)
        work = work_of(chosen)
        yield Outcome(
            " > ".join(each["boundary"] for each in choice["tried"]),
            choice["basis"],
            error_of(chosen) / tolerance,
            work / oracle.least_work(tolerance, work),
            choice["cost_in_runs"],
            seconds,
        )


def _from_cold() -> float:
    """The processor's time, once no assembly is left over from an earlier run."""
    if assembly := sys.modules.get("habc.fem.assembly"):
        assembly._kept.clear()
    return time.process_time()


def measure(names: Sequence[str] = ()) -> list[Figure]:
    warnings.simplefilter("ignore", habc.HabcWarning)
    data = os.environ.get("HABC_DATA")
    methods = [name for name in names if name in ("fem", "fd", "helmholtz")]
    models = [name for name in names if name not in methods]
    groups: dict[str, list[Outcome]] = {}
    for method in methods or ["fem", "fd"]:
        for model in models or [*map(str, range(100, 120)), *(REAL if data else ())]:
            if method == "fem" and model == "avenir3d.bin" and not models:
                continue  # In 3-D its reference is a PML, and no padding.
            if model in REAL:
                case = real_case(model, method, Path(data or "."))
            else:
                case = random_case(int(model), method)
            group = f"{method}, {case.solver.scheme}" if method == "fem" else method
            for tolerance, outcome in zip(TOLERANCES, judge(case), strict=True):
                print(f"{group}; {model}; {tolerance:g}; {outcome}", file=sys.stderr)
                groups.setdefault(group, []).append(outcome)
    return [figure for group in groups.items() for figure in _figures(*group)]


def _figures(group: str, outcomes: list[Outcome]) -> Iterator[Figure]:
    for field, name, bound in (
        ("error", "error over the tolerance", 1),
        ("excess", "work over the cheapest of a sweep", 1.3),
        ("work", "work of choosing, in runs", 3),
        ("seconds", "time of choosing, in runs", 3),
    ):
        values = np.array([getattr(outcome, field) for outcome in outcomes])
        detail = (
            f"{(values <= bound).sum()} of {len(values)} within; median {np.median(values):.2f}"
        )
        yield Figure(f"`auto` ({group}): worst {name}", values.max(), None, bound, detail)


if __name__ == "__main__":
    show(measure(sys.argv[1:]))
