"""How far a run is from its reference, as fractions."""

from typing import Any

import numpy as np

from habc.arrays import Array, Floats, Indices, Mask
from habc.problem import Problem

ROUND_OFF = {"double": 1e-24, "single": 1e-10}
"""The errors that rounding alone can leave after a long run, by precision."""

# A probe that the wave has hardly reached has no echo to speak of, only a ratio of round-off.
_FAINTEST_PROBE = 1e-6
_MOST_SOURCES, _SAMPLES_ON_A_RAY = 64, 16


def energies(values: Array) -> Floats:
    """Σ|u|² at each point of an array of shot × sample × point (× component)."""
    squares = np.abs(values) ** 2
    return squares.sum(axis=tuple(axis for axis in range(values.ndim) if axis != 2))


def integral_errors(values: Array, reference: Array) -> Floats:
    """Σ(u − u_ref)² / Σu_ref² at each point (Salas et al. 2022, Eq. 31)."""
    return _ratio(energies(values - reference), energies(reference))


def peak_errors(values: Array, reference: Array) -> Floats:
    """|max|u| / max|u_ref| − 1| at each point (Salas et al. 2022, Eq. 32)."""
    others = tuple(axis for axis in range(values.ndim) if axis != 2)
    peak, expected = np.abs(values).max(axis=others), np.abs(reference).max(axis=others)
    return _ratio(np.abs(peak - expected), expected)


def boundary_integral(values: Array, reference: Array) -> float:
    """Σ(u − u_ref)² / Σu_ref² over time and over all the points."""
    return float(_ratio(energies(values - reference).sum(), energies(reference).sum()))


def reached_receivers(problem: Problem, reference: Array, fired: Indices | None = None) -> Mask:
    """Those that are loud, and the faint ones at which a straight ray brings the wavelet's peak in
    time. One that holds nothing but rounding, as on a wall, is never reached."""
    fired = np.arange(len(problem.sources)) if fired is None else fired
    fired = fired[problem.firing.amplitudes[fired] != 0]
    times = _straight_times(problem, fired[:: 1 + len(fired) // _MOST_SOURCES])
    in_time = times.min(axis=0, initial=np.inf) + problem.wavelet.delay <= problem.duration
    energy = energies(reference)
    faintest = np.where(in_time, ROUND_OFF[problem.options.precision], _FAINTEST_PROBE)
    return energy[: len(problem.receivers)] > faintest * energy.max()


def _straight_times(problem: Problem, fired: Indices) -> Floats:
    """Source × receiver, with the source's delay."""
    times = np.empty((len(fired), len(problem.receivers)))
    shares = (np.arange(_SAMPLES_ON_A_RAY)[:, None, None] + 0.5) / _SAMPLES_ON_A_RAY
    for row, source in zip(times, fired, strict=True):
        receivers = problem.receivers if problem.spreads is None else problem.spreads[source]
        rays = problem.sources[source] - receivers
        speeds = problem.model.at("speed", np.concatenate(receivers + shares * rays))
        slowness = np.mean(1 / speeds.reshape(_SAMPLES_ON_A_RAY, -1).clip(1e-9), axis=0)
        row[:] = problem.firing.delays[source] + np.linalg.norm(rays, axis=1) * slowness
    return times


def worst_error(
    problem: Problem, values: Array, reference: Array, shots: tuple[Indices, ...]
) -> float:
    """The larger of `boundary_integral` and `receiver_integral`; of the worst of these shots, if
    they are not all."""
    parts: list[tuple[Array, Array, Indices | None]] = [(values, reference, None)]
    if len(shots) < len(problem.shots):
        parts = list(zip(values[:, None], reference[:, None], shots, strict=True))
    errors = (
        measure(run, expected, len(problem.receivers), reached_receivers(problem, expected, fired))
        for run, expected, fired in parts
    )
    return max(max(each["boundary_integral"], each["receiver_integral"]) for each in errors)


def measure(
    values: Array, reference: Array, receivers: int, reached: Mask | bool = True
) -> dict[str, Any]:
    """The `errors` of a summary. The points are the receivers, the critical point, the probes."""
    integral, peak = integral_errors(values, reference), peak_errors(values, reference)
    probes = slice(receivers + 1, None)
    energy = energies(reference)[probes]
    loud = energy >= _FAINTEST_PROBE * energy.max()
    return {
        "integral": float(integral[receivers]),
        "peak": float(peak[receivers]),
        "boundary_integral": boundary_integral(values[:, :, probes], reference[:, :, probes]),
        "receiver_integral": float(np.max(integral[:receivers], where=reached, initial=0)),
        "worst_integral": float(integral[probes][loud].max()),
        "receivers": [
            {"integral": float(integral[index]), "peak": float(peak[index])}
            for index in range(receivers)
        ],
    }


def _ratio(error: Any, scale: Any) -> Floats:
    """Where the reference is silent, 0 if the run is silent too, and else 1."""
    return np.where(scale > 0, error / np.where(scale > 0, scale, 1), np.sign(error))
