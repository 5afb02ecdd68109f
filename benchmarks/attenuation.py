"""Attenuation in time: its traces against `helmholtz`, its layers' echoes, and the cost of a step.

python -m benchmarks.attenuation [traces] [echoes] [steps]
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np

import habc
from benchmarks.fd_speed import shot
from benchmarks.figures import Figure, show
from habc.accuracy.relaxation import relaxation
from habc.operators import build_operator
from habc.parallel import Communicator
from habc.plan import offered_kinds, plan
from habc.solving import Request, silent
from habc.verification.trial import trial

_STEPS, _REPEATS = 60, 25


def layered(quality: float | None, **changes: Any) -> habc.Case:
    """Three beds that run through the sides. The top one has `quality`, and the next has none."""
    beds = [
        {"box": [[0, 0], [1100, 133]], "speed": 1000, "density": 1000, "quality": quality},
        {"box": [[0, 133], [1100, 214]], "speed": 1300, "density": 1500},
        {"box": [[0, 214], [1100, 300]], "speed": 1700, "quality": quality and 2 * quality},
    ]
    tables = {
        "domain": {"size": [1100, 300], "top": "dirichlet"},
        "medium": {"density": 2000, "regions": beds},
        "sources": {"positions": [[50, 60]], "frequency": 10},
        "receivers": {"positions": [[1050, 40], [1050, 170], [1050, 260]]},
        "time": {"duration": 1.5},
        "solver": {"threads": 1},
        "boundary": {"kind": "matched"},
    }
    return habc.Case.from_tables(tables).replace(changes)


def _traces(case: habc.Case) -> tuple[np.ndarray, np.ndarray]:
    done = trial(plan(case), verify=False)
    return done.plan.problem.times, done.solution.values[0]


def traces() -> Iterator[Figure]:
    """With default spacings and steps. The worst of three receivers counts."""
    from scipy.interpolate import CubicSpline

    for equation, quality in product(("acoustic", "divergence"), (20, 100)):
        case = layered(quality, **{"medium.equation": equation})
        fine = {"solver.method": "helmholtz", "solver.accuracy": 0.005, "time.step": 0.002}
        exact = CubicSpline(*_traces(case.replace(fine)))
        for method in ("fd", "fem"):
            keys: dict[str, Any] = {"solver.method": method}
            if (equation, method) == ("divergence", "fem"):
                keys["boundary"] = {"kind": "pml"}
            times, values = _traces(case.replace(keys))
            errors, sizes = (np.linalg.norm(x, axis=0) for x in (values - exact(times), values))
            name = f"`{method}` against `helmholtz`, `{equation}`, Q = {quality}"
            yield Figure(name, float((errors / sizes).max()), at_most=0.02)


def echoes() -> Iterator[Figure]:
    """`boundary_integral` with Q = 20 over that without, on the same grid with the same steps."""
    grids = {"fd": {"solver.order": 8}, "fem": {"solver.order": 1, "solver.scheme": "explicit"}}
    for method, equation in product(grids, ("acoustic", "divergence")):
        keys = grids[method] | {"solver.method": method, "medium.equation": equation}
        keys |= {"domain.size": [400, 300], "receivers.positions": [[350, 40]]}
        keys |= {"solver.spacing": 10, "time.step": 0.002, "time.duration": 0.8}
        lossy = plan(layered(20, **keys, **{"boundary.kind": "hybrid"}))
        for kind in offered_kinds(lossy.problem, lossy.boundary.keys):
            cases = (layered(quality, **keys, **{"boundary.kind": kind}) for quality in (20, None))
            trials = (trial(plan(case), padded=True) for case in cases)
            echo, plain = (each.errors["boundary_integral"] for each in trials if each.errors)
            name, detail = f"Echo of `{kind}`, `{method}`, `{equation}`", f"{echo:.1e}, {plain:.1e}"
            yield Figure(name, echo / plain, at_most=10, detail=detail)


def _stepping(case: habc.Case) -> Callable[[], float]:
    """The time of a few steps, with the mechanisms of the whole run."""
    planned = plan(case.replace({"solver.threads": 1}))
    operator: Any = build_operator(planned.adapter, Communicator(), silent)
    stepper, problem = getattr(operator, "stepper", None) or operator._stepper, planned.problem
    stepper.prepare(Request(problem.receivers, problem.shots))
    stepper.start(problem.shots[0])
    rows = np.empty((_STEPS // 10 ** (problem.dimension - 2), len(problem.receivers)))

    def seconds() -> float:
        start = time.process_time()
        stepper.advance(0, rows)
        return time.process_time() - start

    return seconds


def _step_ratios(name: str, case: habc.Case) -> Iterator[Figure]:
    size = np.array(case.domain.size)
    values = np.random.default_rng(0).uniform(20, 200, [9] * len(size))
    grid = {"values": values, "spacing": (size / 8).tolist()}
    qualities = {"Q = 100": 100, "Q = 20": 20, "a grid of Q from 20": grid}
    cases = {label: case.replace({"medium.quality": each}) for label, each in qualities.items()}
    runs = [_stepping(each) for each in (case, *cases.values())]
    plain, *lossy = np.min([[run() for run in runs] for _ in range(_REPEATS)], axis=0)
    for (label, each), seconds in zip(cases.items(), lossy, strict=True):
        fit = relaxation(plan(each).problem)
        detail = f"{fit.memories if fit else 0} memories"
        yield Figure(f"A step of {name}, {label}", seconds / plain, at_most=2, detail=detail)


def steps() -> Iterator[Figure]:
    """Marmousi or a cube of 160³ nodes, for 15 periods."""
    second = {"time.duration": 1.05, "sources.delay": 0.1}
    plane = shot(2, "double").replace(second)
    yield from _step_ratios("`fd`, 2-D", plane)
    yield from _step_ratios("`fd`, 2-D, single", plane.replace({"solver.precision": "single"}))
    dense = {"medium.regions": [{"box": [[0, 0], [9200, 500]], "density": 2}]}
    yield from _step_ratios("`fd`, 2-D, staggered", plane.replace(dense))
    yield from _step_ratios("`fd`, 3-D, single", shot(3, "single").replace(second))
    mesh = {"method": "fem", "scheme": "explicit", "order": 1, "spacing": 20}
    explicit = plane.replace({"solver": mesh, "boundary": {"kind": "sommerfeld"}})
    yield from _step_ratios("`fem`, explicit, order 1", explicit)
    yield from _step_ratios(
        "`fem`, Newmark, order 1", explicit.replace({"solver.scheme": "newmark"})
    )


_PARTS = {"traces": traces, "echoes": echoes, "steps": steps}


def measure(parts: tuple[str, ...] = (*_PARTS,)) -> Iterator[Figure]:
    with warnings.catch_warnings(action="ignore", category=habc.HabcWarning):
        for part in parts:
            yield from _PARTS[part]()


if __name__ == "__main__":
    show(measure((*sys.argv[1:],) or (*_PARTS,)))
