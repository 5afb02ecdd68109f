"""Refuse a job that cannot fit, and warn of one that cannot be right, before long work."""

import contextlib
import math
import os
from pathlib import Path

import numpy as np
import psutil

from habc.errors import InputError, warn
from habc.layer.layer import Layer
from habc.model.extension import ExtendedModel
from habc.problem import Problem
from habc.solving import solver_for
from habc.verification.reference import verification_points

MOST_STEPS = 10**8
_THINNEST_IN_WAVELENGTHS = 0.25


def memory_limit() -> int:
    """Bytes of this machine, or of its container if that has fewer; $HABC_MEMORY gives GB."""
    if given := os.environ.get("HABC_MEMORY"):
        try:
            return int(float(given) * 1e9)
        except (ValueError, OverflowError):
            raise InputError(f"HABC_MEMORY: {given!r} is no number of GB.") from None
    limit = int(psutil.virtual_memory().total)
    with contextlib.suppress(OSError, ValueError):
        limit = min(limit, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return limit


def check_domain(problem: Problem) -> None:
    """What can be said before the layer is sized."""
    if problem.frequencies is None and problem.steps > MOST_STEPS:
        raise InputError(
            f"time.duration: it takes {problem.steps:.3g} steps of {problem.step:.3g} s, and the "
            f"limit is {MOST_STEPS:.0e}. Shorten time.duration, or raise time.step."
        )
    bare = Layer((), ExtendedModel(problem.model, problem.box))
    plain = problem.replace({"boundary.kind": "sommerfeld"})
    _check_memory(plain, bare, len(problem.receivers), False, "solver.spacing", "Raise it")


def check_run(problem: Problem, layer: Layer, verify: bool) -> None:
    if verify and not layer.critical_points:
        raise InputError("--verify: no side is open, so there is no boundary to measure.")
    points = len(verification_points(problem, layer) if verify else problem.receivers)
    key, mend = "boundary.cells", "Use fewer, or a lower boundary.root, or raise solver.spacing"
    if problem.case.boundary.kind == "exact":
        key, mend = "boundary.kind", 'Use "pml", a lower solver.order or a shorter time.duration'
    _check_memory(problem, layer, points, False, key, mend)
    if verify:
        mend = "Shorten it or raise solver.spacing, or leave out --verify"
        _check_memory(problem, layer, points, True, "time.duration", mend)
        _warn_if_no_echo_returns(problem, layer)
    _warn_if_thin(problem, layer)


def _check_memory(
    problem: Problem, layer: Layer, points: int, reference: bool, key: str, mend: str
) -> None:
    cost, limit = solver_for(problem).estimate(problem, layer, reference), memory_limit()
    samples = problem.steps + 1 if problem.frequencies is None else 2 * len(problem.frequencies)
    components = problem.dimension if problem.model.equation == "elastic" else 1
    # The traces exist in up to three copies while they are gathered and compared.
    traces = 3 * 8 * len(problem.shots) * samples * points * components
    if cost.memory + traces <= limit:
        return
    what = f"the {'reference' if reference else 'run'} has {cost.unknowns:.3g} unknowns"
    if traces > cost.memory:
        key, mend = "time.duration", "Shorten it, or use fewer receivers.positions"
        what = f"the traces have {samples:.3g} samples at {points} points"
    raise InputError(
        f"{key}: {what}, which takes about {(cost.memory + traces) / 1e9:.3g} GB, and this "
        f"machine has {limit / 1e9:.3g} GB. {mend}. On several machines, set HABC_MEMORY to "
        "the GB of them all."
    )


def _speed_at_critical_point(layer: Layer) -> float:
    return float(layer.model.at("speed", np.array([layer.critical_points[0].position]))[0])


def _warn_if_thin(problem: Problem, layer: Layer) -> None:
    if problem.case.boundary.kind not in ("hybrid", "sponge") or not layer.cells:
        return
    wavelength = _speed_at_critical_point(layer) / problem.frequency
    if layer.thickness < _THINNEST_IN_WAVELENGTHS * wavelength:
        warn(
            f"boundary.cells: the layer is {layer.thickness:.3g} m thick and the wavelength "
            f"{wavelength:.3g} m, so it absorbs little. Use at least "
            f"{math.ceil(layer.cells * wavelength / layer.thickness)} cells, or a higher "
            'boundary.root, or boundary.kind = "pml".'
        )


def _warn_if_no_echo_returns(problem: Problem, layer: Layer) -> None:
    if problem.frequencies is not None or problem.wavelet is None:
        return
    there_and_back = 2 * layer.thickness / _speed_at_critical_point(layer)
    echo = problem.wavelet.delay + layer.critical_points[0].arrival_time + there_and_back
    if problem.steps * problem.step < echo:
        warn(
            f"time.duration: the first echo from the outer edge returns at {echo:.3g} s, after "
            "the run ends, so --verify understates the error. Lengthen it."
        )
