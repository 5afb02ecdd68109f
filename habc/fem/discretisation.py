"""The order, spacing and step of a finite-element run, chosen or checked."""

import itertools
import math
from dataclasses import replace

import numpy as np

from habc.arrays import Floats
from habc.errors import InputError, warn
from habc.problem import Posed, Problem, Resolution, Spacing

HIGHEST_ORDER = {1: 4, 2: 4, 3: 2}
DEFAULT_ORDER = {1: 4, 2: 3, 3: 2}
# Cells in the shortest wavelength at the source's peak frequency, by order.
_DEFAULT_CELLS = {1: 20.0, 2: 7.0, 3: 4.0, 4: 2.75}
_FEWEST_CELLS = {1: 6.0, 2: 2.5, 3: 1.6, 4: 1.2}
_STEPS_IN_A_PERIOD = 160
_FEWEST_STEPS_IN_A_PERIOD = 12


def discretise(posed: Posed, wanted: Resolution) -> Problem:
    dimension = posed.dimension
    if posed.model.equation == "elastic":
        raise InputError('medium.equation: "elastic" needs solver.method = "fd".')
    sized = wanted.spacing is not None or posed.mesh is not None
    order = wanted.order or (1 if sized else DEFAULT_ORDER[dimension])
    if order > HIGHEST_ORDER[dimension]:
        raise InputError(
            f"solver.order: {dimension}-D finite elements go up to {HIGHEST_ORDER[dimension]}, "
            f'not {order}. Lower it, or set solver.method = "fd".'
        )
    wavelength = posed.model.limits("speed")[0] / posed.frequency
    smallest = float(posed.box.size.min())
    spacing = wanted.spacing or (
        posed.mesh.spacing
        if posed.mesh is not None
        else _fitting_regions(posed, min(wavelength / _DEFAULT_CELLS[order], smallest / 4))
    )
    problem = posed.discretised(order, spacing, wanted.step or 0.0)
    _check_spacing(problem, order, wavelength)
    if wanted.step is None:
        steps = math.ceil(posed.duration / _default_step(problem, order))
        return replace(problem, step=posed.duration / steps)
    _check_step(problem, order)
    return problem


def _fitting_regions(problem: Posed, spacing: float) -> Spacing:
    """A spacing up to a fifth finer, whose cell edges lie closest to the regions' corners.

    A jump that cuts through cells costs more accuracy than the elements' order wins.
    """
    corners = [point for region in problem.model.regions for point in region.box or ()]
    if not corners:
        return spacing
    box, counts = problem.box, []
    shares = np.clip(np.array(corners) / box.size, 0, 1)
    for axis, fewest in enumerate(box.cell_counts(spacing)):
        tried = np.arange(fewest, fewest + min(max(2, fewest // 4), 1000) + 1)
        places = np.outer(tried, np.unique(shares[:, axis]))
        misfits = np.abs(places - places.round()).sum(axis=1) / tried
        counts.append(tried[misfits.round(9).argmin()])
    return tuple((box.size / counts).tolist())


def unstable_step(step: float, limit: float) -> InputError:
    return InputError(
        f'time.step: {step:.4g} s is unstable for solver.scheme = "explicit" on this mesh. '
        f'Use {0.98 * limit:.3g} s or less, or solver.scheme = "newmark", which takes any step.'
    )


def _default_step(problem: Problem, order: int) -> float:
    fastest, explicit = problem.model.limits("speed")[1], problem.options.scheme == "explicit"
    if order == 1:
        # Salas et al. (2022), Eq. 39.
        step = 2 / (math.pi * fastest * float(np.linalg.norm(1 / problem.spacing)))
        step = min(step, 0.99 / (_FEWEST_STEPS_IN_A_PERIOD * problem.frequency))
    else:
        # The schemes are of second order at best, so accuracy bounds the step before stability.
        step = 1 / (_STEPS_IN_A_PERIOD * problem.frequency)
    if not explicit:
        return step
    from habc.fem.elements import largest_eigenvalues, lumped_element

    element = lumped_element(problem.dimension, order)
    squares = fastest**2 * largest_eigenvalues(element, _lattice_simplices(problem.spacing)).max()
    if problem.mesh is not None:
        corners = problem.mesh.points[problem.mesh.cells]
        speeds = problem.model.at("speed", corners.reshape(-1, problem.dimension))
        speeds = np.maximum(
            speeds.reshape(len(corners), -1).max(axis=1),
            problem.model.at("speed", corners.mean(axis=1)),
        )
        squares = max(squares, (speeds**2 * largest_eigenvalues(element, corners)).max())
    return min(step, 0.98 * 2 / math.sqrt(squares))


def _lattice_simplices(spacing: Floats) -> Floats:
    """The simplices of one lattice cell: each walks along the axes in some order."""
    walks = np.array(list(itertools.permutations(np.diag(spacing))))
    return np.pad(walks.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))


def _check_spacing(problem: Problem, order: int, wavelength: float) -> None:
    cells = wavelength / float(problem.spacing.max())
    if cells < _FEWEST_CELLS[order] * (1 - 1e-9):
        mend = f"{wavelength / _FEWEST_CELLS[order]:.3g} m or less"
        warn(
            f"solver.spacing: only {cells * order:.1f} points span the {wavelength:.3g} m "
            f"wavelength at the peak frequency, so waves will disperse. Use {mend}, or a higher "
            "solver.order" + (", or a finer domain.mesh." if problem.mesh is not None else ".")
        )


def _check_step(problem: Problem, order: int) -> None:
    """The check that needs no mesh; `stability.explicit_mass` makes the exact one."""
    if problem.options.scheme == "explicit" and problem.mesh is None:
        crossing = problem.model.limits("speed")[1] * float(np.linalg.norm(1 / problem.spacing))
        if problem.step * crossing * order > 1:
            raise unstable_step(problem.step, _default_step(problem, order))
    steps = 1 / (problem.step * problem.frequency)
    if steps < _FEWEST_STEPS_IN_A_PERIOD:
        mend = problem.step * steps / (3 * _FEWEST_STEPS_IN_A_PERIOD)
        warn(
            f"time.step: only {steps:.1f} steps span a period at the peak frequency, so waves "
            f"will lag. Use {mend:.3g} s or less."
        )
