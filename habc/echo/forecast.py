"""`damping = "auto"`: the echo is forecast for many values of η_max, and the best is taken.

Too little damping lets the outer edge's echo through, and too much reflects by itself. Where the
balance lies depends on how much of the wave strays from the straight rays that the outer condition
is tuned to, and so on the model's contrast. `cases/hybrid_damping.py` fits `WEIGHTS`.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from habc.arrays import Floats
from habc.echo.illumination import Probes, contrast, illuminate
from habc.geometry import Outline
from habc.model.extension import ExtendedModel
from habc.problem import Problem
from habc.sizing.echo import Rays, edge_reflection, grid_reflection, outer_cosine, responses
from habc.sizing.profiles import Profile


class Weights(NamedTuple):
    """Of the parts of the echo, beside the direct wave's."""

    stray: float
    """Of waves from all directions, for each unit of contrast."""
    leak: float
    """The share of energy that the outer edge reflects besides, for each unit of contrast."""
    grid: float
    """Of the reflection that the outermost cells cause."""
    margin: float
    """The most damping is taken whose forecast is within this share of the least."""


WEIGHTS = Weights(stray=9.5, leak=0.042, grid=0.12, margin=0.01)

# In units of the speed over the thickness, for a profile whose mean is a half.
_STRENGTHS = np.geomspace(0.02, 40, 34)
_STRAY_ANGLES = np.radians([15, 35, 55, 70])
_MOST_SLICES = 400


@dataclass(frozen=True)
class Forecast:
    """The parts of the expected `boundary_integral`, each for all of `dampings`."""

    dampings: Floats
    direct: Floats
    stray: Floats
    leak: Floats
    grid: Floats
    contrast: float

    def best_damping(self, weights: Weights = WEIGHTS) -> float:
        echo = (
            self.direct
            + self.contrast * (weights.stray * self.stray + weights.leak * self.leak)
            + weights.grid * self.grid
        )
        bound = (1 + weights.margin) * echo.min()
        last = np.flatnonzero(echo <= bound)[-1]
        crossing = np.interp(bound, echo[last : last + 2], self.dampings[last : last + 2])
        return float(f"{crossing:.3g}")


def forecast(
    problem: Problem,
    model: ExtendedModel,
    outline: Outline,
    condition: str,
    profile: Profile,
    speed: float,
) -> Forecast:
    """For a layer whose outline is settled; `speed` is that on the way to the critical point."""
    probes = illuminate(problem, speed)
    rays = _direct_rays(problem, model, outline, profile, probes)
    dampings = (
        _STRENGTHS
        * speed
        / max(outline.thickness.values())
        / (2 * max(float(rays.profile.mean()), 0.05))
    )
    tuned = np.full(len(rays.speed), float(condition in ("sommerfeld", "higdon")))
    if condition == "higdon":
        cosine = outer_cosine(dataclasses.replace(rays, thickness=rays.thickness / 2))
        tuned = np.maximum(cosine, np.sqrt(1 - cosine**2))

    def total(energy: Floats) -> Floats:
        return np.einsum("pf,pfd->d", probes.power, energy)

    def echoes(waves: Rays) -> tuple[Floats, Floats]:
        """The whole echo, and the energy that would return from a hard outer edge."""
        inner, outer = responses(waves, probes.frequencies, dampings)
        edge = -1.0 if condition == "dirichlet" else edge_reflection(outer_cosine(waves), tuned)
        return total(abs(inner + np.reshape(edge, (-1, 1, 1)) * outer) ** 2), abs(outer) ** 2

    direct, returning = echoes(rays)
    outermost = outline.growth * probes.spacing / problem.points_per_cell
    phase = 2 * np.pi * np.outer(outermost / rays.speed, probes.frequencies)
    grid = total(grid_reflection(phase)[..., None] ** 2 * returning)
    if problem.dimension == 1:
        return Forecast(dampings, direct, 0 * direct, 0 * direct, grid, 0.0)
    distance = np.hypot(rays.across, rays.along)
    stray = [
        echoes(dataclasses.replace(rays, across=distance * cosine, along=distance * sine))[0]
        for cosine, sine in zip(np.cos(_STRAY_ANGLES), np.sin(_STRAY_ANGLES), strict=True)
    ]
    roughness = contrast(model, speed / float(np.median(probes.frequencies)))
    return Forecast(dampings, direct, np.mean(stray, axis=0), total(returning), grid, roughness)


def _direct_rays(
    problem: Problem, model: ExtendedModel, outline: Outline, profile: Profile, probes: Probes
) -> Rays:
    box = problem.box
    thickness = np.abs(probes.normals) @ profile.thickness
    if outline.degree is not None:
        semi_axes = outline.semi_axes(box)
        sideways = np.abs(probes.points - box.centre) / semi_axes * (probes.normals == 0)
        reach = (1 - np.sum(sideways**outline.degree, axis=1)) ** (1 / outline.degree)
        thickness = np.sum(np.abs(probes.normals) * (reach[:, None] * semi_axes - box.size / 2), 1)
    speed = model.at("speed", probes.points)
    turns = 2 * float(np.max(thickness / speed) * probes.frequencies.max())
    slices = min(8 + math.ceil(2 * turns), _MOST_SLICES)
    depths = np.outer(thickness, (np.arange(slices) + 0.5) / slices)
    shares = profile(probes.points[:, None] + depths[..., None] * probes.normals[:, None])
    return Rays(box.dimension, speed, probes.across, probes.along, thickness, shares)
