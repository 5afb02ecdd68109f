"""How far a domain must be padded for no echo to return in time."""

import numpy as np

from habc.accuracy.relaxation import speed_excess
from habc.boundaries.base import Boundary
from habc.geometry import Outline
from habc.problem import Problem


def padding(problem: Problem, boundary: Boundary) -> Outline:
    """A rectangle of whole cells, so far out that its echo comes after the last step."""
    arrival = {point.side: point.arrival_time for point in boundary.critical_points}
    thickness = {}
    for side in problem.box.open_sides:
        # The margins cover smoothed arrival times, and the discrete wave's early foot.
        time_left = max(0.0, problem.duration - 0.85 * arrival[side.name])
        speed = boundary.model.fastest_beyond(side, problem.cells) * speed_excess(problem)
        reach = speed * time_left / 2
        spacing = float(problem.spacing[side.axis])
        thickness[side.name] = spacing * (float(np.ceil(reach / spacing)) + 4)
    return Outline(thickness)
