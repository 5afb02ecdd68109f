"""How the model continues outside the domain (Salas et al. 2022, Fig. 10)."""

from dataclasses import dataclass

import numpy as np

from habc.arrays import Floats
from habc.geometry import Box, Side
from habc.hull import Hull
from habc.model.grid import Grid
from habc.model.model import Model


@dataclass(frozen=True)
class ExtendedModel:
    """The properties everywhere: a point outside takes those of a point on the boundary."""

    model: Model
    box: Box
    origin: tuple[float, ...] | None = None
    """For the circular extension, where its rays start; None for the straight one."""

    def at(self, name: str, points: Floats) -> Floats:
        return self.model.at(name, self._foot(points))

    def coefficients(self, points: Floats) -> tuple[Floats, Floats]:
        """m and k of the scalar equation m·u_tt − ∇·(k∇u) = f; the speed is sqrt(k/m)."""
        foot = self._foot(points)
        speed = self.model.at("speed", foot)
        if self.model.equation == "divergence":
            return np.ones_like(speed), speed**2
        density = self.model.at("density", foot)
        return 1 / (density * speed**2), 1 / density

    def impedance(self, points: Floats) -> Floats:
        """Z of the scalar equation: an outgoing wave has the flux −Z·u_t."""
        return np.sqrt(np.multiply(*self.coefficients(points)))

    def fastest_beyond(self, side: Side, cells: tuple[int, ...]) -> float:
        """The highest speed outside a side, on a box of so many cells."""
        box, counts = self.box, tuple(2 * count + 1 for count in cells)
        # Rays of the circular extension carry a side's speeds round its corners.
        sides = [side] if self.origin is None else box.open_sides
        return max(float(self.at("speed", box.side_points(s, counts)).max()) for s in sides)

    def _foot(self, points: Floats) -> Floats:
        if isinstance(self.box, Hull):
            model, origin = self.model, None if self.origin is None else np.array(self.origin)
            varies = model.regions or any(isinstance(v, Grid) for v in model.background.values())
            return self.box.within(points, origin) if varies else points
        nearest = self.box.nearest(points)
        if self.origin is not None:
            ray = points - self.origin
            share = np.ones_like(ray)
            np.divide(nearest - self.origin, ray, out=share, where=nearest != points)
            nearest = self.origin + share.min(axis=1, keepdims=True) * ray
        # Just inside, so that a region which ends on the boundary still counts.
        reach = np.abs([self.box.lower, self.box.upper]).max()
        margin = 1e-13 * reach if self.model.regions else 0.0
        return np.clip(nearest, np.add(self.box.lower, margin), np.subtract(self.box.upper, margin))
