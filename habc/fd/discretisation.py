"""The choice of the order, the spacing and the step, and the checks on those that are given."""

import math
from dataclasses import replace

import numpy as np
import psutil
from scipy.ndimage import correlate1d

from habc.errors import InputError, warn
from habc.fd import dispersion
from habc.fd.grid import NodeGrid
from habc.fd.scalar import Scalar, is_staggered
from habc.fd.stencils import staggered_difference, symbol
from habc.geometry import AXIS_NAMES
from habc.kernels.engine.fields import Coefficient
from habc.model.extension import ExtendedModel
from habc.model.grid import Grid
from habc.problem import Posed, Problem, Resolution, Spacing

ORDERS = range(2, 25, 2)
_DEFAULT_ORDER = 8
_FEWEST_CELLS = 4
# Errors in the speed of the wavelet's highest frequency: what is chosen, and what is warned of.
_GOOD, _POOR = 0.005, 0.05
_SHARE_OF_STABLE_STEP = 0.85
_POWER_ITERATIONS = 8
_BYTES_PER_NODE = 100


def discretise(posed: Posed, wanted: Resolution) -> Problem:
    if posed.model.equation == "elastic" and posed.dimension == 1:
        raise InputError(
            'medium.equation: "elastic" is offered in 2-D and 3-D. In 1-D, use "acoustic".'
        )
    if (order := wanted.order or _DEFAULT_ORDER) not in ORDERS:
        raise InputError(
            f'solver.order: "fd" has no stencil of order {order}. Choose an even one from 2 to 24.'
        )
    problem = posed.discretised(order, _spacing(posed, order, wanted.spacing))
    _check_stencil_fits(problem)
    return replace(problem, step=_step(problem, wanted.step))


def _slowest_speed(problem: Posed) -> float:
    """Of any wave. A fluid has no S wave."""
    model = problem.model
    if model.equation != "elastic":
        return model.limits("speed")[0]
    base = model.background.get("shear_speed", 0.0)
    samples = base.values if isinstance(base, Grid) else np.array(base)
    speeds = [region.shear_speed for region in model.regions if region.shear_speed]
    return min([float(samples.min(where=samples > 0, initial=model.limits("speed")[0])), *speeds])


def _spacing(problem: Posed, order: int, given: Spacing | None) -> Spacing:
    staggered = is_staggered(problem.model)
    wavelength = _slowest_speed(problem) / problem.wavelet.highest_frequency
    good = _rounded_down(wavelength / dispersion.points_per_wavelength(order, staggered, _GOOD))
    if given is None:
        return min(good, _rounded_down(float(problem.box.size.min()) / (order + 2)))
    points = wavelength / float(problem.discretised(order, given).spacing.max())
    if (error := dispersion.speed_error(order, staggered, points)) > _POOR:
        warn(
            f"solver.spacing: the shortest wavelength, {wavelength:.3g} m, has {points:.2g} "
            f"points, so at order {order} it travels {100 * error:.0f} % too slowly. "
            f"Use {good:g} m, or a higher solver.order."
        )
    return given


def _check_stencil_fits(problem: Problem) -> None:
    """A mirror image must come from inside."""
    order, fewest = problem.order, max(problem.order // 2 + 1, _FEWEST_CELLS)
    axes = zip(AXIS_NAMES[problem.dimension], problem.cells, problem.box.size, strict=True)
    for name, cells, length in axes:
        if cells < fewest:
            raise InputError(
                f"solver.spacing: the domain is {cells} cells across in {name}, and a stencil of "
                f"order {order} needs {fewest}. Use at most {_rounded_down(length / fewest):g} m, "
                "or a lower solver.order."
            )


def _step(problem: Problem, given: float | None) -> float:
    limit = stable_step(problem)
    time_order, frequency = problem.options.time_order, problem.wavelet.highest_frequency

    def accurate(error: float) -> float:
        turn = math.sqrt(24 * error) if time_order == 2 else (720 * error) ** 0.25
        return turn / (2 * math.pi * frequency)

    good = _rounded_down(min(_SHARE_OF_STABLE_STEP * limit, accurate(_GOOD)))
    if given is None:
        return good
    if given > limit * (1 + 1e-12):
        raise InputError(
            f"time.step: {given:g} s is unstable. At this spacing and order the limit is "
            f"{_rounded_down(limit, 4):g} s. Use {good:g} s, or leave the step out."
        )
    if given > accurate(_POOR):
        warn(
            f"time.step: a period of the wavelet's highest frequency has "
            f"{1 / (frequency * given):.2g} steps, which changes its speed by over "
            f"{100 * _POOR:.0f} %. Use {good:g} s."
        )
    return given


def stable_step(problem: Problem) -> float:
    """The longest step that is sure to be stable."""
    model, staggered = problem.model, is_staggered(problem.model)
    shortest = float(symbol(problem.order, staggered, math.pi) * (problem.spacing**-2).sum())
    eigenvalue = model.limits("speed")[1] ** 2 * shortest
    if model.equation != "divergence" and not model.is_uniform("density"):
        lightest, heaviest = model.limits("density")
        nodes = math.prod(cells + 1 for cells in problem.cells)
        fits = nodes * _BYTES_PER_NODE < psutil.virtual_memory().total
        contrast = _eigenvalue_bound(problem) if fits else eigenvalue * heaviest / lightest
        eigenvalue = max(eigenvalue, contrast)
    return math.sqrt(dispersion.HIGHEST_EIGENVALUE[problem.options.time_order] / eigenvalue)


def _eigenvalue_bound(problem: Problem) -> float:
    """Across a jump in density, a stencil pairs one side's stiffness with the other's lightness.

    The fastest mode alternates in sign, so it is the Perron vector of the operator with all its
    weights made positive, and every power iteration bounds its eigenvalue (Collatz and Wielandt).
    """
    grid = NodeGrid.around(problem, {})
    scheme = Scalar.sampled(grid, ExtendedModel(problem.model, problem.box))
    modulus, stiffness = (
        1 / scheme.mass,
        [Coefficient(k).on(grid.whole()) for k in scheme.stiffness],
    )
    taps = np.abs([w for _, w in sorted(staggered_difference(problem.order, True).items())])
    mode, bound = np.broadcast_arrays(np.sqrt(modulus), *stiffness)[0], math.inf
    for _ in range(_POWER_ITERATIONS):
        image = np.zeros(mode.shape)
        for axis, (k, spacing) in enumerate(zip(stiffness, grid.spacing, strict=True)):
            flux = k * correlate1d(mode, taps / spacing, axis, mode="mirror", origin=-1)
            image += modulus * correlate1d(flux, taps / spacing, axis, mode="reflect")
        bound = min(bound, float((image / mode).max()))
        mode = image / bound
    return bound


def _rounded_down(value: float, digits: int = 2) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return float(f"{math.floor(value / unit * (1 + 1e-12)) * unit:.{digits}g}")
