"""The plane waves that stand for what reaches the open sides: their angles and their spectrum."""

import itertools
from dataclasses import dataclass

import numpy as np

from habc.arrays import Array, Floats, Indices
from habc.boundaries.base import Boundary
from habc.geometry import Box
from habc.problem import Problem

_MOST_SOURCES = 12
_ANGLE_CLASSES, _SPEED_CLASSES, _FREQUENCIES = 6, 3, 12
# The share of the energy that has been bent or scattered, in a uniform medium (by the corners)
# and in one with strong contrasts, and the angles at which it is taken to arrive.
_SCATTERED = (0.02, 0.3)
_SCATTERED_ANGLES = np.radians([15.0, 40.0, 60.0, 75.0])


@dataclass(frozen=True)
class Waves:
    """Bundles of rays. All but the last two fields have an entry for each bundle."""

    side: Indices
    """Which of the box's open sides it meets."""
    position: Floats
    speed: Floats
    """Where it meets the side."""
    fastest: Floats
    """The highest speed along that side, which sets a PML's strength."""
    across: Floats
    along: Floats
    """From where it starts to where it meets the side: across the side, and along it."""
    energy: Floats
    """Its share of the energy on the boundary."""
    omega: Floats
    """Angular frequencies."""
    spectrum: Floats
    """The share of the energy at each."""


def arriving_waves(problem: Problem, boundary: Boundary) -> Waves:
    """Straight rays from the sources and their mirror images to the probes, and scattered ones."""
    box, (points, names) = problem.box, problem.probes
    side = np.argmax(names[:, None] == [each.name for each in box.open_sides], axis=1)
    axis = np.array([each.axis for each in box.open_sides])[side]
    speed = boundary.model.at("speed", points)
    wavelength = float(np.median(speed)) / problem.frequency

    sources = problem.sources
    spread = np.unique(np.linspace(0, len(sources) - 1, _MOST_SOURCES).round().astype(int))
    rays = points - _with_images(box, sources[spread])[:, None]
    length = np.linalg.norm(rays, axis=2)
    across = np.abs(rays[:, np.arange(len(points)), axis])
    along = np.sqrt(np.maximum(length**2 - across**2, 0))
    energy = np.maximum(length, wavelength / 8) ** (1.0 - box.dimension)
    if problem.frequencies is None:
        energy = energy * _in_time(problem, boundary, length)

    if box.dimension > 1:
        share, angles = _scattered_share(problem, boundary), _SCATTERED_ANGLES[:, None]
        far = np.full(len(points), np.average(length, weights=energy) + wavelength)
        scattered = energy.sum(axis=0) * np.cos(angles) / np.cos(angles).sum()
        across = np.concatenate([across, far * np.cos(angles)])
        along = np.concatenate([along, far * np.sin(angles)])
        energy = np.concatenate([(1 - share) * energy, share * scattered])

    offset = np.abs(points - box.centre) / box.size * (np.arange(box.dimension) != axis[:, None])
    angle = np.arctan2(along, across + wavelength / 4) / (np.pi / 2)
    speed_class = np.log(speed / speed.min()) / (1e-9 + np.log(speed.max() / speed.min()))
    # A hyperellipse, which only `fem` has, is thinner towards the ends of a side.
    bundle = side * 2 + ((offset.max(axis=1) > 1 / 3) & (problem.method == "fem"))
    bundle = bundle * _SPEED_CLASSES + (_SPEED_CLASSES * speed_class).astype(int)
    bundle = bundle * _ANGLE_CLASSES + (_ANGLE_CLASSES * angle**2).astype(int)
    bundle = np.unique(bundle.ravel(), return_inverse=True)[1]
    total = np.bincount(bundle, energy.ravel())

    def mean(values: Array) -> Floats:
        return np.bincount(bundle, (values * energy).ravel()) / total

    sides = mean(side).round().astype(int)
    fastest = np.array(
        [boundary.model.fastest_beyond(each, problem.cells) for each in box.open_sides]
    )
    # The outline is symmetric, and a bundle may hold rays at both ends of its side.
    position = box.centre + np.column_stack([mean(x) for x in np.abs(points - box.centre).T])
    return Waves(
        sides,
        position,
        mean(speed),
        fastest[sides],
        mean(across),
        mean(along),
        total / total.sum(),
        *_spectrum(problem),
    )


def _with_images(box: Box, sources: Floats) -> Floats:
    for _, sides in itertools.groupby(box.sides, lambda side: side.axis):
        images = [sources]
        for side in sides:
            if side not in box.open_sides:
                images.append(sources.copy())
                images[-1][:, side.axis] = 2 * box.level(side) - sources[:, side.axis]
        sources = np.concatenate(images)
    return sources


def _in_time(problem: Problem, boundary: Boundary, length: Floats) -> Floats:
    """Near 1 for the rays that arrive before the run ends, and fading for longer ones."""
    reach = problem.model.limits("speed")[1] * (problem.duration - problem.wavelet.delay)
    return 1 / (1 + (length / max(reach, float(length.min()), boundary.model.box.tolerance)) ** 8)


def _scattered_share(problem: Problem, boundary: Boundary) -> float:
    box = problem.box
    lattice = (np.indices((9,) * box.dimension).reshape(box.dimension, -1).T + 0.5) / 9
    points = box.lower + lattice * box.size
    contrast = 1.0 if problem.mesh is not None else np.log(boundary.model.at("speed", points)).std()
    return float(np.interp(contrast, (0, 0.2), _SCATTERED))


def _spectrum(problem: Problem) -> tuple[Floats, Floats]:
    """A far field's energy goes as |w(ω)|²·ω^(dimension − 3)."""
    if problem.frequencies is not None:
        spread = np.linspace(0, len(problem.frequencies) - 1, _FREQUENCIES).round().astype(int)
        omega = 2 * np.pi * np.sort(problem.frequencies)[np.unique(spread)]
        power = np.ones_like(omega)
    else:
        # Squares put more frequencies at the low end, which a damping layer reflects most.
        roots = (np.arange(_FREQUENCIES) + 0.5) / _FREQUENCIES
        omega = 2 * np.pi * 1.2 * problem.wavelet.highest_frequency * roots**2
        span = min(problem.wavelet.end, problem.duration)
        times = np.linspace(0, span, min(100_000, 16 + int(span * omega[-1])))
        power = roots * np.abs(np.exp(1j * omega[:, None] * times) @ problem.wavelet.at(times)) ** 2
        # A run cannot tell apart the frequencies whose period is longer than itself.
        omega = np.maximum(omega, np.pi / problem.duration)
    power = power * omega ** (problem.dimension - 3.0) + np.finfo(float).tiny
    return omega, power / power.sum()
