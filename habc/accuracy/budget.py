"""The error budget, by which every solver chooses its spacing and step and judges given ones.

A wave of angular frequency ω whose speed is wrong by a share ε is out of phase by ω·ε·t after a
time t. The error of a trace is the rms of that over its spectrum, in the worst direction.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from habc.accuracy import waves
from habc.accuracy.correction import as_marched
from habc.accuracy.details import Detail, details
from habc.accuracy.guided import Welds
from habc.accuracy.near_field import near_field, warn_if_mostly_near
from habc.accuracy.relaxation import relaxation, warn_if_ill_fitted
from habc.accuracy.search import largest
from habc.accuracy.time_schemes import TimeScheme, time_scheme
from habc.accuracy.transforms import passband
from habc.arrays import Array, Floats
from habc.errors import warn
from habc.model.attenuation import loss_limits, slowness_ratio
from habc.model.lumping import has_extreme_contrast
from habc.problem import Posed, Problem

_SPENT = 0.8
"""Of `solver.accuracy`. The rest is for the boundary, and for the estimate's own error."""
_USUAL, _POOR = 0.03, 0.1
"""The default accuracy, and the error that is warned of unless a better one was asked for."""
_SAMPLES_IN_THE_SHORTEST_PERIOD = 8
"""So that traces plot smoothly, and their peaks are sampled within 2 %."""
_UNRELATED = math.sqrt(2)
"""The misfit of two waves whose phases have nothing to do with each other."""
_FAINT_ECHO = 0.2


@dataclass(frozen=True)
class Dispersion:
    """What a scheme in space does to a wave, as functions of kh, with h the size of a cell."""

    lag: Callable[[Floats], Floats]
    """Direction × wave: the wavenumber on the grid over the true one, less 1."""
    local: Callable[[Floats], Floats] = np.zeros_like
    """A relative error that does not grow with distance, as from points between the nodes."""
    echo: Callable[[Floats, float], Floats] | None = None
    """The relative error in the echo of a jump, given also its reflection coefficient."""
    crossing: Callable[[Floats], Floats] = np.zeros_like
    """That of a wave which crosses a strong jump in density."""
    welds: Welds = field(default_factory=dict)


class ExpectedError(NamedTuple):
    """Relative L² errors of the trace that has come farthest."""

    total: float
    of_spacing: float
    of_step: float


@dataclass(frozen=True, eq=False)
class Budget:
    accuracy: float
    omegas: Floats
    shares: Floats
    """Of a trace's energy, at each of the angular frequencies."""
    highest_frequency: float
    speed: float
    """The slowest."""
    path: float
    """How far the waves travel at that speed."""
    contrast: float
    """The largest reflection coefficient."""
    echo_weight: float
    """How much an echo's error counts, beside that of a wave which has come straight."""
    counts_crossings: bool
    """Not in choosing for an extreme contrast, where no bearable spacing would do."""
    scheme: TimeScheme | None
    is_corrected: bool

    @classmethod
    def of(cls, posed: Posed, anywhere: bool = True) -> Self:
        """For waves `anywhere` in the domain, so that no choice depends on where the sources and
        receivers are; or else for the traces alone."""
        speed, options = waves.slowest_speed(posed.model), posed.options
        # Below its reference frequency, an attenuated wave is slower than `speed`.
        speed /= max(1, slowness_ratio(posed.model, loss_limits(posed.model)[1], posed.frequency))
        contrast = waves.contrast(posed.model, speed / posed.frequency / 8)
        in_time = posed.frequencies is None
        # With band-limited means it costs little to make echoes as good as direct waves.
        faint = _FAINT_ECHO if anywhere and posed.model.band_limited else 1
        return cls(
            options.accuracy,
            *waves.spectrum(posed),
            highest_frequency=posed.wavelet.highest_frequency if in_time else posed.frequency,
            speed=speed,
            path=waves.longest_path(posed, speed, anywhere),
            contrast=contrast,
            echo_weight=min(1.0, contrast / faint),
            counts_crossings=not (anywhere and has_extreme_contrast(posed.model)),
            scheme=time_scheme(options),
            is_corrected=options.time_correction,
        )

    @property
    def shortest_wavelength(self) -> float:
        return self.speed / self.highest_frequency

    @property
    def allowed(self) -> float:
        """For each of the spacing and the step."""
        shared = self.scheme is not None and not self.is_corrected
        return _SPENT * self.accuracy / (2 if shared else 1)

    def spacing(self, dispersion: Dispersion) -> float:
        """The largest that keeps within its part of the budget, up to the shortest wavelength."""
        return largest(
            lambda h: self._error(dispersion, h, 0), self.allowed, self.shortest_wavelength
        )

    def step(self) -> float:
        """The longest that keeps within its part and samples the traces well, stable or not."""
        longest = 1 / (_SAMPLES_IN_THE_SHORTEST_PERIOD * self.highest_frequency)
        return largest(lambda step: self._error(_EXACT, 0, step), self.allowed, longest)

    def error(self, dispersion: Dispersion, spacing: float, step: float) -> ExpectedError:
        parts = self._error(dispersion, spacing, 0), self._error(_EXACT, 0, step)
        # The two may cancel at the slowest speed, but faster waves meet the step's alone.
        both = max(self._error(dispersion, spacing, step), parts[1] * (self.contrast > 0))
        return ExpectedError(both, *parts)

    def _error(self, dispersion: Dispersion, spacing: float, step: float) -> float:
        turns = self.omegas * spacing / self.speed
        lags: Array = np.atleast_2d(dispersion.lag(turns))
        squares = (
            dispersion.local(turns) ** 2 + self.counts_crossings * dispersion.crossing(turns) ** 2
        )
        if dispersion.echo is not None:
            squares = squares + (self.echo_weight * dispersion.echo(turns, self.contrast)) ** 2
        if step and self.scheme is not None:
            discrete = self.scheme.discrete(self.omegas * step)
            if self.is_corrected:
                squares = squares + (1 - passband(discrete.real)) ** 2
            else:
                # A scheme that raises a wave's frequency makes it arrive early.
                lags = lags - (discrete / (self.omegas * step) - 1)
        phases = np.abs(lags) * np.hypot(self.omegas * self.path / self.speed, waves.NEAR_FIELD)
        return math.sqrt((np.fmin(phases**2 + squares, _UNRELATED**2) @ self.shares).max())


_EXACT = Dispersion(np.zeros_like)


def expectation(problem: Problem, dispersion: Dispersion) -> dict[str, float]:
    """The `accuracy` table of summary.json."""
    budget = Budget.of(problem, anywhere=False)
    error = budget.error(dispersion, float(problem.spacing.max()), problem.step)
    fit = relaxation(as_marched(problem))
    lossy = {"from_attenuation": fit.error, "mechanisms": fit.memories} if fit else {}
    near = near_field(problem)
    extra = lossy | (
        {"near_traces": near.traces, "near_distance": near.distance} if near.traces else {}
    )
    local = {
        key: each.error for key, each in details(problem, budget.allowed, dispersion.welds).items()
    }
    return {
        **extra,
        **local,
        "target": budget.accuracy,
        "expected_error": math.hypot(error.total, fit.error if fit else 0, *local.values()),
        "from_spacing": error.of_spacing,
        "from_step": error.of_step,
        "wavelengths": budget.path * problem.frequency / budget.speed,
    }


def warn_if_poor(problem: Problem, dispersion: Dispersion) -> None:
    """Where the traces will be worse than the user can have meant, name the key to blame."""
    warn_if_ill_fitted(as_marched(problem))
    warn_if_mostly_near(problem)
    budget, spacing = Budget.of(problem, anywhere=False), float(problem.spacing.max())
    error = budget.error(dispersion, spacing, problem.step)
    limit = budget.accuracy if budget.accuracy < _USUAL else max(_POOR, budget.accuracy)
    local = details(problem, budget.allowed, dispersion.welds).values()
    total = math.hypot(error.total, *(each.error for each in local))
    for each in local:
        if total > limit and each.error > total / 3:
            warn(_of_detail(problem, each, total))
    if error.total <= limit:
        return
    plain = replace(budget, counts_crossings=False).error(dispersion, spacing, problem.step)
    if plain.total < error.total / 2:
        warn(_of_contrast(problem, error.total, rounded_down(budget.spacing(dispersion))))
        return
    mends = {}
    if error.of_spacing > error.total / 3:
        finer = "a finer domain.mesh" if problem.mesh is not None else "a higher solver.order"
        good = rounded_down(budget.spacing(dispersion))
        mends["solver.spacing"] = f"a spacing of {good:g} m or {finer}"
    if error.of_step > error.total / 3:
        mends["time.step"] = mend = f"a step of {rounded_down(budget.step()):g} s"
        if budget.scheme is not None and not budget.scheme.reversible:
            mends["time.step"] = f'{mend} or solver.scheme = "newmark"'
        elif replace(budget, is_corrected=True).error(_EXACT, 0, problem.step).total < _POOR / 2:
            mends["time.step"] = f"{mend} or solver.time_correction = true"
    key = "solver.spacing" if error.of_spacing > error.of_step else "time.step"
    grid = f"cells of {spacing:.3g} m at order {problem.order}"
    warn(
        f"{key}: with {grid}{f' and steps of {problem.step:.3g} s' * ('time.step' in mends)}, "
        f"waves that travel {budget.path * problem.frequency / budget.speed:.3g} wavelengths at "
        f"{budget.speed:g} m/s disperse, and will be wrong by {_in_words(error.total)}. For "
        f"{100 * budget.accuracy:g} %, use {', and '.join(mends.values())}."
    )


def _of_detail(problem: Problem, detail: Detail, error: float) -> str:
    mend = f"a spacing of {rounded_down(detail.spacing):g} m"
    return (
        f"solver.spacing: {detail.cause}, and with nodes {problem.node_spacing:.3g} m apart a "
        f"trace may be wrong by {_in_words(error)}. For {100 * problem.options.accuracy:g} %, use "
        f"{mend if problem.mesh is None else 'a finer domain.mesh'}{detail.other_mend}."
    )


def _of_contrast(problem: Problem, error: float, good: float) -> str:
    lightest, heaviest = problem.model.limits("density")
    mend = " Or put the jump on the cells' edges." * (problem.method == "fem")
    return (
        f"solver.spacing: densities of {lightest:g} and {heaviest:g} meet inside cells of "
        f"{problem.spacing.max():.3g} m, and waves that cross there may be wrong by "
        f"{_in_words(error)}. For {100 * problem.options.accuracy:g} %, use a spacing of {good:g} "
        f"m.{mend} --refine measures the error."
    )


def warn_if_snapshots_disperse(problem: Problem) -> None:
    """Time correction mends the traces, and so allows a step that the field itself shows."""
    if not problem.options.time_correction:
        return
    plain = replace(Budget.of(problem), is_corrected=False)
    if (error := plain.error(_EXACT, 0, problem.step).total) > _POOR:
        warn(
            f"output.snapshots: time correction mends only the traces, so late snapshots will be "
            f"wrong by {_in_words(error)}. If they are for more than pictures, set "
            "solver.time_correction = false and leave time.step out."
        )


def _in_words(error: float) -> str:
    return f"about {100 * error:.2g} %" if error < 0.995 else "100 % or more"


def rounded_down(value: float, digits: int = 2) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return float(f"{math.floor(value / unit * (1 + 1e-12)) * unit:.{digits}g}")
