"""Errors that belong to a place in the model and not to a path, and so choose no spacing."""

import math
from typing import NamedTuple

from habc.accuracy.kinks import worst_kinks
from habc.accuracy.search import largest
from habc.accuracy.thin_bodies import thin_bodies
from habc.problem import Problem

_NEGLIGIBLE = 1e-4


class Detail(NamedTuple):
    error: float
    cause: str
    spacing: float
    """One that mends it."""
    other_mend: str = ""


def details(problem: Problem, allowed: float) -> dict[str, Detail]:
    """By their keys in summary.json. Mended, each is about as large as is `allowed`."""
    spacing, place = float(problem.spacing.max()), problem.model.place
    source, receiver = worst_kinks(problem)
    kind, worst = ("source", source) if source.error > receiver.error else ("receiver", receiver)
    found, error = {}, min(1.0, math.hypot(source.error, receiver.error))
    if error > _NEGLIGIBLE:
        found["from_kinks"] = Detail(
            error,
            f"the {kind} at {place(worst.point)} lies by a jump in the medium",
            spacing * allowed / error,
            f", or move it {2 * problem.node_spacing:.2g} m from the jump",
        )
    gap, thin = problem.node_spacing, thin_bodies(problem)
    if thin and (error := thin.error(gap)) > _NEGLIGIBLE:
        width, middle = thin.worst(gap)
        found["from_thin_bodies"] = Detail(
            min(1.0, error),
            f"a region is only {width:.2g} m thick at {place(middle)}",
            largest(thin.error, allowed, gap) * problem.points_per_cell,
        )
    return found
