"""A property sampled on a regular grid."""

import mmap
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from habc.arrays import Floats

_MAPS = WeakValueDictionary[Path, Any]()
"""One for each file, however often its grid comes from another process."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Values in SI units and axis order. Sample i lies i·spacing from `origin`."""

    values: Floats
    spacing: tuple[float, ...]
    origin: tuple[float, ...] = ()
    """The first sample's place; empty for 0."""
    depths: Floats | None = None
    """Of a profile whose samples are unevenly spaced along the last axis: their distances from the
    first. One that is repeated is a jump."""

    @property
    def start(self) -> Floats:
        return np.array(self.origin or (0.0,) * self.values.ndim)

    def coordinates(self, axis: int) -> Floats:
        """Where its samples lie on an axis."""
        if self.depths is not None and axis == self.values.ndim - 1:
            return self.start[axis] + self.depths
        return self.start[axis] + self.spacing[axis] * np.arange(self.values.shape[axis])

    @property
    def extent(self) -> tuple[float, ...]:
        """From the first sample to the last, on each axis."""
        even = [(n - 1) * h for n, h in zip(self.values.shape, self.spacing, strict=True)]
        return (*even[:-1], even[-1] if self.depths is None else float(self.depths[-1]))

    @cached_property
    def limits(self) -> tuple[float, float]:
        return float(self.values.min()), float(self.values.max())

    def indices(self, points: Floats) -> Floats:
        """Where points lie among the samples, as axis × point."""
        offsets = points - self.start
        indices = (offsets / np.asarray(self.spacing)).T
        if self.depths is not None:
            indices[-1] = np.interp(offsets[:, -1], self.depths, np.arange(len(self.depths)))
        return indices

    def at(self, points: Floats) -> Floats:
        """Linear between the samples, and constant beyond them."""
        from scipy.ndimage import map_coordinates

        indices = self.indices(points)
        return map_coordinates(self.values, indices, output=np.float64, order=1, mode="nearest")

    def within(self, size: tuple[float, ...]) -> "Grid":
        """Without the samples that a domain of `size` never sees, which would skew `limits`."""
        low, high = self.indices(np.array([np.zeros(len(size)), size])).T
        first = np.clip(np.floor(low + 1e-9), 0, np.maximum(np.subtract(self.values.shape, 2), 0))
        ends = zip(first, np.maximum(np.ceil(high - 1e-9) + 1, first + 2), strict=True)
        window = tuple(slice(int(start), int(end)) for start, end in ends)
        if self.values[window].shape == self.values.shape:
            return self
        axes = [self.coordinates(axis)[part] for axis, part in enumerate(window)]
        depths = None if self.depths is None else axes[-1] - axes[-1][0]
        origin = tuple(float(axis[0]) for axis in axes)
        return Grid(self.values[window].copy(), self.spacing, origin, depths)

    def mapped(self, path: Path) -> "Grid":
        """The same from a .npy file of its values, of which only what is used is read. Other
        processes are then sent the path."""
        grid = replace(
            self, values=np.asarray(_MAPS.setdefault(path, np.load(path, mmap_mode="r")))
        )
        vars(grid).update(limits=self.limits, _path=path)
        return grid

    def release(self) -> None:
        """If it is mapped, let go of what has been read."""
        if "_path" in vars(self) and hasattr(mmap, "MADV_DONTNEED"):
            _MAPS[vars(self)["_path"]].base.madvise(mmap.MADV_DONTNEED)

    def __reduce__(self) -> Any:
        if "_path" not in vars(self):
            return Grid, (self.values, self.spacing, self.origin, self.depths)
        return Grid.mapped, (replace(self, values=np.array(self.limits)), vars(self)["_path"])
