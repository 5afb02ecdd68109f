"""Refuse a job that cannot fit, and warn of one that cannot be right, before long work."""

from habc.boundaries.base import Boundary
from habc.errors import InputError, warn
from habc.machine import memory_limit
from habc.problem import Problem
from habc.solving import Adapter, estimate

MOST_STEPS = 10**8


def check_domain(bare: Adapter) -> None:
    """What can be said before the layer is sized."""
    problem = bare.problem
    if problem.steps > MOST_STEPS:
        raise InputError(
            f"time.duration: it takes {problem.steps:.3g} steps of {problem.step:.3g} s, and the "
            f"limit is {MOST_STEPS:.0e}. Shorten time.duration, or raise time.step."
        )
    _check_memory(bare, 1, len(problem.receivers), "run", "solver.spacing", "Raise it")


def check_run(adapter: Adapter, verify: bool, shots: int = 1) -> None:
    """With the traces of so many shots in memory."""
    problem, boundary = adapter.problem, adapter.boundary
    if verify and not boundary.critical_points:
        raise InputError("--verify: no side is open, so there is no boundary to measure.")
    points = len(problem.receivers) + (1 + len(problem.probes[0]) if verify else 0)
    _check_memory(adapter, shots, points, "run", *boundary.when_too_large)
    if verify:
        _warn_if_no_echo_returns(problem, boundary)
    if boundary.critical_points:
        boundary.warn_if_poor(problem)


def check_reference(adapter: Adapter, shots: int) -> None:
    points = len(adapter.problem.receivers) + 1 + len(adapter.problem.probes[0])
    mend = "Shorten it or raise solver.spacing, or do without --verify and auto"
    _check_memory(adapter, shots, points, "reference", "time.duration", mend)


def fits(adapter: Adapter) -> bool:
    return estimate(adapter).memory < memory_limit()


def _check_memory(
    adapter: Adapter, shots: int, points: int, name: str, key: str, mend: str
) -> None:
    problem, cost, limit = adapter.problem, estimate(adapter), memory_limit()
    # The traces exist in up to three copies while they are gathered and compared.
    traces = 3 * 8 * shots * problem.samples * points * problem.components
    if cost.memory + traces <= limit:
        return
    what = f"the {name} has {cost.unknowns:.3g} unknowns"
    if traces > cost.memory:
        key, mend = "time.duration", "Shorten it, or use fewer receivers.positions"
        what = f"the traces have {problem.samples:.3g} samples at {points} points"
    raise InputError(
        f"{key}: {what}, which takes about {(cost.memory + traces) / 1e9:.3g} GB, and this "
        f"machine has {limit / 1e9:.3g} GB. {mend}. On several machines, set HABC_MEMORY to "
        "the GB of them all."
    )


def _warn_if_no_echo_returns(problem: Problem, boundary: Boundary) -> None:
    if problem.frequencies is not None:
        return
    there_and_back = 2 * boundary.thickness / boundary.speed
    echo = problem.wavelet.delay + boundary.critical_points[0].arrival_time + there_and_back
    if problem.steps * problem.step < echo:
        warn(
            f"time.duration: the first echo from the outer edge returns at {echo:.3g} s, after "
            "the run ends, so --verify understates the error. Lengthen it."
        )
