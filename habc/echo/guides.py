"""What straight rays miss in a guide between two walls."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from habc.arrays import Floats
from habc.echo.waves import Waves
from habc.geometry import Box

type Speed = Callable[[Floats], Floats]

_ACROSS = (np.arange(6)[:, None, None] + 0.5) / 6
_SAMPLES, _CELLS, _FAR, _LEAST_COSINE = 200, 48, 1e6, 0.05
_JUST_BELOW = -0.04
"""The squared cosine of a mode that fades slowly, or that a grid may well let travel."""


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


def highest_slowness(box: Box, speed: Speed) -> float:
    """Anywhere in a guide: if a tone is below the cut-off of that, it surely is below any."""
    shares = np.random.default_rng(0).random((_SAMPLES, box.dimension))
    return float(1 / speed(box.lower + shares * box.size).min())


def flattest_modes(box: Box, axis: int, speed: Speed, direct: Waves) -> list[Waves]:
    """For each tone and open side of a 2-D guide, the mode nearest to its cut-off there, as a ray
    from afar. The mean speed misses its angle, on which its echo hangs."""
    size, found = box.size[axis] / _CELLS, []
    second = np.eye(_CELLS, k=1) + np.eye(_CELLS, k=-1) - 2 * np.eye(_CELLS)
    for wall, end in zip((s for s in box.sides if s.axis == axis), (0, -1), strict=True):
        second[end, end] += -1 if box.conditions[wall.name] == "dirichlet" else 1
    for omega in direct.omega:
        cosines = np.ones(len(direct.points))
        for side in box.open_sides:
            points = np.full((_CELLS, 2), box.level(side))
            points[:, axis] = box.lower[axis] + size * (np.arange(_CELLS) + 0.5)
            free = (omega / speed(points)) ** 2
            squares = np.linalg.eigvalsh(second / size**2 + np.diag(free)) / free.mean()
            flattest = squares.min(where=squares > _JUST_BELOW, initial=1)
            cosines[direct.meet(side)] = np.sqrt(max(flattest, _LEAST_COSINE**2))
        far = _FAR * direct.speed / omega
        found.append(replace(direct, across=far * cosines, along=far * np.sqrt(1 - cosines**2)))
    return found
