"""The longest stable step."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.ndimage import correlate1d

from habc.accuracy.relaxation import speed_excess
from habc.arrays import Floats
from habc.cache import fingerprint, recall, remember
from habc.fd.elastic_step import highest_eigenvalue
from habc.fd.equations import may_crowd_points
from habc.fd.grid import NodeGrid, values_on
from habc.fd.halo import Halo
from habc.fd.scalar import Scalar, is_staggered
from habc.fd.stencils import second_difference, staggered_difference, symbol
from habc.fd.windows import window
from habc.kernels.engine.fields import Coefficient, Field
from habc.kernels.engine.storage import Storage
from habc.machine import memory_limit
from habc.model.averaging import LARGEST_LOSS, needs_averaging
from habc.model.extension import ExtendedModel
from habc.parallel import ALONE, Communicator
from habc.problem import Problem

_HIGHEST_EIGENVALUE = {2: 4.0, 4: 6.0}
"""Of Δt² times the operator, by order in time. Order 4 is stable up to 12 in a closed box, but
past 6 its shortest waves travel backwards, and an absorbing boundary would feed them."""

_POWER_ITERATIONS = 8
_CLOSE_ENOUGH = 1.03
_BYTES_PER_NODE, _BYTES_PER_ELASTIC_NODE = 100, 200
_USUAL_CUT_CELLS = 2.0
"""A guess at their excess, for a grid that is too large to run on this machine anyway."""


def stable_step(problem: Problem, comm: Communicator = ALONE) -> float:
    """The longest step that is sure to be stable. Collective."""
    highest = _HIGHEST_EIGENVALUE[problem.options.time_order]
    return math.sqrt(highest / _eigenvalue(problem, comm)) / speed_excess(problem)


def _eigenvalue(problem: Problem, comm: Communicator) -> float:
    """A bound on the operator's. It is that of a uniform medium at the highest speed, unless a
    stencil pairs one side's stiffness with the other's lightness, or the means overshoot."""
    model = problem.model
    shortest = symbol(problem.order, is_staggered(model), math.pi) * (problem.spacing**-2).sum()
    uniform, excess = float(shortest) * model.limits("speed")[1] ** 2, 1.0
    nodes, memory = math.prod(n + 1 for n in problem.cells), comm.on_root(memory_limit)
    if may_crowd_points(problem):
        if nodes * _BYTES_PER_ELASTIC_NODE > memory:
            return uniform * _USUAL_CUT_CELLS
        scheme = problem.cells, problem.order, problem.rough_cuts
        key = comm.on_root(lambda: fingerprint(problem.physics_key, *scheme))
        if (known := comm.on_root(lambda: recall("steps", key))) is None:
            known = {"value": np.array(_on_windows(problem, comm, highest_eigenvalue))}
            comm.on_root(lambda: remember("steps", key, known))
        return max(uniform, float(known["value"]))
    if model.equation != "divergence":
        lightest, heaviest = model.limits("density")
        excess = heaviest / lightest
    if model.band_limited and needs_averaging(model, problem.spacing.tolist(), band_limited=True):
        excess /= (1 - LARGEST_LOSS) ** (2 * problem.dimension)
    if excess == 1 or nodes * _BYTES_PER_NODE > memory:
        return uniform * excess
    enough = uniform * (_CLOSE_ENOUGH if model.band_limited else 1)
    return max(uniform, _on_windows(problem, comm, partial(_scalar_bound, float(shortest), enough)))


def _on_windows(
    problem: Problem, comm: Communicator, find: Callable[[Problem, NodeGrid], float]
) -> float:
    # What lies beyond an open side is within the stencil's reach too.
    entire = NodeGrid.around(problem, {side.name: problem.order for side in problem.box.open_sides})
    grid, found = window(problem, entire, 0, comm), math.nan
    problem.model.release()
    with comm.together():
        if grid is not None:
            found = find(problem, grid)
    return comm.broadcast(found)


def _scalar_bound(shortest: float, enough: float, problem: Problem, grid: NodeGrid) -> float:
    with grid.partition.together():
        scheme = Scalar.sampled(grid, ExtendedModel(problem.model, problem.box))
    stiffest = max(_highest(grid, k) for k in scheme.stiffness)
    bound = shortest * stiffest / -_highest(grid, -scheme.mass)
    return _perron_bound(scheme, problem.order, bound, enough)


def _highest(grid: NodeGrid, values: Floats) -> float:
    """On all the ranks' blocks."""
    return max(grid.partition.gather(float(values_on(values, grid.own(grid.whole())).max())))


def _perron_bound(scheme: Scalar, order: int, bound: float, enough: float) -> float:
    """The fastest mode alternates in sign, so it is the Perron vector of the operator with all its
    weights made positive, and every power iteration bounds its eigenvalue (Collatz and Wielandt).
    """
    grid, modulus = scheme.grid, 1 / scheme.mass
    stiffness = [Coefficient(k).on(grid.whole()) for k in scheme.stiffness]
    weights = staggered_difference(order, True) if scheme.staggered else second_difference(order)
    taps = np.abs([weight for _, weight in sorted(weights.items())])

    def along(axis: int, mode: Floats) -> Floats:
        if not scheme.staggered:
            return stiffness[axis] * correlate1d(mode, taps, axis, mode="mirror")
        flux = stiffness[axis] * correlate1d(mode, taps, axis, mode="mirror", origin=-1)
        # The last flux lies past the grid's end, where it is the image of the one before.
        flux.swapaxes(0, axis)[-1] = flux.swapaxes(0, axis)[-min(2, flux.shape[axis])]
        return correlate1d(flux, taps, axis, mode="reflect")

    if bound <= enough:
        return bound
    mode, halo = np.broadcast_arrays(np.sqrt(modulus), *stiffness)[0].copy(), None
    if grid.within is not None:
        field = Field(grid.whole(), copies=2)
        field.storage = Storage(field.limits, np.float64, field.copies)
        halo = Halo(grid, [field])
        field.storage.view(field.limits)[...], mode = mode, field.storage.view(field.limits)
    for _ in range(_POWER_ITERATIONS):
        image = modulus * sum(along(axis, mode) / grid.spacing[axis] ** 2 for axis in grid.axes)
        if (bound := min(bound, _highest(grid, image / mode))) <= enough:
            break
        np.divide(image, bound, out=mode)
        if halo:
            halo.exchange(0)
    return bound
