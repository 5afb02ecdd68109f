"""The choice of the order, the spacing and the step, and the checks on those that are given."""

from dataclasses import replace

import numpy as np

from habc.accuracy.budget import Budget, rounded_down
from habc.errors import InputError
from habc.fd.dispersion import dispersion, interior_dispersion
from habc.fd.equations import may_crowd_points
from habc.fd.stability import stable_step
from habc.geometry import AXIS_NAMES
from habc.parallel import ALONE, Communicator
from habc.problem import Posed, Problem, Resolution

ORDERS = range(2, 25, 2)
_CHOSEN_ORDERS = (8, 12, 16)
"""The first is for a given spacing, and for elastic media."""
_FEWEST_CELLS = 4
_FEWEST_POINTS = 3
"""In the shortest wavelength. With fewer, boundaries suffer before the interior does."""
_MOST_REFINEMENT = 3
"""For surface waves. A sloping surface could ask for any; the expected error then says so."""
_RETREAT = 0.92
_SHARE_OF_STABLE_STEP = 0.85
# To compare the orders' costs: a node's fixed work in taps, and the cells of a usual layer.
_FIXED_WORK, _LAYER_CELLS = 4, 20


def discretise(posed: Posed, wanted: Resolution, comm: Communicator = ALONE) -> Problem:
    problem, accurate = comm.on_root(lambda: _in_space(posed, wanted))
    limit, given = stable_step(problem, comm), wanted.step
    good = rounded_down(min(_SHARE_OF_STABLE_STEP * limit, accurate))
    if given is not None and given > limit * (1 + 1e-12) and may_crowd_points(problem):
        problem = replace(problem, rough_cuts=True)
        limit = max(limit, stable_step(problem, comm))
    if given is not None and given > limit * (1 + 1e-12):
        raise InputError(
            f"time.step: {given:g} s is unstable. At this spacing and order the limit is "
            f"{rounded_down(limit, 4):g} s. Use {good:g} s, or leave the step out."
        )
    return replace(problem, step=given or good)


def _in_space(posed: Posed, wanted: Resolution) -> tuple[Problem, float]:
    """With the longest step that is accurate enough."""
    if posed.model.equation == "elastic" and posed.dimension == 1:
        raise InputError(
            'medium.equation: "elastic" is offered in 2-D and 3-D. In 1-D, use "acoustic".'
        )
    if wanted.order is not None and wanted.order not in ORDERS:
        raise InputError(
            f'solver.order: "fd" has no stencil of order {wanted.order}. Choose an even one from '
            "2 to 24."
        )
    budget = Budget.of(posed)
    if wanted.spacing is not None:
        problem = posed.discretised(wanted.order or _CHOSEN_ORDERS[0], wanted.spacing)
    else:
        orders = _CHOSEN_ORDERS[: 1 if posed.model.equation == "elastic" else None]
        choices = (
            _coarsest(posed, order, budget)
            for order in ([wanted.order] if wanted.order else orders)
        )
        problem = min(choices, key=_work)
    _check_stencil_fits(problem)
    return problem, budget.step()


def _coarsest(posed: Posed, order: int, budget: Budget) -> Problem:
    most = min(
        budget.shortest_wavelength / _FEWEST_POINTS, float(posed.box.size.min()) / (order + 2)
    )
    spacing = min(most, budget.spacing(interior_dispersion(posed.discretised(order, most))))
    if posed.model.equation == "elastic":
        spacing = _for_surfaces(posed, order, budget, spacing / _MOST_REFINEMENT, most)
    return posed.discretised(order, rounded_down(spacing))


def _for_surfaces(posed: Posed, order: int, budget: Budget, finest: float, most: float) -> float:
    """On a coarser grid a contact may lose the room for its closure, and so need a finer one."""

    def allowed(spacing: float) -> float:
        return budget.spacing(dispersion(posed.discretised(order, spacing)))

    probe = 2 * finest
    spacing = rounded_down(min(most, max(finest, allowed(probe))))
    while spacing > probe and allowed(spacing) < spacing:
        spacing = rounded_down(_RETREAT * spacing)
    return spacing


def _work(problem: Problem) -> float:
    nodes = np.prod(np.add(problem.cells, 2.0 * _LAYER_CELLS))
    return float(nodes * (problem.order + _FIXED_WORK) / problem.spacing.min())


def _check_stencil_fits(problem: Problem) -> None:
    """A mirror image must come from inside."""
    order, fewest = problem.order, max(problem.order // 2 + 1, _FEWEST_CELLS)
    axes = zip(AXIS_NAMES[problem.dimension], problem.cells, problem.box.size, strict=True)
    for name, cells, length in axes:
        if cells < fewest:
            raise InputError(
                f"solver.spacing: the domain is {cells} cells across in {name}, and a stencil of "
                f"order {order} needs {fewest}. Use at most {rounded_down(length / fewest):g} m, "
                "or a lower solver.order."
            )
