"""`medium.quality` in time: the fewest mechanisms that keep a problem's traces within its budget.

They are fitted at the frequencies where the scheme in time answers as the equation does, so that
the time correction undoes the step's error in them too.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from habc.accuracy import mechanisms, waves
from habc.accuracy.time_schemes import TimeScheme, time_scheme
from habc.arrays import Array, Floats
from habc.errors import InputError, warn
from habc.model.attenuation import acts_on_mass, logarithm, loss_limits, slowness_ratio
from habc.model.model import Model
from habc.problem import Posed, Problem

MOST_MECHANISMS = 8
_SPENT, _GRID = 0.25, 0.8
"""Of `solver.accuracy`: for the mechanisms, and for the grid. The two add in squares."""
_TOP = 32
"""In units of the wavelet's highest frequency. No wave is faster than the law makes it there."""
_FAINTEST = 0.01
"""A wave that attenuation has left less of need not be accurate."""
_PATHS, _TABLE = 9, 33
_LEVELS = 2048
"""The band's weights are rounded, so that a mere delay leaves the very same mechanisms."""


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The filter y = gain·x + Σ weight·φ, where each memory then becomes decay·φ + x.

    It is F, which multiplies m·u_tt, or else 1/F, which multiplies the stress. A first decay of 1
    is a viscous term, whose memory is the velocity itself.
    """

    in_mass: bool
    decays: Floats
    top: float
    """L at the top of the band."""
    table: Floats
    """The `mechanisms.responses`' weights: by power of the `reduced` loss, or else at `losses`."""
    losses: Floats
    error: float = 0.0
    """Relative L², in the trace for which it is largest."""

    @property
    def memories(self) -> int:
        return len(self.decays) - self.in_mass

    def reduced(self, loss: Floats) -> Floats:
        """The loss p, for which F is (1 + p·λ)² times its value at the top."""
        return loss / (1 - loss * self.top)

    def combined(self, loss: Floats, shares: Array) -> Array:
        """Σ share × term, of the unrelaxed value and the weights of the other responses."""
        scale, column = (1 - loss * self.top) ** 2, self.table @ shares
        if self.in_mass:
            return scale * np.polynomial.polynomial.polyval(self.reduced(loss), column)
        return np.interp(loss, self.losses, column) / scale

    def unrelaxed(self, loss: Floats) -> Floats:
        """The filter's value for a field that changes its sign at every step."""
        return self.combined(loss, np.eye(len(self.decays) + 1)[0])

    def gain(self, loss: Floats) -> Floats:
        return self.combined(loss, np.ones(len(self.decays) + 1))

    def weights(self, loss: Floats, shares: Floats) -> Floats:
        """Σ share × weight."""
        return self.combined(loss, np.r_[0, shares * (1 + self.decays)])

    @property
    def drag_matrix(self) -> Floats:
        """Gain times the drag on u⁺ − 2u + u⁻ is this times the weights, times v and each φ."""
        matrix = np.diag(1 - self.decays)
        matrix[0] = -1
        return matrix

    def drag_polynomials(self) -> tuple[Floats, Floats]:
        """Those shares of v and each φ as ratios: the numerators' coefficients of p and p², and
        those of the denominator, which starts with 1."""
        weights = (self.table[1:, 1:] * (1 + self.decays)).T
        return self.drag_matrix @ weights, self.table[1:].sum(axis=1)

    def fired(self, signals: Floats, model: Model) -> Floats:
        """A source's signals, which F multiplies too where it was moved from the stress."""
        is_moved = self.in_mass and model.equation != "acoustic"
        return self.applied(signals, self.losses[0]) if is_moved else signals

    def applied(self, signals: Floats, loss: Floats, inverse: bool = False) -> Floats:
        """The filter, or its inverse, along the first axis. `loss` broadcasts along the others."""
        loss = np.broadcast_to(loss, signals.shape[1:]).ravel()
        gain = self.gain(loss)
        weights = np.array([self.weights(loss, each) for each in np.eye(len(self.decays))])
        memories, decays = np.zeros_like(weights), self.decays[:, None]
        result = np.array(signals, float).reshape(len(signals), -1)
        for row in result:
            past = (weights * memories).sum(axis=0)
            given = (row - past) / gain if inverse else row
            memories = decays * memories + given
            row[:] = given if inverse else gain * given + past
        return result.reshape(signals.shape)


def speed_excess(posed: Posed) -> float:
    """A bound on the speed of any wave in time, over `speed`. It is known before the step is."""
    if not posed.model.has("quality") or time_scheme(posed.options) is None:
        return 1.0
    top, losses = _top(posed), np.array(loss_limits(posed.model))
    squares = (1 - losses * top) ** 2 - mechanisms.SQUARE_SHORTFALL * losses**2
    return float(squares.min() ** -0.5)


def relaxation(problem: Problem) -> Relaxation | None:
    """None without attenuation, or in the frequency domain. It does not depend on the boundary,
    nor on where the sources and receivers are."""
    model, scheme = problem.model, time_scheme(problem.options)
    if not model.has("quality") or scheme is None:
        return None
    (least, most), top = loss_limits(model), _top(problem)
    in_mass, losses = acts_on_mass(model), np.linspace(least, most, _TABLE)
    omegas, weights = _sensitivities(problem, most)
    band, fits = _band(problem, scheme, omegas, weights.sum(axis=0)), list[Relaxation]()
    turns = scheme.discrete(omegas * problem.step).real
    tried = losses[_TABLE // 4 :: _TABLE // 4]
    law = 1 - np.outer(logarithm(1j * omegas, model.quality_frequency), tried)
    for count in range(1, MOST_MECHANISMS + 1):
        decays = mechanisms.best_decays(band, count, in_mass)
        table = (
            mechanisms.compliance_weights(band, decays)
            if in_mass
            else mechanisms.modulus_weights(band, decays, losses / (1 - losses * top))
        )
        fit = Relaxation(in_mass, decays, top, table, losses)
        terms = [fit.combined(tried, each) for each in np.eye(len(decays) + 1)]
        found = (mechanisms.responses(decays, turns) @ terms) ** (0.5 if in_mass else -0.5)
        fits.append(replace(fit, error=math.sqrt((weights @ np.abs(found - law) ** 2).max())))
        if fits[-1].error <= _SPENT * problem.options.accuracy:
            return fits[-1]
    best = min(fit.error for fit in fits)
    return next(fit for fit in fits if fit.error <= 1.2 * best)


def warn_if_ill_fitted(problem: Problem) -> None:
    fit, accuracy = relaxation(problem), problem.options.accuracy
    if fit is not None and fit.error > accuracy * math.sqrt(1 - _GRID**2):
        warn(
            f"medium.quality: with steps of {problem.step:.3g} s, no set of up to "
            f"{MOST_MECHANISMS} relaxation mechanisms follows the law of attenuation to "
            f"solver.accuracy = {accuracy:g}, and the farthest traces may be wrong by "
            f'{100 * fit.error:.2g} %. Shorten time.step, or set solver.method = "helmholtz", '
            "which needs no mechanisms."
        )


def _top(posed: Posed) -> float:
    model, highest = posed.model, _TOP * posed.wavelet.highest_frequency
    top = float(logarithm(2 * math.pi * highest, model.quality_frequency))
    if (lowest := model.limits("quality")[0]) < top + 1:
        raise InputError(
            f"medium.quality: with Q = {lowest:g}, the law of causal attenuation gives no bound on "
            f"the speed of waves near {posed.frequency:.3g} Hz, and a run in time needs one. Use "
            f"Q of {math.ceil(10 * top + 10) / 10:g} or more, raise medium.quality_frequency from "
            f'{model.quality_frequency:g} Hz, or set solver.method = "helmholtz".'
        )
    return top


def _sensitivities(problem: Problem, loss: float) -> tuple[Floats, Floats]:
    """Angular frequencies, and as path × frequency what a squared error in the slowness ratio adds
    to a trace's squared relative error. Every path runs through the lowest Q."""
    model, frequency = problem.model, problem.frequency
    omegas, shares = waves.spectrum(problem)
    speed = waves.slowest_speed(model)
    whole = replace(problem, duration=problem.duration + problem.wavelet.delay)
    ratio = min(1.0, float(slowness_ratio(model, loss, frequency)))
    periods = frequency * waves.longest_path(whole, speed, anywhere=True) / speed / ratio
    # At the longest, no wavelet is left.
    periods = 2 ** (math.ceil(2 * math.log2(np.clip(periods, 1, 16 / loss))) / 2)
    phases = np.outer(periods / frequency * 2 ** (-np.arange(_PATHS) / 2), omegas)
    energies = shares * np.exp(-loss * phases)
    left = energies.sum(axis=1, keepdims=True)
    weights = energies / left.clip(1e-300) * (phases**2 + waves.NEAR_FIELD**2)
    return omegas, weights * (left >= min(_FAINTEST**2, float(left.max())))


def _band(problem: Problem, scheme: TimeScheme, omegas: Floats, weights: Array) -> mechanisms.Band:
    levels = np.round(_LEVELS * np.sqrt(weights / (weights.max() or 1))).clip(1) / _LEVELS
    top = 2 * math.pi * _TOP * problem.wavelet.highest_frequency
    return mechanisms.Band(scheme, tuple(omegas * problem.step), tuple(levels), top * problem.step)
