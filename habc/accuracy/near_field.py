"""The traces too near a source for any error budget: the grid smears its singular field."""

from typing import NamedTuple

import numpy as np

from habc.errors import warn
from habc.problem import Problem

_NODES = 4
"""Within three, traces are wrong by 3 to 50 % in every method. From four on they are as others."""


class NearField(NamedTuple):
    distance: float
    traces: int
    """How many lie that near to a source of their shot."""
    share: float


def near_field(problem: Problem) -> NearField:
    distance = _NODES * problem.node_spacing
    near = every = 0
    for shot in problem.shots:
        receivers = problem.receivers_in(shot)
        is_near = np.zeros(len(receivers), bool)
        for source in problem.sources[shot]:
            is_near |= np.linalg.norm(receivers - source, axis=1) < distance
        near, every = near + int(is_near.sum()), every + len(receivers)
    return NearField(distance, near, near / max(every, 1))


def warn_if_mostly_near(problem: Problem) -> None:
    """Nearly every survey has a few such traces, and the summary counts those."""
    if (near := near_field(problem)).share > 1 / 2:
        warn(
            f"solver.spacing: {100 * near.share:.0f} % of the traces are within "
            f"{near.distance:.3g} m of a source, where they may be wrong by tens of per cent. Use "
            f"a spacing that puts {_NODES} nodes between the two."
        )
