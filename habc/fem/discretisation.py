"""The order, spacing and step of a finite-element run, chosen or checked."""

import math
from dataclasses import replace

import numpy as np

from habc.accuracy.budget import Budget, Dispersion, rounded_down
from habc.accuracy.contrasts import HARMLESS_RATIO, crossing_on_a_mesh, density_ratio
from habc.accuracy.relaxation import speed_excess
from habc.errors import InputError
from habc.fem import costs
from habc.fem.cuts import cut, jumps
from habc.hull import Hull
from habc.model.extension import ExtendedModel
from habc.model.grid import Grid
from habc.parallel import ALONE, Communicator
from habc.problem import Posed, Problem, Resolution, Spacing

_HIGHEST_ORDER = {1: 4, 2: 4, 3: 2}
_CHOSEN_ORDERS = {1: (4,), 2: (3, 4), 3: (2,)}
_USUAL_ACCURACY = 0.03
_HALVED = 0.75
"""The size of the cells in a hull's layer where its edges have just been halved."""
_MOST_RATIO = 100.0
"""Of densities in a cell, that the step allows for. Beyond it the cell is too wrong anyway."""
_FEWEST_CELLS = {1: 20.0, 2: 8.5, 3: 5.0, 4: 3.5}
"""In a wavelength at the peak frequency, for that accuracy. On coarser cells the wavelet reaches
the lattice's stop bands, which the dispersion does not show, and a matched layer echoes."""


def discretise(posed: Posed, wanted: Resolution, comm: Communicator = ALONE) -> Problem:
    return comm.on_root(lambda: _discretised(posed, wanted))


def _discretised(posed: Posed, wanted: Resolution) -> Problem:
    _check_offered(posed, wanted.order or 1)
    budget = Budget.of(posed)
    if wanted.spacing is not None or posed.mesh is not None:
        problem = posed.discretised(wanted.order or 1, wanted.spacing or posed.mesh.spacing)
    else:
        orders = [wanted.order] if wanted.order else _CHOSEN_ORDERS[posed.dimension]
        choices = [_coarsest(posed, order, budget) for order in orders]
        problem = min(choices, key=lambda choice: costs.work(_with_step(choice, budget)))
    if wanted.step is None:
        return _with_step(problem, budget)
    problem = replace(problem, step=wanted.step)
    _check_step(problem)
    return problem


def dispersion(problem: Problem) -> Dispersion:
    from habc.fem.dispersion import bloch

    waves = bloch(problem.dimension, problem.order, problem.options.mass == "lumped")
    crossing = crossing_on_a_mesh(problem, _ratio_in_cells(problem))
    return Dispersion(waves.lag, waves.local, waves.echo, crossing)


def _ratio_in_cells(problem: Problem) -> float:
    """Of the densities that share a cell, or a bound on it if that is harmless."""
    model, mesh, ratio = problem.model, problem.mesh, density_ratio(problem)
    if ratio <= HARMLESS_RATIO or isinstance(model.background.get("density"), Grid):
        return ratio
    planes = jumps(ExtendedModel(model, problem.box))
    if mesh is not None:
        return ratio if len(cut(mesh.points[mesh.cells], planes).cells) else 1.0
    for plane in planes:
        axis, *others = np.flatnonzero(plane.normal)
        place = (plane.lower[axis] - problem.box.lower[axis]) / problem.spacing[axis]
        if others or abs(place - round(place)) > 1e-6:
            return ratio
    return 1.0


def _check_offered(posed: Posed, order: int) -> None:
    if posed.model.equation == "elastic":
        raise InputError('medium.equation: "elastic" needs solver.method = "fd".')
    if order > (highest := _HIGHEST_ORDER[posed.dimension]):
        raise InputError(
            f"solver.order: {posed.dimension}-D finite elements go up to {highest}, not {order}. "
            'Lower it, or set solver.method = "fd".'
        )
    if posed.options.mass == "consistent" and posed.options.scheme == "explicit":
        raise InputError(
            'solver.mass: "consistent" needs a solve in every step, which solver.scheme = '
            '"explicit" does not make. Use "newmark" or "backward", or leave solver.mass out.'
        )


def _coarsest(posed: Posed, order: int, budget: Budget) -> Problem:
    slack = max(1, budget.accuracy / _USUAL_ACCURACY) ** (1 / (order + 1))
    wavelength, smallest = budget.speed / posed.frequency, float(posed.box.size.min())
    most = min(slack * wavelength / _FEWEST_CELLS[order], smallest / 4)
    accurate = rounded_down(budget.spacing(dispersion(posed.discretised(order, most))), 3)
    return posed.discretised(order, _fitting_regions(posed, min(accurate, most)))


def _fitting_regions(problem: Posed, spacing: float) -> Spacing:
    """A spacing up to a fifth finer, whose cell edges lie closest to the regions' corners.

    A jump that cuts through cells costs more accuracy than the elements' order wins.
    """
    corners = [point for region in problem.model.regions for point in region.box or ()]
    if not corners:
        return spacing
    box, counts = problem.box, []
    shares = np.clip(np.subtract(corners, box.lower) / box.size, 0, 1)
    for axis, fewest in enumerate(box.cell_counts(spacing)):
        tried = np.arange(fewest, fewest + min(max(2, fewest // 4), 1000) + 1)
        places = np.outer(tried, np.unique(shares[:, axis]))
        misfits = np.abs(places - places.round()).sum(axis=1) / tried
        counts.append(tried[misfits.round(9).argmin()])
    return tuple((box.size / counts).tolist())


def unstable_step(step: float, stable: float) -> InputError:
    return InputError(
        f'time.step: {step:.4g} s is unstable for solver.scheme = "explicit" on this mesh. '
        f'Use {rounded_down(stable, 3):g} s or less, or solver.scheme = "newmark", which '
        "takes any step."
    )


def _with_step(problem: Problem, budget: Budget) -> Problem:
    scheme = problem.options.scheme
    step = _damped_step(problem) if scheme == "backward" else budget.step()
    if scheme == "explicit":
        # A cell that holds two densities is faster than either side.
        squared = 0.75 + min(_ratio_in_cells(problem), _MOST_RATIO) / 15
        step = min(step, stable_step(problem) / math.sqrt(max(1, squared)))
    return replace(problem, step=problem.duration / math.ceil(problem.duration / step))


def _damped_step(problem: Problem) -> float:
    """For `backward`, which no bearable step makes accurate."""
    if problem.order > 1:
        return 1 / (160 * problem.frequency)
    # Salas et al. (2022), Eq. 39, with at least twelve in a period.
    return min(2 / (math.pi * _crossing_rate(problem)), 0.99 / (12 * problem.frequency))


def _crossing_rate(problem: Problem) -> float:
    return problem.model.limits("speed")[1] * float(np.linalg.norm(1 / problem.spacing))


def stable_step(problem: Problem) -> float:
    """One at which `explicit` is stable on the domain's cells, with the model's highest speed."""
    from habc.fem.dispersion import lattice_simplices
    from habc.fem.elements import largest_eigenvalues, lumped_element

    element, fastest = (
        lumped_element(problem.dimension, problem.order),
        problem.model.limits("speed")[1],
    )
    spacing = problem.spacing * (_HALVED if isinstance(problem.box, Hull) else 1)
    squares = fastest**2 * largest_eigenvalues(element, lattice_simplices(spacing)).max()
    if problem.mesh is not None:
        # As in a layer, a cell of the filling that is too small gets the mass which it lacks.
        filling = problem.mesh.filling
        corners = problem.mesh.points[problem.mesh.cells[: filling and filling.first_cell]]
        speeds = problem.model.at("speed", corners.reshape(-1, problem.dimension))
        speeds = np.maximum(
            speeds.reshape(len(corners), -1).max(axis=1),
            problem.model.at("speed", corners.mean(axis=1)),
        )
        squares = max(squares, (speeds**2 * largest_eigenvalues(element, corners)).max())
    return 0.98 * 2 / math.sqrt(squares) / speed_excess(problem)


def _check_step(problem: Problem) -> None:
    """The check that needs no mesh; `stability.steadied` makes the exact one."""
    is_bound = problem.options.scheme == "explicit" and problem.mesh is None
    if is_bound and problem.step * _crossing_rate(problem) * problem.order > 1:
        raise unstable_step(problem.step, stable_step(problem))
