"""What straight rays miss in a guide between two walls."""

from collections.abc import Callable

import numpy as np

from habc.arrays import Floats
from habc.geometry import Box

type Speed = Callable[[Floats], Floats]

_ACROSS = (np.arange(6)[:, None, None] + 0.5) / 6


def mean_across(box: Box, axes: list[int], speed: Speed) -> Speed:
    """The speed that the modes have, where these axes are closed at both ends."""

    def mean(points: Floats) -> Floats:
        return np.mean(_on_lines(box, axes, speed, points) ** -2, axis=0) ** -0.5

    return mean if axes else speed


def fading(
    box: Box, axes: list[int], source: Floats, listeners: Floats, wavenumbers: Floats
) -> tuple[Floats, Floats]:
    """Listener × ω: the share of its energy that a tone below the lowest cut-off keeps, on the
    straight way and on that by the nearest open side. No sum of images is as faint."""
    free = [side.axis for side in box.sides if box.conditions[side.name] == "dirichlet"]
    squares = sum((free.count(axis) * np.pi / 2 / box.size[axis]) ** 2 for axis in axes)
    rates = 2 * np.sqrt(np.maximum(squares - wavenumbers**2, 0))
    straight = np.linalg.norm(np.delete(listeners - source, axes, axis=1), axis=1)
    turned = [
        abs(listeners[:, side.axis] + source[side.axis] - 2 * box.level(side))
        for side in box.open_sides
    ]
    longer = np.maximum(straight, np.min(turned, axis=0))
    return np.exp(-rates * straight[:, None]), np.exp(-rates * longer[:, None])


def _on_lines(box: Box, axes: list[int], speed: Speed, points: Floats) -> Floats:
    """Sample × point, from side to side through each point."""
    lines = np.repeat(points[None], len(_ACROSS), axis=0)
    lines[..., axes] = np.take(box.lower, axes) + _ACROSS * box.size[axes]
    return speed(np.concatenate(lines)).reshape(len(lines), -1)
