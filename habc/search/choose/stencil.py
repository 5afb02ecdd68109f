"""The reflection by the PML of a finite-difference solver, from its own stencil across the layer.

Its error comes from details that a row of elements lacks: where σ is sampled, the recursion in
time, and first differences whose product is not quite the second difference.
"""

from typing import Any

import numpy as np

from habc.arrays import Array, Complexes, Floats
from habc.fd import stencils
from habc.fd.scalar import is_staggered
from habc.problem import Problem
from habc.search.choose.waves import Waves

# A wave this near to the grid's shortest hardly travels, and one beyond it does not exist.
_HIGHEST_PHASE = 0.8 * np.pi


def stencil_reflection(problem: Problem, boundary: Any, waves: Waves, phase: Floats) -> Complexes:
    """For waves that turn by `phase` (bundle × frequency) from node to node across the layer."""
    order, in_time = problem.order, problem.method == "fd"
    staggered = order == 2 or is_staggered(problem.model)
    # Before node −lead the field is taken as the two plane waves; past the layer it is zero.
    lead = min(order // 2, 4) + 1
    nodes = np.arange(-lead - order, boundary.cells + order + 1)
    rows = (nodes >= -lead) & (nodes <= boundary.cells)
    before, free = nodes <= -lead, rows & (nodes > -lead)
    fastest, which = np.unique(waves.fastest, return_inverse=True)

    def matrix(weights: stencils.Weights) -> Array:
        return np.sum([w * np.eye(len(nodes), k=shift) for shift, w in weights.items()], axis=0)

    def shrink(depths: Array) -> Array:
        """1/s: side × frequency × node × 1. The Helmholtz nodes are the cells' centres."""
        depths = depths if in_time else depths - 0.5
        sigma = boundary.stretch.strength(
            depths * boundary.thickness / boundary.cells, boundary.thickness, fastest[:, None, None]
        )
        if not in_time:
            return 1 / (1 + sigma / (boundary.stretch.shift - 1j * waves.omega[:, None]))[..., None]
        decay = np.exp(-(sigma + boundary.stretch.shift) * problem.step)
        gain = sigma / (sigma + boundary.stretch.shift) * (decay - 1)
        lag = np.exp(1j * waves.omega * problem.step)[:, None]
        return (1 + gain / (1 - decay * lag))[..., None]

    if staggered:
        back, forth = (matrix(stencils.staggered_difference(order, way)) for way in (False, True))
        second = back[rows] @ (shrink(nodes + 0.5) * forth)
    else:
        first = matrix(stencils.central_difference(order))
        second = first[rows] @ ((shrink(nodes) - 1) * first)
        second += matrix(stencils.second_difference(order))[rows]
    second *= shrink(nodes[rows])
    if not in_time:
        # Its wall is a mirror on the last cell's far face.
        second[..., nodes == boundary.cells] -= second[..., nodes == boundary.cells + 1]

    phase = np.minimum(phase, _HIGHEST_PHASE)
    inertia = stencils.symbol(order, staggered, phase)
    outgoing = np.exp(1j * phase[..., None] * nodes[before])
    planes = np.stack([outgoing, 1 / outgoing], axis=-1)
    both = second[..., before][which] @ planes
    both[..., 0, :] += inertia[..., None] * planes[..., -1, :]
    system = np.concatenate([both[..., 1:], second[..., free][which]], axis=-1)
    diagonal = np.arange(1, rows.sum())
    system[..., diagonal, diagonal] += inertia[..., None]
    solution = np.linalg.solve(system, -both[..., :1])[..., 0]
    # A wide stencil also disturbs the nodes next to the layer, where the probes are.
    travelling, on_the_side = solution[..., 0], solution[..., lead] - 1
    return np.where(np.abs(on_the_side) > np.abs(travelling), on_the_side, travelling)
