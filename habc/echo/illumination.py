"""What reaches the open sides, estimated without a solve."""

from dataclasses import dataclass

import numpy as np

from habc.arrays import Floats
from habc.model.extension import ExtendedModel
from habc.problem import Problem

_PROBES_ALONG_A_SIDE = {1: 1, 2: 16, 3: 4}
_BAND = np.linspace(0.1, 2.3, 16)
"""In units of the source's peak frequency."""
_PERIODS = np.arange(-20, 20, 1 / 16)
"""The times round the wavelet's peak from which its spectrum is taken."""
_MOST_SOURCES, _CONTRAST_SAMPLES = 400, 2000
_CONTRAST_WAVELENGTHS = 2


@dataclass(frozen=True)
class Probes:
    """Points spread evenly over the open sides. The arrays have one row for each."""

    points: Floats
    normals: Floats
    spacing: Floats
    """The cell size along the normal."""
    across: Floats
    """From the nearest source, along the normal."""
    along: Floats
    """From the nearest source, along the side."""
    frequencies: Floats
    power: Floats
    """Each probe's and frequency's share of the incident energy."""


def illuminate(problem: Problem, speed: float) -> Probes:
    """The direct waves, with their ghosts from the closed sides, at one speed."""
    box = problem.box
    counts = np.ceil(_PROBES_ALONG_A_SIDE[box.dimension] * box.size / box.size.max()).astype(int)
    faces, directions = [], []
    for side in box.open_sides:
        shares = [(np.arange(count) + 0.5) / count for count in counts]
        shares[side.axis] = np.array([float(side.high)])
        grid = np.stack(np.meshgrid(*shares), axis=-1).reshape(-1, box.dimension)
        faces.append(box.lower + grid * box.size)
        directions += [np.eye(box.dimension)[side.axis] * (1 if side.high else -1)] * len(grid)
    points, normals = np.concatenate(faces), np.array(directions)
    spacing = np.abs(normals) @ problem.spacing

    sources = problem.sources[:: 1 + len(problem.sources) // _MOST_SOURCES]
    offsets = points[:, None] - sources
    nearest = offsets[np.arange(len(points)), np.linalg.norm(offsets, axis=2).argmin(axis=1)]
    across = np.sum(nearest * normals, axis=1)
    along = np.linalg.norm(nearest - across[:, None] * normals, axis=1)

    frequencies, spectrum = _spectrum(problem)
    power = spectrum * _interference(problem, points, sources, 2 * np.pi * frequencies / speed)
    across = np.maximum(across, spacing)
    return Probes(points, normals, spacing, across, along, frequencies, power / power.sum())


def contrast(model: ExtendedModel, wavelength: float) -> float:
    """The mean share by which the speed stands above, or below, that on both sides of it.

    It takes two changes to trap a wave or to scatter it twice. So a steady gradient or a single
    interface counts for nothing.
    """
    box, generator = model.box, np.random.default_rng(0)
    points = generator.uniform(box.lower, box.upper, (_CONTRAST_SAMPLES, box.dimension))
    steps = generator.standard_normal(points.shape)
    steps *= _CONTRAST_WAVELENGTHS * wavelength / np.linalg.norm(steps, axis=1, keepdims=True)
    before, here, after = (np.log(model.at("speed", points + way * steps)) for way in (-1, 0, 1))
    return float(np.mean(np.sqrt(np.maximum((before - here) * (after - here), 0))))


def _spectrum(problem: Problem) -> tuple[Floats, Floats]:
    """Frequencies, and the power that a point source sends far away at each."""
    if problem.frequencies is not None:
        frequencies = np.sort(problem.frequencies)[:: 1 + len(problem.frequencies) // len(_BAND)]
        return frequencies, frequencies ** (problem.dimension - 3.0)
    frequencies = problem.frequency * _BAND
    times = problem.wavelet.delay + _PERIODS / problem.frequency
    transform = np.exp(2j * np.pi * np.outer(frequencies, times)) @ problem.wavelet.at(times)
    return frequencies, np.abs(transform) ** 2 * frequencies ** (problem.dimension - 3.0)


def _interference(problem: Problem, points: Floats, sources: Floats, numbers: Floats) -> Floats:
    """The energy at points for wave numbers, from the sources and their mirror images."""
    box = problem.box
    images, signs = sources[None], np.ones(1)
    for side in box.sides:
        if side not in box.open_sides:
            mirrored = images.copy()
            mirrored[..., side.axis] = 2 * box.level(side) - images[..., side.axis]
            sign = -1 if box.conditions[side.name] == "dirichlet" else 1
            images, signs = np.concatenate([images, mirrored]), np.append(signs, sign * signs)
    waves = np.zeros((len(points), len(sources), len(numbers)), dtype=complex)
    for image, weight in zip(images, signs, strict=True):
        distance = np.linalg.norm(points[:, None] - image, axis=2, keepdims=True)
        spreading = (distance + 1 / numbers) ** ((1 - box.dimension) / 2)
        waves += weight * spreading * np.exp(1j * numbers * distance)
    if not problem.is_survey:
        waves = waves.sum(axis=1, keepdims=True)
    return np.sum(np.abs(waves) ** 2, axis=1)
