"""How the damping rises through the layer (Salas et al. 2022, Eq. 12 and Appendix D)."""

from dataclasses import dataclass

import numpy as np

from habc.arrays import Floats
from habc.geometry import Box
from habc.hull import Hull
from habc.sizing.criterion import HIGHEST_RATIO

_POWERS = {"op1": 1, "op2": 2, "op3": 3}


@dataclass(frozen=True)
class Profile:
    """η/η_max as a function of position: zero in the domain, and never above 1."""

    name: str
    box: Box
    thickness: tuple[float, ...]
    """Of the layer, on each axis."""
    cells: int
    x_cr: float | None = None
    """The slope factor of `quadratic`."""

    def __call__(self, points: Floats) -> Floats:
        box = self.box
        if self.name in ("radial", "elliptical"):  # Eqs. D.3, D.4
            semi_axes = box.size / 2 + self.thickness
            scale = semi_axes.max() if self.name == "radial" else semi_axes
            share: Floats = np.sum(((points - box.centre) / scale) ** 2, axis=-1)
        else:
            depth = np.linalg.norm((points - box.nearest(points)) / self.thickness, axis=-1)
            share = self._at_depth(np.minimum(depth, 1))
        return np.where(box.contains(points), 0.0, np.clip(share, 0, 1))

    def equivalent_slope(self) -> float:
        """The X_CR at which `quadratic` starts as steeply as this profile (Eqs. D.6-D.9)."""
        one_cell = np.diag(np.divide(self.thickness, self.cells))
        first_nodes = self.box.centre + np.diag(self.box.size / 2) + one_cell
        if isinstance(hull := self.box, Hull):
            first_nodes = hull.points + hull.normals @ one_cell
        return HIGHEST_RATIO * self.cells * float(self(first_nodes).min())

    def _at_depth(self, depth: Floats) -> Floats:
        if self.name == "lsi":  # Eq. D.2
            return depth - np.sin(2 * np.pi * depth) / (2 * np.pi)
        if self.name in _POWERS:  # Eq. D.1
            return depth ** _POWERS[self.name]
        assert self.x_cr is not None
        curvature = (self.x_cr / HIGHEST_RATIO - 1) / (1 / self.cells - 1)  # Eq. 12
        return curvature * depth**2 + (1 - curvature) * depth


@dataclass(frozen=True)
class Damping:
    """η in 1/s at points."""

    maximum: float
    profile: Profile

    def __call__(self, points: Floats) -> Floats:
        return self.maximum * self.profile(points)
