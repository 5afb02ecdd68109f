"""`damping = "auto"`: the echo is predicted for many values of η_max, and the best is taken.

Too little damping lets the outer edge's echo through, and too much reflects by itself. Where the
balance lies depends on how much of the wave strays from the straight rays that the outer condition
is tuned to, and so on the model's contrast. `benchmarks/hybrid_damping.py` fits `WEIGHTS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from habc.arrays import Floats, Indices
from habc.echo.forecast import Errors
from habc.echo.illumination import contrast, direct_waves, has_mean, images, spectrum, stray_waves
from habc.echo.viscous import responses, slices
from habc.echo.waves import Waves
from habc.geometry import Outline
from habc.model.extension import ExtendedModel
from habc.problem import Problem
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
    """The most damping is taken whose echo is within this share of the least."""


WEIGHTS = Weights(stray=9.5, leak=0.042, grid=0.12, margin=0.01)

# In units of the speed over the thickness, for a profile whose mean is a half.
_STRENGTHS = np.geomspace(0.02, 40, 34)
_MOST_SOURCES = 400
# Grazing waves show as an error at a receiver that is over this, and so many times the sides'.
_LOUD, _GRAZING = 0.05, 8.0
_WORTHWHILE = 1.5
"""How many times less echo another damping must promise, to take the place of the balance's."""


@dataclass(frozen=True)
class Balance:
    """The parts of the echo's energy where it starts, each for all of `dampings`."""

    dampings: Floats
    direct: Floats
    stray: Floats
    leak: Floats
    grid: Floats

    def best_damping(self, weights: Weights = WEIGHTS) -> float:
        parts = self.stray, self.leak, self.grid
        echo = self.direct + np.dot((weights.stray, weights.leak, weights.grid), parts)
        bound = (1 + weights.margin) * echo.min()
        last = np.flatnonzero(echo <= bound)[-1]
        crossing = np.interp(bound, echo[last : last + 2], self.dampings[last : last + 2])
        return float(f"{crossing:.3g}")

    def checked_damping(self, problem: Problem, expected: Callable[[float], Errors]) -> float:
        """The best one, but for waves that the balance leaves out: a wavelet's mean, elastic waves
        and those that graze their way to a receiver. For them the `expected` errors decide, which
        count the receivers and the solver's own outer condition."""
        best = self.best_damping()
        errors = expected(best)
        grazes = errors.receiver_integral > max(_LOUD, _GRAZING * errors.boundary_integral)
        if not (grazes or problem.model.equation == "elastic" or has_mean(problem)):
            return best
        least, damping = min((sum(expected(each)), each) for each in (0.0, *self.dampings[::3]))
        return float(f"{damping:.3g}") if _WORTHWHILE * least < sum(errors) else best


def balance(
    problem: Problem,
    model: ExtendedModel,
    outline: Outline,
    condition: str,
    profile: Profile,
    speed: float,
) -> Balance:
    """For a layer that ends in a wall or in Eq. 34's condition. `speed` is that on the way to the
    critical point."""
    fired = np.flatnonzero(problem.firing.amplitudes)
    fired = fired[:: 1 + len(fired) // _MOST_SOURCES]
    sources = problem.sources[fired]
    omega, power = spectrum(problem)
    direct = direct_waves(problem, model, sources, omega)
    power = power * _incident_energy(problem, direct.points, fired, omega / speed)
    power *= direct.length[:, None] ** (problem.dimension - 1) / power.sum()
    layer = slices(direct, problem.box, outline, profile)
    mean = max(float(layer.values.mean()), 0.05)
    dampings = _STRENGTHS * speed / max(outline.thickness.values()) / (2 * mean)

    def cosine(waves: Waves, depth: Floats) -> Floats:
        return np.cos(np.arctan2(waves.along, waves.across + 2 * depth))[:, None, None]

    def total(energy: Floats) -> Floats:
        return np.einsum("pf,pfd->d", power, energy)

    tuned: Floats = np.array(float(condition == "sommerfeld"))
    if condition in ("higdon", "supergrid"):
        tuned = cosine(direct, layer.thickness / 2)
        tuned = np.maximum(tuned, np.sqrt(1 - tuned**2))

    def echoes(waves: Waves) -> tuple[Floats, Floats]:
        """The whole echo, and the energy that would return from a hard outer edge."""
        (inner, outer), met = responses(waves, layer, dampings), cosine(waves, layer.thickness)
        edge = -1.0 if condition == "dirichlet" else (met - tuned) / (met + tuned)
        return total(abs(inner + edge * outer) ** 2), abs(outer) ** 2

    echo, returning = echoes(direct)
    stray = np.mean([echoes(waves)[0] for waves in stray_waves(direct)], axis=0)
    roughness = contrast(model, 2 * np.pi * speed / float(np.median(omega)))
    # The condition misses the group speed of lumped linear cells, wholly where they are too coarse.
    outermost = outline.growth * direct.spacing / problem.points_per_cell
    group = np.sqrt(np.maximum(1 - np.outer(outermost / direct.speed, omega / 2) ** 2, 0))
    grid = total(((1 - group) / (1 + group))[..., None] ** 2 * returning)
    return Balance(dampings, echo, roughness * stray, roughness * total(returning), grid)


def _incident_energy(problem: Problem, points: Floats, fired: Indices, numbers: Floats) -> Floats:
    """Point × wavenumber, from the sources and their nearest images."""
    sources, groups = problem.sources[fired], problem.groups[fired]
    field = np.zeros((len(points), len(sources), len(numbers)), dtype=complex)
    for image, sign in zip(*images(problem.box, sources, range(problem.dimension)), strict=True):
        distance = np.linalg.norm(points[:, None] - image, axis=2, keepdims=True)
        spreading = (distance + 1 / numbers) ** ((1 - problem.dimension) / 2)
        field += sign * spreading * np.exp(1j * numbers * distance)
    shots = [field[:, groups == shot].sum(axis=1) for shot in np.unique(groups)]
    return np.sum(np.abs(shots) ** 2, axis=0)
