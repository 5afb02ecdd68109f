"""What straight rays miss in a guide: between two walls, or between one and faster rock."""

from collections.abc import Callable

import numpy as np

from habc.arrays import Floats
from habc.geometry import Box

type Speed = Callable[[Floats], Floats]

_ALONG = np.linspace(0, 1, 9)[:, None, None]
_ACROSS = (np.arange(6)[:, None, None] + 0.5) / 6
# The phase across a slow zone from which it holds a mode. By a wall any would, but only loosely.
_MODE_UNDER_A_FREE_SURFACE, _MODE_BY_A_WALL = np.pi / 2, np.pi / 8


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


def trapped_rays(
    box: Box, speed: Speed, source: Floats, receivers: Floats, omega: Floats
) -> Floats:
    """Receiver × ω: how many arrive by total reflection between a wall and faster rock."""
    count = np.zeros((len(receivers), len(omega)))
    way = np.concatenate(source + _ALONG * (receivers - source))
    shape = len(_ALONG), len(receivers)
    for side in box.open_sides:
        (wall,) = (each for each in box.sides if each.axis == side.axis and each != side)
        if wall in box.open_sides:
            continue
        beneath, width = way.copy(), box.size[side.axis]
        beneath[:, side.axis] = box.level(side)
        fast = speed(beneath).reshape(shape).min(axis=0)
        between = _on_lines(box, [side.axis], speed, way).reshape(-1, *shape)
        delay = width * np.sqrt(np.maximum(between**-2 - fast**-2, 0)).mean(axis=0).min(axis=0)
        is_free = box.conditions[wall.name] == "dirichlet"
        phase = np.outer(delay, omega)
        share = 1.0 * (phase > (_MODE_UNDER_A_FREE_SURFACE if is_free else _MODE_BY_A_WALL))
        for end in (source[None], receivers) if is_free else ():
            depth = np.abs(end[:, [side.axis]] - box.level(wall)) / width
            share *= np.sin(np.minimum(phase * depth, np.pi / 2)) ** 2
        angle = np.arccos(np.minimum(speed(way).reshape(shape).max(axis=0) / fast, 1))
        offset = np.linalg.norm(np.delete(receivers - source, side.axis, axis=1), axis=1)
        count += share * (2 * offset * angle / width)[:, None]
    return count


def _on_lines(box: Box, axes: list[int], speed: Speed, points: Floats) -> Floats:
    """Sample × point, from side to side through each point."""
    lines = np.repeat(points[None], len(_ACROSS), axis=0)
    lines[..., axes] = np.take(box.lower, axes) + _ACROSS * box.size[axes]
    return speed(np.concatenate(lines)).reshape(len(lines), -1)
