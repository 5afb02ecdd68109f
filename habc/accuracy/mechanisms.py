"""Relaxation mechanisms, as filters from step to step, and their fit to the law of attenuation.

Each is a standard linear solid under the trapezoidal rule. With weights that are never negative,
it only takes energy, and a step is stable if it is for the unrelaxed medium. Frequencies are in
radians a step, and λ = ln(top/s)/π is the law's logarithm counted from the top of its band.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from habc.accuracy.time_schemes import TimeScheme
from habc.arrays import Array, Complexes, Floats

SQUARE_SHORTFALL = 0.5
"""How far under zero the fit of λ² may end. Mechanisms that stop at the top give it −1/3."""

_LEAST_DECAY = 0.02
_HEAVY = 1e4


class Band(NamedTuple):
    """Frequencies of the equation, and how much an error counts at each. It can be hashed."""

    scheme: TimeScheme
    frequencies: tuple[float, ...]
    weights: tuple[float, ...]
    top: float

    def samples(self) -> tuple[Floats, Complexes, Floats]:
        """The frequencies θ at which the scheme answers alike, their λ, and their weights."""
        true = np.array(self.frequencies)
        target = np.log(self.top / (1j * true)) / math.pi
        return self.scheme.discrete(true).real, target, np.array(self.weights)


def responses(decays: Floats, turns: Array) -> Complexes:
    """Frequency × term: 1, and then each mechanism's (1 + z⁻¹)/(1 − decay·z⁻¹)."""
    delay = np.exp(-1j * turns)[:, None]
    return np.hstack([np.ones_like(delay), (1 + delay) / (1 - decays * delay)])


@lru_cache(maxsize=256)
def best_decays(band: Band, count: int, viscous: bool) -> Floats:
    """What `count` memories keep from step to step. A `viscous` term comes first, and keeps all."""
    from scipy.optimize import least_squares

    turns, target, weights = band.samples()

    def decays(rates: Floats) -> Floats:
        return np.r_[[1.0] * viscous, np.tanh(-np.sort(rates) / 2)]

    def misfits(rates: Floats) -> Floats:
        terms = responses(decays(rates), turns)
        return _stacked(weights * (terms @ _positive_fit(terms, target, weights) - target))

    # Logarithms of half the rates, spread evenly about the band.
    centre = np.average(np.log(band.frequencies), weights=weights**2) - math.log(2)
    gap = 0.6 + 1.7 / math.sqrt(count + viscous)
    start = centre + gap * (np.arange(count) - (count - 1 - viscous) / 2)
    bounds = start[0] - 3, start[-1] + 3
    found = decays(least_squares(misfits, start, bounds=bounds, gtol=None, ftol=1e-4).x)
    # A memory is read after it is fed, which must leave some of its past.
    return np.where(np.abs(found) < _LEAST_DECAY, np.copysign(_LEAST_DECAY, found), found)


def compliance_weights(band: Band, decays: Floats) -> Floats:
    """Power × term, such that (1 + p·λ)² is a polynomial in p with these coefficients."""
    turns, target, weights = band.samples()
    terms, constant = responses(decays, turns), np.eye(len(decays) + 1)[0]
    first = _positive_fit(terms, 2 * target, weights)
    second = _positive_fit(terms, target**2 + SQUARE_SHORTFALL, weights)
    return np.array([constant, first, second - SQUARE_SHORTFALL * constant])


def modulus_weights(band: Band, decays: Floats, losses: Floats) -> Floats:
    """Loss × term, for (1 + p·λ)⁻². Neither the relaxed modulus is under 0, nor any over 1."""
    turns, target, weights = band.samples()
    halves = (1 - decays) / 2
    # The unknowns are the relaxed modulus, what each mechanism adds to it, and what is left of 1.
    rising = 1 - responses(decays, turns)[:, 1:] * halves
    terms = np.column_stack([np.ones(len(turns)), rising, np.zeros(len(turns))])
    terms, weights = np.vstack([terms, np.ones(len(decays) + 2)]), np.r_[weights, _HEAVY]
    parts = np.array(
        [_positive_fit(terms, np.r_[(1 + loss * target) ** -2, 1], weights) for loss in losses]
    )
    table = np.column_stack([parts[:, :-1].sum(axis=1), -parts[:, 1:-1] * halves])
    table[losses == 0] = np.eye(len(decays) + 1)[0]
    return table


def _positive_fit(terms: Complexes, target: Complexes, weights: Floats) -> Floats:
    from scipy.optimize import nnls

    matrix = _stacked(weights[:, None] * terms)
    scales = np.linalg.norm(matrix, axis=0)
    return nnls(matrix / scales, _stacked(weights * target), maxiter=1000)[0] / scales


def _stacked(values: Complexes) -> Floats:
    return np.concatenate([values.real, values.imag])
