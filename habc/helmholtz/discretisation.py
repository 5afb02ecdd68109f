"""The choice of the spacing and the sampling, and the checks on those that are given."""

import math

import numpy as np

from habc.accuracy.budget import Budget, rounded_down
from habc.errors import InputError, warn
from habc.helmholtz import compact
from habc.helmholtz.dispersion import dispersion
from habc.helmholtz.medium import slowness_factor
from habc.helmholtz.synthesis import Synthesis
from habc.parallel import ALONE, Communicator
from habc.problem import Posed, Problem, Resolution

# In the shortest wavelength, whatever the accuracy, for the sake of the boundaries. A wavelet has
# little at its highest frequency, so it needs fewer.
_FEWEST_POINTS, _FEWEST_POINTS_IN_TIME = 6, 3.5
_FEWEST_CELLS = 4
_SAMPLES_PER_SHORTEST_PERIOD = 16
_MOST_FREQUENCIES = 10**6
_LARGEST_LOSS = 0.02
_METHOD = 'solver.method = "helmholtz"'


def discretise(posed: Posed, wanted: Resolution, comm: Communicator = ALONE) -> Problem:
    return comm.on_root(lambda: _discretised(posed, wanted))


def _discretised(posed: Posed, wanted: Resolution) -> Problem:
    _refuse_what_is_not_offered(posed, wanted.order)
    step = 0.0
    if posed.frequencies is None:
        periods = posed.duration * posed.wavelet.highest_frequency
        step = wanted.step or posed.duration / math.ceil(_SAMPLES_PER_SHORTEST_PERIOD * periods)
    order = wanted.order or (compact.ORDER if wanted.spacing is None else 2)
    problem = posed.discretised(order, wanted.spacing or _default_spacing(posed, order), step)
    _warn_of_poor_set_ups(problem)
    return problem


def _refuse_what_is_not_offered(problem: Posed, order: int | None) -> None:
    if problem.dimension == 3:
        raise InputError(
            f'domain.size: {_METHOD} is offered in 1-D and 2-D. Choose "fd" or "fem", or for a '
            'model that is constant along y, a 2-D domain with solver.spreading = "2.5d".'
        )
    if problem.model.equation == "elastic":
        raise InputError(
            f'medium.equation: {_METHOD} offers "acoustic" and "divergence". '
            'For "elastic", set solver.method = "fd".'
        )
    if order not in (None, 2, compact.ORDER):
        raise InputError(
            f"solver.order: {order} is not offered with {_METHOD}. Choose 2 for its five-point "
            "stencil, or 4 for its nine-point one, which hardly disperses."
        )
    if problem.options.spreading == "2.5d" and problem.dimension == 1:
        raise InputError('solver.spreading: "2.5d" needs a 2-D domain. Set it to "2d".')
    if problem.frequencies is None and (count := Synthesis.of(problem).count) > _MOST_FREQUENCIES:
        raise InputError(
            f"time.duration: seismograms of this length take {count:.3g} frequencies, and the "
            f'limit is {_MOST_FREQUENCIES:.0e}. Shorten it, or set solver.method = "fd".'
        )
    _check_quality(problem)


def _default_spacing(posed: Posed, order: int) -> float:
    budget = Budget.of(posed)
    points = _FEWEST_POINTS_IN_TIME if posed.frequencies is None else _FEWEST_POINTS
    spacing = min(budget.shortest_wavelength / points, float(posed.box.size.min()) / _FEWEST_CELLS)
    # The cells must divide the domain, and their shape then changes the dispersion.
    while True:
        problem = posed.discretised(order, spacing := rounded_down(spacing, 3))
        allowed = budget.spacing(dispersion(problem))
        if allowed >= problem.spacing.max():
            return spacing
        spacing = min(0.99 * spacing, max(allowed, 0.9 * spacing))


def _warn_of_poor_set_ups(problem: Problem) -> None:
    if problem.frequencies is not None:
        return
    if problem.step > (longest := 0.5 / _highest_frequency(problem)):
        warn(
            f"time.step: samples {problem.step:g} s apart alias the wavelet. "
            f"Lower it to {longest:.3g} s or less; it costs no more solves."
        )
    if (loss := Synthesis.of(problem).loss()) > _LARGEST_LOSS:
        warn(
            f"sources.delay: the wavelet starts or turns so abruptly that {100 * loss:.0f} % of it "
            "lies above the frequencies solved for. Delay it, so that it starts from zero."
        )


def _check_quality(problem: Posed) -> None:
    if not problem.model.has("quality"):
        return
    lowest, highest = problem.model.limits("quality")[0], _highest_frequency(problem)
    reference = problem.model.quality_frequency
    if slowness_factor(np.array(lowest), 2 * math.pi * highest, reference).real <= 0:
        raise InputError(
            f"medium.quality: with Q = {lowest:g}, the law of causal attenuation gives no positive "
            f"speed at {highest:g} Hz. Raise Q, or bring medium.quality_frequency closer."
        )


def _highest_frequency(problem: Posed) -> float:
    if problem.frequencies is None:
        return problem.wavelet.highest_frequency
    return problem.frequency
