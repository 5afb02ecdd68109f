"""The outer edge of a layer, reached along rays from the open sides of the box."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from habc.arrays import Floats, Mask
from habc.geometry import Box, Outline, Side

THINNEST = 0.75
"""In cells. Where a hyperellipse comes nearer to a corner, the layer bulges to stay this thick."""


def slack(box: Box) -> float:
    """How far a node may be from a side and still lie on it: mesh files round their numbers."""
    return 1e3 * box.tolerance


def in_cells(box: Box, spacing: Floats, outline: Outline) -> tuple[Box, Floats]:
    """The box from 0, and the thickness beyond each side as axis × (low, high), all in cells.

    In these units Gmsh's cells get the lattice's proportions, and map coordinates lose no digits.
    """
    low, high = outline.bounds(box)
    unit = Box((0.0,) * box.dimension, tuple((box.size / spacing).tolist()), box.conditions)
    return unit, np.column_stack([box.lower - low, high - box.upper]) / spacing[:, None]


def gauge(offsets: Floats, degree: float) -> Floats:
    """The norm that is 1 on the unit hyperellipse, free of overflow at any degree."""
    sizes = np.abs(offsets)
    largest = np.maximum(sizes.max(axis=-1), np.finfo(float).tiny)
    return largest * ((sizes / largest[..., None]) ** degree).sum(axis=-1) ** (1 / degree)


def way_to_curve(offsets: Floats, free: Mask, semi_axes: Floats, degree: float) -> Floats:
    """Along the normal, on the `free` axes, from points inside the curve."""
    scaled = offsets / semi_axes
    slopes = (np.abs(scaled) / gauge(scaled, degree)[:, None]) ** (degree - 1) / semi_axes
    normals = np.sign(scaled) * slopes * free
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)
    near, far = np.zeros((len(offsets), 1)), np.full((len(offsets), 1), semi_axes.max())
    for _ in range(50):
        length = (near + far) / 2
        inside = gauge((offsets + length * normals) / semi_axes, degree)[:, None] < 1
        near, far = np.where(inside, length, near), np.where(inside, far, length)
    return near * normals


@dataclass(frozen=True)
class Envelope:
    """Lengths are in cells.

    A place is a point of the unit cube. The box swells evenly, from a reach of 0 to the bounds of
    its layer at 1, and so carries each place on an open side along a ray. Closed sides stay put:
    a ray that starts on one stays on it.
    """

    box: Box
    pads: Floats
    """Axis × (low, high): the thickness beyond each side, and zero where that is closed."""
    degree: float | None
    semi_axes: Floats
    seams: Mapping[tuple[str, str], Floats]
    """By open and closed side: the nodes where they meet, in order along that line."""

    def at(self, side: Side, places: Floats) -> Floats:
        """Where the rays from places on an open side end."""
        if self.degree is None:
            return self._swollen(side, places, np.ones(len(places)))
        near = np.full(len(places), THINNEST / self.pads[self.pads > 0].min())
        far = np.maximum(near, 1.0)
        for _ in range(50):
            reach = (near + far) / 2
            offsets = (self._swollen(side, places, reach) - self.box.centre) / self.semi_axes
            inside = gauge(offsets, self.degree) < 1
            near, far = np.where(inside, reach, near), np.where(inside, far, reach)
        return self._swollen(side, places, near)

    def places(self, side: Side, points: Floats) -> Floats:
        """Where the rays through points beyond an open side start."""
        depth = np.abs(points[:, side.axis] - self.box.level(side))
        low, high = self._bounds(side, points, depth / self.pads[side.axis, int(side.high)])
        places = np.clip((points - low) / (high - low), 0, 1)
        places[:, side.axis] = side.high
        return places

    def level(self, side: Side, closed: Side, points: Floats) -> Floats:
        """Where a closed side lies beyond an open one: it goes straight on from their seam."""
        seam = self.seams[side.name, closed.name]
        along = (3 - side.axis - closed.axis) % self.box.dimension
        return np.interp(points[:, along], seam[:, along], seam[:, closed.axis])

    def _swollen(self, side: Side, places: Floats, reach: Floats) -> Floats:
        low, high = self._bounds(side, None, reach)
        low, high = self._bounds(side, low * (1 - places) + high * places, reach)
        return low * (1 - places) + high * places

    def _bounds(self, side: Side, points: Floats | None, reach: Floats) -> tuple[Floats, Floats]:
        """The corners of the swollen box and, given points, its uneven sides as they pass them."""
        low = self.box.lower - reach[:, None] * self.pads[:, 0]
        high = self.box.upper + reach[:, None] * self.pads[:, 1]
        for closed in self.box.sides:
            if points is not None and (side.name, closed.name) in self.seams:
                (high if closed.high else low)[:, closed.axis] = self.level(side, closed, points)
        return low, high
