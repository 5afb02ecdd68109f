"""Where a PML stretches, and how strongly."""

from collections.abc import Mapping

import numpy as np

from habc.arrays import Floats
from habc.geometry import Box, Outline
from habc.layer.layer import Layer
from habc.layer.padding import fastest_outside
from habc.problem import Problem


def pml_strength(problem: Problem, layer: Layer, points: Floats) -> Floats:
    """σ in 1/s for each axis, shaped like `points`.

    It takes the highest speed of each side, since σ_j may vary along its own axis only.
    """
    assert layer.pml is not None
    box, sigma = problem.box, np.zeros_like(points)
    ramps = _ramps(box, layer.outline)
    for side in box.open_sides:
        depth = (points[..., side.axis] - box.level(side)) * (1 if side.high else -1)
        speed = fastest_outside(problem, layer, side)
        sigma[..., side.axis] += layer.pml.strength(depth, ramps[side.name], speed)
    return sigma


def _ramps(box: Box, outline: Outline) -> Mapping[str, float]:
    """The depth at which σ is full, by side.

    A hyperellipse cuts the layer short at the corners. Halfway between the thickness there and
    at the sides balances the echo of the cut against that of a steep ramp.
    """
    if outline.degree is None:
        return outline.thickness
    half, semi_axes = box.size / 2, outline.semi_axes(box)
    thickness = max(outline.thickness.values())
    depths = np.linspace(0, thickness, 257)
    inside = np.sum(((half + depths[:, None]) / semi_axes) ** outline.degree, axis=1) <= 1
    return dict.fromkeys(outline.thickness, (depths[inside].max(initial=0) + thickness) / 2)
