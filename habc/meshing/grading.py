"""How large the cells of a graded layer are: by depth into it, and by the local wavelength."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from habc.arrays import Floats
from habc.geometry import Box, Outline
from habc.meshing.envelope import in_cells

_STEEPEST = 0.5
"""The most by which the size may change over a unit of distance."""
_SAMPLES_ACROSS = 16


@dataclass(frozen=True)
class Sizes:
    """Edge lengths on a regular grid: linear between its samples, and constant beyond them."""

    origin: Floats
    step: Floats
    values: Floats

    @classmethod
    def uniform(cls, size: float, dimension: int) -> "Sizes":
        return cls(np.zeros(dimension), np.ones(dimension), np.full((1,) * dimension, size))

    def at(self, points: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        indices = ((points - self.origin) / self.step).T
        return map_coordinates(self.values, indices, order=1, mode="nearest")

    def divide(self, path: Floats) -> Floats:
        """Where to cut a path into edges, as shares of the way along its samples, ends left out."""
        steps = np.linalg.norm(np.diff(path, axis=0), axis=1)
        count = np.cumsum([0, *steps / self.at((path[1:] + path[:-1]) / 2)])
        # Rather too long than too short, which would cost the stable step.
        stops = np.linspace(0, count[-1], max(1, int(count[-1] + 0.3)) + 1)[1:-1]
        return np.interp(stops, count, np.linspace(0, 1, len(path)))

    def times(self, factor: float) -> "Sizes":
        return Sizes(self.origin, self.step, factor * self.values)


def layer_sizes(
    box: Box, spacing: Floats, outline: Outline, speed: Callable[[Floats], Floats] | None
) -> Sizes:
    """Sizes in cells, from 1 at the box to `growth` at the layer's full thickness.

    That holds where the speed is the layer's mean. Elsewhere the outermost cells keep as many
    points per wavelength as there, between no growth at all and its square.
    """
    growth, origin = outline.growth, box.lower
    if growth == 1:
        return Sizes.uniform(1.0, box.dimension)
    box, pads = in_cells(box, spacing, outline)
    low, high = box.lower - pads[:, 0], box.upper + pads[:, 1]
    counts = np.ceil((high - low) / max(1.0, pads.max() / _SAMPLES_ACROSS)).astype(int) + 1
    axes = [np.linspace(*ends) for ends in zip(low, high, counts, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    beyond = points - box.nearest(points)
    outside = beyond.any(axis=-1)
    beyond = beyond[outside]
    thickness = np.where(beyond < 0, pads[:, 0], pads[:, 1])
    depth = np.linalg.norm(beyond / np.where(thickness > 0, thickness, 1), axis=1)

    outermost = np.full(len(depth), growth)
    if speed is not None:
        speeds = speed(origin + spacing * points[outside])
        outermost = np.clip(growth * speeds / np.exp(np.log(speeds).mean()), 1, growth**2)
    values = np.ones(counts)
    values[outside] = 1 + (outermost - 1) * np.minimum(depth, 1)
    step = (high - low) / (counts - 1)
    return Sizes(low, step, _smooth(values, step))


def _smooth(values: Floats, step: Floats) -> Floats:
    """The largest sizes under `values` that are nowhere too steep along an axis."""
    for axis, length in enumerate(step):
        lines = np.moveaxis(values, axis, -1)
        ramp = _STEEPEST * length * np.arange(lines.shape[-1])
        for view in (lines, lines[..., ::-1]):
            view[...] = np.minimum.accumulate(view - ramp, axis=-1) + ramp
    return values
