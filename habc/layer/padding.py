"""How far a domain must be padded for no echo to return in time."""

import numpy as np

from habc.arrays import Floats
from habc.geometry import Box, Outline, Side
from habc.layer.layer import Layer
from habc.problem import Problem


def side_points(box: Box, side: Side, counts: tuple[int, ...]) -> Floats:
    """Points that cover a side evenly, `counts[axis]` along each of its axes, ends included."""
    axes = [np.linspace(*ends) for ends in zip(box.lower, box.upper, counts, strict=True)]
    axes[side.axis] = np.array([box.level(side)])
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, box.dimension)


def fastest_outside(problem: Problem, layer: Layer, side: Side) -> float:
    """The highest speed beyond a side."""
    box, counts = problem.box, tuple(2 * cells + 1 for cells in problem.cells)
    # Rays of the circular extension carry a side's speeds round its corners.
    sides = [side] if layer.model.origin is None else box.open_sides
    return max(float(layer.model.at("speed", side_points(box, s, counts)).max()) for s in sides)


def padding(problem: Problem, layer: Layer) -> Outline:
    """A rectangle of whole cells, so far out that its echo comes after the last step."""
    assert problem.case.time is not None
    arrival = {point.side: point.arrival_time for point in layer.critical_points}
    thickness = {}
    for side in problem.box.open_sides:
        # The margins cover smoothed arrival times, and the discrete wave's early foot.
        time_left = max(0.0, problem.case.time.duration - 0.85 * arrival[side.name])
        reach = fastest_outside(problem, layer, side) * time_left / 2
        spacing = float(problem.spacing[side.axis])
        thickness[side.name] = spacing * (float(np.ceil(reach / spacing)) + 4)
    return Outline(thickness)
