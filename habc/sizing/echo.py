"""The echo of a damped layer, predicted along rays.

Each slice of the layer, and its outer edge, sends back the wave of a mirrored source, weakened by
the damping on the way in and out. That is Born's approximation, in a locally uniform medium.
"""

from dataclasses import dataclass

import numpy as np

from habc.arrays import Complexes, Floats


@dataclass(frozen=True)
class Rays:
    """Waves that meet the layer. Each array has one row for each ray."""

    dimension: int
    speed: Floats
    across: Floats
    """How far the source is from the side."""
    along: Floats
    """How far it is along the side."""
    thickness: Floats
    """Of the layer, along the side's normal."""
    profile: Floats
    """η/η_max in the middle of equal slices of that thickness: ray × slice."""


def responses(rays: Rays, frequencies: Floats, dampings: Floats) -> tuple[Complexes, Complexes]:
    """What returns from the damping, and from an outer edge that reflects everything.

    Both are amplitudes over that of the incident wave: ray × frequency × η_max.
    """
    slices = rays.profile.shape[1]
    speed, width = rays.speed[:, None], rays.thickness[:, None] / slices
    depths = width * np.append(np.arange(slices) + 0.5, slices)
    distance = np.hypot(rays.across, rays.along)[:, None]
    way = np.hypot(rays.across[:, None] + 2 * depths, rays.along[:, None])
    secant = way / (rays.across[:, None] + 2 * depths)

    loss = rays.profile * width / speed
    before = np.cumsum(loss, axis=1)
    crossed = np.column_stack([before - loss / 2, before[:, -1]])
    spreading = (distance / way) ** ((rays.dimension - 1) / 2)
    left = spreading[..., None] * np.exp(-(crossed * secant)[..., None] * dampings)
    delay = np.exp(2j * np.pi * frequencies[:, None] * ((way - distance) / speed)[:, None])
    scattered = -(loss * secant[:, :-1] / 2)[..., None] * dampings * left[:, :-1]
    return delay[..., :-1] @ scattered, delay[..., -1:] * left[:, -1:]


def outer_cosine(rays: Rays) -> Floats:
    """Of the angle at which the ray that returns to its starting point meets the outer edge."""
    across = rays.across + 2 * rays.thickness
    return across / np.hypot(across, rays.along)


def edge_reflection(cosine: Floats, tuned_cosine: Floats) -> Floats:
    """Of a plane wave at Eq. 34's condition; a `tuned_cosine` of zero is Neumann's."""
    return (cosine - tuned_cosine) / (cosine + tuned_cosine)


def grid_reflection(phase_per_cell: Floats) -> Floats:
    """Of a first-order condition on lumped linear cells: total where they are too coarse."""
    group_speed = np.sqrt(np.maximum(1 - (phase_per_cell / 2) ** 2, 0))
    return (1 - group_speed) / (1 + group_speed)
