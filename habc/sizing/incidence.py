"""The plane waves that meet one side in a run, as a quadrature rule for the energy of its echo.

A source at the distance d puts W(s)·e^(−γd)/(2γ) on the side, where γ² = s²/c² + k² for the
wavenumber k along it. By Parseval's theorem a reflection coefficient R returns the share
Σ weight·|R|² of that energy. The sum runs along s = 1/T + iω, which counts only what happens
within about the duration T, and likewise takes a detour into complex k, which counts only what
happens within the side's length. So it leaves out the waves that are too slow or too grazing to be
heard, on which a layer would otherwise spend its cells.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from habc.arrays import Complexes, Floats

_SCAN = 512
# The inverse powers of the plastic number, whose multiples spread evenly over a square.
_STRIDES = (0.7548776662466927, 0.5698402909980532)
# A good layer's echo comes from the faint ends of the band, so those are sampled nearly as well.
_TEMPERING = 0.15
# Covers what the time step does to a wave's speed.
_SPEED_MARGIN = 1.05
_CELLS_TO_THE_LAYER = 2
# Im k, times the reach (scripts/matched_fit.py).
_DETOUR = 2.0
# Im k over k in a steady guide, where nothing else bounds how near a mode is to its cut-off.
_LEAST_DETOUR = 1e-5


class Band(NamedTuple):
    """The power of the sources at points s = rate + iω of the Laplace plane."""

    omegas: tuple[float, ...]
    power: tuple[float, ...]
    rate: float
    """In 1/s: one over the duration, or 0 for single frequencies."""


@dataclass(frozen=True)
class Exposure:
    """All that the waves on one side depend on."""

    band: Band
    dimension: int
    speeds: tuple[float, float]
    """The lowest and the highest along the side."""
    spacing: float
    cutoff: float
    """The highest (ωh/c)² that the grid carries: 4 for three-point differences."""
    origins: tuple[tuple[float, float], ...]
    """The distance and the share of the energy, for the nearest source and for what scatters."""
    reach: float
    """How far a wave can run along the side and still be heard: infinite between two walls."""
    noise: float = 0.0
    """In 1/s²: rounding in a cell whose filters forget at the rate α sends back noise/α²."""


class Incidence(NamedTuple):
    s: Complexes
    """It stands for ∂t."""
    g: Complexes
    """tanh(γh/2), with a positive real part."""
    weights: Floats
    """They add up to 1."""


def pulse_band(samples: Floats, step: float, duration: float) -> Band:
    """Of a wavelet sampled from t = 0 on. Its abrupt start, however faint, is part of it."""
    rate, count = 1 / duration, 2 ** math.ceil(math.log2(max(8 * len(samples), 4096)))
    faded = samples * np.exp(-rate * step * np.arange(len(samples)))
    power = np.abs(np.fft.rfft(faded / (np.abs(faded).max() or 1), count)) ** 2
    known = np.hypot(rate, 2 * math.pi * np.fft.rfftfreq(count, step))
    omegas = rate * np.sinh((np.arange(_SCAN) + 0.5) / _SCAN * math.asinh(math.pi / step / rate))
    moduli = np.hypot(rate, omegas)
    logs = np.interp(np.log(moduli), np.log(known), np.log(power + 1e-40))
    # The points are evenly spaced in asinh(ω/rate), so each stands for a width of |s|.
    return Band(tuple(omegas.tolist()), tuple((np.exp(logs) * moduli).tolist()), rate)


def incidence(exposure: Exposure, count: int) -> Incidence:
    order, spacing = np.arange(count) + 0.5, exposure.spacing
    along, mix = ((order * stride) % 1 for stride in _STRIDES)
    s, power = _frequencies(exposure.band, order / count)
    slowest, fastest = exposure.speeds[0] / _SPEED_MARGIN, exposure.speeds[1] * _SPEED_MARGIN
    free = s / (slowest * (fastest / slowest) ** mix)
    detour = np.maximum(_DETOUR / exposure.reach, _LEAST_DETOUR * np.abs(free))
    across, widths = _wavenumbers(exposure, free, detour, along)

    def normal(across: Complexes | Floats) -> tuple[Complexes, Floats]:
        """g, and the rate in 1/m at which the energy fades."""
        squares = spacing**2 * (free**2 + across**2)
        g = np.sqrt(squares / 4 / (1 + squares / exposure.cutoff))
        return g, 2 * np.log(np.abs((1 + g) / (1 - g))) / spacing

    (g, fading), least_fading = normal(across), normal(across.real)[1]
    emitted, weights = power * widths / np.abs(free**2 + across**2), np.zeros(count)
    for distance, share in exposure.origins:
        # The detour makes a wave fade faster on its way, and grow along the side. It is lost only
        # if its ray meets the side beyond the reach.
        way = distance + _CELLS_TO_THE_LAYER * spacing
        loss = np.maximum(least_fading * way, fading * way - 2 * _DETOUR * across.imag / detour)
        energies = emitted * np.exp(loss.min() - loss)
        weights += share * energies / energies.sum()
    return Incidence(s, g, weights / weights.sum())


def _frequencies(band: Band, shares: Floats) -> tuple[Complexes, Floats]:
    """Points of the band, at these shares of a tempered distribution, and their weights."""
    omegas, power = np.array(band.omegas), np.array(band.power)
    density = power**_TEMPERING
    picks = np.searchsorted(np.cumsum(density), shares * density.sum())
    return band.rate + 1j * omegas[picks], power[picks] / density[picks]


def _wavenumbers(
    exposure: Exposure, free: Complexes, detour: Floats, shares: Floats
) -> tuple[Complexes, Floats]:
    """Along the side, with the measure that each stands for. `free` is s/c, of modulus κ.

    Half of them travel, at k = κ·cos φ, and half are evanescent, at k = κ·cosh φ. Both crowd
    towards grazing incidence, down to the angle that the duration and the reach resolve.
    """
    if exposure.dimension == 1:
        return np.zeros(len(shares), complex), np.ones(len(shares))
    whole, travels = np.abs(free), shares < 0.5
    shortest = np.arccosh(np.maximum(1.5, math.pi / (exposure.spacing * whole)))
    finest = np.sqrt((free.real + detour) / whole)
    span = np.arcsinh(np.where(travels, math.pi / 2, shortest) / finest)
    angles = finest * np.sinh(span * np.abs(2 * shares - 1))
    across = whole * np.where(travels, np.cos(angles), np.cosh(angles))
    slopes = whole * np.where(travels, np.sin(angles), np.sinh(angles))
    widths = slopes * span * np.hypot(finest, angles) * across ** (exposure.dimension - 2)
    return across + 1j * detour * np.tanh(across / detour), widths
