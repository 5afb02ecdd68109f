"""Errors that belong to a place in the model and not to a path, and so choose no spacing."""

import math
from typing import NamedTuple

from habc.accuracy.corners import corner_error
from habc.accuracy.guided import NO_WELDS, Welds, worst_guide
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


def details(problem: Problem, allowed: float, welds: Welds = NO_WELDS) -> dict[str, Detail]:
    """By their keys in summary.json. Mended, each is about as large as is `allowed`."""
    spacing, place = float(problem.spacing.max()), problem.model.place
    source, receiver = worst_kinks(problem, sorted(welds))
    kind, worst = ("source", source) if source.error > receiver.error else ("receiver", receiver)
    found, error = {}, min(1.0, math.hypot(source.error, receiver.error))
    if error > _NEGLIGIBLE:
        found["from_kinks"] = Detail(
            error,
            f"the {kind} at {place(worst.point)} lies by a jump in the medium",
            spacing * allowed / error,
            f", or move it {2 * problem.node_spacing:.2g} m from the jump",
        )
    gap, thin = problem.node_spacing, thin_bodies(problem, welds)
    if thin and (error := thin.error(gap)) > _NEGLIGIBLE:
        width, middle = thin.worst(gap)
        found["from_thin_bodies"] = Detail(
            min(1.0, error),
            f"a region is only {width:.2g} m thick at {place(middle)}",
            largest(thin.error, allowed, gap) * problem.points_per_cell,
        )
    if (guide := worst_guide(problem, welds)) and guide.error > _NEGLIGIBLE:
        found["from_guided_waves"] = Detail(
            min(1.0, guide.error),
            f"waves run along the jump between solids at {place(guide.place)}",
            spacing * math.sqrt(allowed / guide.error),
        )
    if error := corner_error(problem):
        found["from_corners"] = Detail(error, "a contact has corners", spacing * allowed / error)
    return found
