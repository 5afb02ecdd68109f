"""How far a run is from its reference, as fractions."""

from typing import Any

import numpy as np

from habc.arrays import Array, Floats

# A probe that the wave has hardly reached has no echo to speak of, only a ratio of round-off.
_FAINTEST_PROBE = 1e-6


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


def measure(values: Array, reference: Array, receivers: int) -> dict[str, Any]:
    """The `errors` of a summary. The points are the receivers, the critical point, the probes."""
    integral, peak = integral_errors(values, reference), peak_errors(values, reference)
    probes = slice(receivers + 1, None)
    energy = energies(reference)[probes]
    reached = energy >= _FAINTEST_PROBE * energy.max()
    return {
        "integral": float(integral[receivers]),
        "peak": float(peak[receivers]),
        "boundary_integral": boundary_integral(values[:, :, probes], reference[:, :, probes]),
        "worst_integral": float(integral[probes][reached].max()),
        "receivers": [
            {"integral": float(integral[index]), "peak": float(peak[index])}
            for index in range(receivers)
        ],
    }


def _ratio(error: Any, scale: Any) -> Floats:
    """Where the reference is silent, 0 if the run is silent too, and else 1."""
    return np.where(scale > 0, error / np.where(scale > 0, scale, 1), np.sign(error))
