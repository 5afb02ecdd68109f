"""The reflection by the condition on the outer edge alone, as each solver discretises it."""

import math
from typing import Any

import numpy as np

from habc.arrays import Array, Complexes, Floats
from habc.problem import Problem
from habc.search.choose.waves import Waves

# The finite elements' Higdon condition follows the ray from the source, between 45° and 0°.
_MEAN_COSINE = 0.9


def standoff(problem: Problem, kind: str) -> int:
    """About how many plain cells a solver puts between the domain and the boundary."""
    if problem.method == "helmholtz" and kind in ("sommerfeld", "higdon", "pml"):
        return 2
    return 4 if problem.method == "fd" and kind in ("sommerfeld", "higdon") else 0


def edge_reflection(
    problem: Problem,
    boundary: Any,
    waves: Waves,
    normal: Complexes,
    admittance: Complexes,
    spacing: Floats,
) -> Complexes:
    """For waves of the wavenumber `normal` across cells of the given admittance and size."""
    method = problem.method
    if method != "fem" and boundary.name in ("pml", "sponge"):
        # Zeros stand behind these. The admittance of a true wall would be infinite.
        return np.full_like(admittance, 1e-9 - 1)
    if method == "fd":
        return _one_way(problem, boundary, waves, normal * spacing, spacing)
    if boundary.name in ("sommerfeld", "pml"):
        cosines = [1.0]
    elif method == "fem":
        cosines = [_MEAN_COSINE]
    else:
        from habc.helmholtz.boundaries.radiation import Higdon

        cosines = [math.cos(math.radians(angle)) for angle in Higdon(problem, boundary).angles()]
    ideal = [-1j * waves.omega / waves.speed[:, None] * cosine for cosine in cosines]
    return -np.prod([(each - admittance) / (each + admittance) for each in ideal], axis=0)


def _one_way(
    problem: Problem, boundary: Any, waves: Waves, phase: Complexes, spacing: Floats
) -> Complexes:
    from habc.fd.boundaries.one_way import higdon_operator
    from habc.fd.boundaries.radiation import SPEED_FACTORS, Higdon

    condition, courant = Higdon(problem, boundary), waves.speed[:, None] * problem.step / spacing
    courants = [factor * courant for factor in SPEED_FACTORS[: condition.order]]
    operator = higdon_operator(courants, condition.damping, condition.is_elastic)
    # The factors by which an outgoing wave turns from step to step, and from node to node.
    earlier = np.exp(1j * waves.omega * problem.step)
    further = np.exp(-1j * (2 * np.arcsin(phase / 2) if problem.order == 2 else phase))

    def residual(turn: Array) -> Complexes:
        return np.sum([w * earlier**ago * turn**inward for (ago, inward), w in operator.items()], 0)

    return -residual(further) / residual(1 / further) / further**condition.order
