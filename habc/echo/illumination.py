"""What reaches the open sides: where it is sampled, its spectrum, and the ways that it takes."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from habc.arrays import Floats
from habc.echo.waves import Waves
from habc.geometry import Box
from habc.hull import Hull
from habc.model.extension import ExtendedModel
from habc.problem import Problem

_PROBES_ALONG_A_SIDE = {1: 1, 2: 16, 3: 4}
_BAND = np.linspace(0.1, 2.3, 16)
"""In units of the source's peak frequency."""
BELOW_THE_BAND, _HIGHEST_BELOW, _ITS_WEIGHT = 0.3, 0.06, 0.3
"""One more frequency, for the tail that a wavelet's mean leaves: its periods in the run, as
benchmarks/echo_fit.py fits them, its highest share of the peak, and how much it stands for."""
_PERIODS = np.arange(-20, 20, 1 / 16)
"""The times round the wavelet's peak from which its spectrum is taken."""
_MEAN = 0.02
_STRAY_ANGLES = np.radians([15, 35, 55, 70])
_CONTRAST_SAMPLES, _CONTRAST_WAVELENGTHS = 2000, 2


def direct_waves(problem: Problem, model: ExtendedModel, sources: Floats, omega: Floats) -> Waves:
    """To points spread evenly over the open sides, each from its nearest source."""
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
    if isinstance(box, Hull):
        points = np.concatenate([box.side_points(side, tuple(counts)) for side in box.open_sides])
        normals, spacing = box.project(points)[1], np.full(len(points), problem.cell_size)
    speed = model.at("speed", points)

    offsets = points[:, None] - sources
    nearest = offsets[np.arange(len(points)), np.linalg.norm(offsets, axis=2).argmin(axis=1)]
    across = np.sum(nearest * normals, axis=1)
    along = np.linalg.norm(nearest - across[:, None] * normals, axis=1)
    across = np.maximum(across, spacing)
    return Waves(points, normals, spacing, speed, across, along, 1 / speed, omega)


def stray_waves(direct: Waves) -> list[Waves]:
    """The same from all directions, as a rough model scatters them."""
    angles = _STRAY_ANGLES if direct.points.shape[1] > 1 else np.zeros(1)
    length = direct.length
    return [replace(direct, across=length * np.cos(a), along=length * np.sin(a)) for a in angles]


def contrast(model: ExtendedModel, wavelength: float) -> float:
    """The mean share by which the speed stands above, or below, that on both sides of it.

    It takes two changes to trap a wave or to scatter it twice. So a steady gradient or a single
    interface counts for nothing, and in 1-D no wave can stray.
    """
    box, generator = model.box, np.random.default_rng(0)
    if box.dimension == 1:
        return 0.0
    points = generator.uniform(box.lower, box.upper, (_CONTRAST_SAMPLES, box.dimension))
    steps = generator.standard_normal(points.shape)
    steps *= _CONTRAST_WAVELENGTHS * wavelength / np.linalg.norm(steps, axis=1, keepdims=True)
    before, here, after = (np.log(model.at("speed", points + way * steps)) for way in (-1, 0, 1))
    return float(np.mean(np.sqrt(np.maximum((before - here) * (after - here), 0))))


def spectrum(problem: Problem, with_mean: bool = False) -> tuple[Floats, Floats]:
    """Angular frequencies, and the power that a point source sends far away at each."""
    if problem.frequencies is not None:
        frequencies = np.sort(problem.frequencies)[:: 1 + len(problem.frequencies) // len(_BAND)]
        return 2 * np.pi * frequencies, frequencies ** (problem.dimension - 3.0)
    omega, weights = 2 * np.pi * problem.frequency * _BAND, np.ones(len(_BAND))
    if with_mean:
        below = min(BELOW_THE_BAND / problem.duration, _HIGHEST_BELOW * problem.frequency)
        omega = np.append(2 * np.pi * below, omega)
        weights = np.append(_ITS_WEIGHT, weights)
    times = problem.wavelet.delay + _PERIODS / problem.frequency
    transform = np.exp(1j * np.outer(omega, times)) @ problem.wavelet.at(times)
    return omega, weights * np.abs(transform) ** 2 * omega ** (problem.dimension - 3.0)


def has_mean(problem: Problem) -> bool:
    """Whether the wavelet leaves a tail: its spectrum does not vanish at zero."""
    values = problem.wavelet.at(problem.wavelet.delay + _PERIODS / problem.frequency)
    return problem.frequencies is None and abs(values.sum()) > _MEAN * np.abs(values).sum()


def images(
    box: Box, points: Floats, axes: Iterable[int], reach: float = 0.0
) -> tuple[Floats, Floats]:
    """Points and their mirror images in the closed sides (image × point × axis), with weights.

    Between two closed sides the images go on for ever. They fade out at `reach` metres.
    """
    found, weights = points[None], np.ones(1)
    for axis in axes:
        ends = [box.conditions[side.name] for side in box.sides if side.axis == axis]
        low, high = ({"open": 0, "dirichlet": -1}.get(end, 1) for end in ends)
        count = int(reach / box.size[axis]) if low and high else 0
        # Copy n of the box is n widths away, and turned over if n is odd.
        n = np.arange(-1 - count, 3 + count)
        near, far = np.where(n < 0, low, high), np.where(n < 0, high, low)
        signs = near ** ((abs(n) + 1) // 2) * far ** (abs(n) // 2)
        fading = np.sin(np.pi * np.minimum((count + 3 - abs(n)) / (count + 2), 0.5)) ** 2
        n, signs = n[signs != 0, None, None], (signs * fading)[signs != 0]
        found = np.repeat(found[None], len(n), axis=0)
        inside = found[..., axis] - box.lower[axis]
        turned = np.where(n % 2, box.size[axis] - inside, inside)
        found[..., axis] = box.lower[axis] + n * box.size[axis] + turned
        found, weights = found.reshape(-1, *points.shape), np.outer(signs, weights).ravel()
    return found, weights
