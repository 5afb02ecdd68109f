"""The echo of a layer with a term η·u_t, and of a condition on its outer edge.

Each slice of the layer, and its outer edge, sends back the wave of a mirrored source, weakened by
the damping on the way in and out. That is Born's approximation, in a locally uniform medium.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from habc.arrays import Complexes, Floats
from habc.echo.waves import Coefficient, PlaneWaves, Waves
from habc.geometry import Box, Outline
from habc.hull import Hull

_MOST_SLICES = 400


class Slices(NamedTuple):
    """A layer behind the points where rays meet it."""

    thickness: Floats
    values: Floats
    """Of its profile, in the middle of equal slices: ray × slice."""


def slices(
    waves: Waves, box: Box, outline: Outline, profile: Callable[[Floats], Floats], count: int = 0
) -> Slices:
    """`count` slices, or as many as the shortest wave needs."""
    lower, upper = outline.bounds(box)
    outer = np.where(waves.normals > 0, upper, lower)
    if outline.degree is not None:
        semi_axes = outline.semi_axes(box)
        sideways = np.abs(waves.points - box.centre) / semi_axes * (waves.normals == 0)
        reach = (1 - np.sum(sideways**outline.degree, axis=1)) ** (1 / outline.degree)
        outer = box.centre + waves.normals * reach[:, None] * semi_axes
    thickness = np.sum((outer - waves.points) * waves.normals, axis=1)
    if isinstance(box, Hull):
        thickness = np.full(len(thickness), max(outline.thickness.values(), default=0.0))
    turns = float(np.max(thickness / waves.speed) * waves.omega.max()) / np.pi
    count = count or (min(8 + math.ceil(2 * turns), _MOST_SLICES) if turns else 1)
    depths = np.outer(thickness, (np.arange(count) + 0.5) / count)
    if isinstance(box, Hull):
        # The layer is alike all round, and its depth is dear to find.
        (start,), (normal,) = box.project(waves.points[:1])
        values = profile(start + np.outer(depths[0], normal))
        return Slices(thickness, np.broadcast_to(values, depths.shape))
    points = waves.points[:, None] + depths[..., None] * waves.normals[:, None]
    return Slices(thickness, profile(points.reshape(-1, box.dimension)).reshape(depths.shape))


def responses(waves: Waves, layer: Slices, factors: Floats) -> tuple[Complexes, Complexes]:
    """What returns from the damping, and from an outer edge that reflects everything.

    Both are ray × ω × factor, where η is the profile times that factor.
    """
    count = layer.values.shape[1]
    width = layer.thickness[:, None] / count
    amplitude, phase, cosine = waves.mirrored(width * np.append(np.arange(count) + 0.5, count))
    loss = layer.values * width / waves.speed[:, None]
    before = np.cumsum(loss, axis=1)
    crossed = np.column_stack([before - loss / 2, before[:, -1]])
    left = amplitude[..., None] * np.exp(-(crossed / cosine)[..., None] * factors)
    scattered = -(loss / cosine[:, :-1] / 2)[..., None] * factors * left[:, :-1]
    return phase[..., :-1] @ scattered, phase[..., -1:] * left[:, -1:]


def viscous_echo(waves: Waves, layer: Slices, edge: Coefficient) -> Complexes:
    """Ray × ω, for a profile that is η in 1/s. A layer of no thickness leaves the edge alone."""
    inner, outer = responses(waves, layer, np.ones(1))
    return inner[..., 0] + outer[..., 0] * _curved(waves, layer, edge)


def _curved(waves: Waves, layer: Slices, edge: Coefficient) -> Complexes:
    """The edge's coefficient for a curved front, which is no plane wave within a few wavelengths.

    It is the mean over two complex angles: Gauss' rule along the path of steepest descent.
    """
    omega, speed = waves.omega + 1j * waves.decay, waves.speed[:, None]
    angle = np.arctan2(waves.along, waves.across + 2 * layer.thickness)[:, None]
    way = np.hypot(waves.along, waves.across + 2 * layer.thickness)[:, None]
    spread = np.arccos(1 + 0.5j * (waves.points.shape[1] - 1) * speed / (omega * way))
    plain = omega / speed * np.cos(angle + np.array([-1, 1])[:, None, None] * spread)
    loss = 1j * omega * layer.values[:, -1:] / speed**2
    damped, number = plain * np.sqrt(1 + loss / plain**2), np.sqrt((omega / speed) ** 2 + loss)
    planes = omega, speed, waves.spacing[:, None], number, damped, waves.points, waves.normals
    # The slices end in a step back to no damping, whose echo the real edge does not have.
    step = (damped - plain) / (damped + plain)
    return np.mean(edge(PlaneWaves(*planes)) - step, axis=0)
