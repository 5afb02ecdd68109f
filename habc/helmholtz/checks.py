"""What the Helmholtz solver refuses, and what it warns of."""

import math

import numpy as np

from habc.errors import InputError, warn
from habc.helmholtz.boundaries import higdon_angles
from habc.helmholtz.equation import slowness_factor
from habc.helmholtz.synthesis import Synthesis
from habc.problem import Problem

# Points per shortest wavelength. A wavelet has little at its highest frequency, so it needs fewer.
_CHOSEN_POINTS, _FEWEST_POINTS = 20, 10
_CHOSEN_POINTS_IN_TIME, _FEWEST_POINTS_IN_TIME = 10, 5
_FEWEST_POINTS_GROWN = 4
_MOST_FREQUENCIES = 10**6
_LARGEST_LOSS = 0.02
_METHOD = 'solver.method = "helmholtz"'


def refuse_what_is_not_offered(problem: Problem) -> None:
    solver = problem.case.solver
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
    if solver.order not in (None, 2):
        raise InputError(
            f"solver.order: {solver.order} is not offered with {_METHOD}, whose stencil is of "
            "order 2. Set solver.order = 2, and lower solver.spacing for accuracy."
        )
    if solver.spreading == "2.5d" and problem.dimension == 1:
        raise InputError('solver.spreading: "2.5d" needs a 2-D domain. Set it to "2d".')
    if problem.frequencies is None and (count := Synthesis.of(problem).count) > _MOST_FREQUENCIES:
        raise InputError(
            f"time.duration: seismograms of this length take {count:.3g} frequencies, and the "
            f'limit is {_MOST_FREQUENCIES:.0e}. Shorten it, or set solver.method = "fd".'
        )
    _check_boundary(problem)
    _check_quality(problem)


def default_spacing(problem: Problem) -> float:
    points = _CHOSEN_POINTS_IN_TIME if problem.frequencies is None else _CHOSEN_POINTS
    return min(_shortest_wavelength(problem) / points, float(problem.box.size.min()) / 4)


def warn_of_poor_set_ups(problem: Problem) -> None:
    in_time = problem.frequencies is None
    points = _shortest_wavelength(problem) / problem.spacing.max()
    if points < (_FEWEST_POINTS_IN_TIME if in_time else _FEWEST_POINTS) * (1 - 1e-9):
        harm = "waves will lag" if points > math.pi else "such waves cannot travel on the grid"
        warn(
            f"solver.spacing: {points:.1f} points per shortest wavelength, at "
            f"{_highest_frequency(problem):g} Hz, are too few for order 2: {harm}. "
            f"Lower it to about {default_spacing(problem):.3g} m."
        )
    _warn_if_layer_is_coarse(problem)
    if not in_time:
        if problem.case.time is not None:
            warn("time.duration: has no effect with solver.frequencies. Drop one of the two.")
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


def _warn_if_layer_is_coarse(problem: Problem) -> None:
    """A hybrid layer counts on its outer condition, which waves must be able to reach."""
    keys = problem.case.boundary
    points = problem.model.limits("speed")[0] / (problem.frequency * problem.spacing.max())
    most = max(1.0, float(points) / _FEWEST_POINTS_GROWN)
    if keys.kind == "hybrid" and (keys.growth or 1) > most:
        warn(
            f"boundary.growth: the outer cells are too coarse for {problem.frequency:g} Hz, "
            f"and will reflect. Lower it to {most:.2g}, or lower solver.spacing."
        )


def _check_boundary(problem: Problem) -> None:
    keys = problem.case.boundary
    if keys.kind in ("higdon", "exact") or (keys.kind, keys.condition) == ("hybrid", "higdon"):
        higdon_angles(keys)
    if (keys.kind, keys.sponge) == ("sponge", "cerjan"):
        raise InputError(
            f'boundary.sponge: "cerjan" tapers each time step, so {_METHOD} does not offer it. '
            'Choose "c-sbc", which is its equal in frequency, "n-sbc" or "vg-sbc".'
        )
    names = [side.name for side in problem.box.open_sides]
    for name in keys.exact_sides or () if keys.kind == "exact" else ():
        if name not in names:
            raise InputError(
                f'boundary.exact_sides: "{name}" is not an open side of this domain. '
                f"The open sides are: {', '.join(names) or 'none'}."
            )


def _check_quality(problem: Problem) -> None:
    if not problem.model.has("quality"):
        return
    lowest, highest = problem.model.limits("quality")[0], _highest_frequency(problem)
    reference = problem.case.medium.quality_frequency
    if slowness_factor(np.array(lowest), 2 * math.pi * highest, reference).real <= 0:
        raise InputError(
            f"medium.quality: with Q = {lowest:g}, the law of causal attenuation gives no positive "
            f"speed at {highest:g} Hz. Raise Q, or bring medium.quality_frequency closer."
        )


def _highest_frequency(problem: Problem) -> float:
    if problem.frequencies is None:
        return Synthesis.of(problem).wavelet.highest_frequency
    return problem.frequency


def _shortest_wavelength(problem: Problem) -> float:
    return problem.model.limits("speed")[0] / _highest_frequency(problem)
