"""The box of interest and the outline of what surrounds it. Points are rows of an array."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from habc.arrays import Floats, Mask


class Side(NamedTuple):
    name: str
    axis: int
    high: bool
    """Whether the side lies at the axis' far end."""


SIDE_NAMES = {
    1: (("left", "right"),),
    2: (("left", "right"), ("top", "bottom")),
    3: (("left", "right"), ("front", "back"), ("top", "bottom")),
}
AXIS_NAMES = {1: "x", 2: "xz", 3: "xyz"}


@dataclass(frozen=True)
class Frame:
    """How the user's coordinates relate to a problem's, which start at 0 and have z as depth."""

    origin: tuple[float, ...]
    """The user's coordinates of the domain's top left corner."""
    upward: bool = False
    """Whether the user's last coordinate is height."""

    @classmethod
    def of_box(cls, corner: tuple[float, ...], size: tuple[float, ...], upward: bool) -> "Frame":
        """That of a box whose lowest coordinates are `corner`."""
        return cls((*corner[:-1], corner[-1] + size[-1] * upward), upward)

    @property
    def vertical(self) -> str:
        return "height" if self.upward else "depth"

    @property
    def signs(self) -> Floats:
        """The factors on a vector's components, in either direction."""
        return np.append(np.ones(len(self.origin) - 1), -1.0 if self.upward else 1.0)

    def from_user(self, points: ArrayLike) -> Floats:
        return np.subtract(points, self.origin) * self.signs + 0.0

    def to_user(self, points: ArrayLike) -> Floats:
        return np.multiply(points, self.signs) + self.origin


@dataclass(frozen=True)
class Box:
    """The domain, or the bounding box of a user's mesh: only then is `lower` not zero."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    conditions: Mapping[str, str]
    """By side name: open, neumann, dirichlet or, in an elastic medium, symmetry."""

    @property
    def dimension(self) -> int:
        return len(self.lower)

    @property
    def size(self) -> Floats:
        return np.subtract(self.upper, self.lower, dtype=float)

    @property
    def centre(self) -> Floats:
        return np.add(self.upper, self.lower) / 2

    @property
    def sides(self) -> tuple[Side, ...]:
        return tuple(
            Side(name, axis, bool(high))
            for axis, names in enumerate(SIDE_NAMES[self.dimension])
            for high, name in enumerate(names)
        )

    @property
    def open_sides(self) -> tuple[Side, ...]:
        return tuple(side for side in self.sides if self.conditions[side.name] == "open")

    @property
    def is_waveguide(self) -> bool:
        """Whether no open sides meet."""
        return len({side.axis for side in self.open_sides}) <= 1

    @property
    def tolerance(self) -> float:
        """How far apart two coordinates may be and still count as the same."""
        return 1e-9 * float(self.size.max())

    def level(self, side: Side) -> float:
        """The coordinate of a side along its axis."""
        return (self.upper if side.high else self.lower)[side.axis]

    def nearest(self, points: Floats) -> Floats:
        return np.clip(points, self.lower, self.upper)

    def nearest_on(self, side: Side, points: Floats) -> Floats:
        """For points inside, their feet on a side."""
        return np.where(np.arange(self.dimension) == side.axis, self.level(side), points)

    def distance(self, points: Floats) -> Floats:
        return np.linalg.norm(points - self.nearest(points), axis=-1)

    def contains(self, points: Floats) -> Mask:
        return self.distance(points) <= self.tolerance

    def side_points(self, side: Side, counts: tuple[int, ...]) -> Floats:
        """Points that cover a side evenly, `counts[axis]` along each of its axes, ends included."""
        axes = [np.linspace(*ends) for ends in zip(self.lower, self.upper, counts, strict=True)]
        axes[side.axis] = np.array([self.level(side)])
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, self.dimension)

    def cell_counts(self, spacing: float | tuple[float, ...]) -> tuple[int, ...]:
        """The fewest whole cells on each axis that are no larger than `spacing`, to 0.1 cell."""
        return tuple(max(1, math.ceil(count - 0.1)) for count in self.size / np.asarray(spacing))


@dataclass(frozen=True)
class Outline:
    """The outer edge of a layer round a box."""

    thickness: Mapping[str, float]
    """By side name, for the open sides; empty or zero where the box is bare."""
    degree: float | None = None
    """Of the hyperellipse, or None for a rectangle. The curve is centred on the box, its
    semi-axes are half the box plus the thickness, and it is cut at the closed sides."""
    growth: float = 1.0
    """Cell size at the outer edge over that at the inner edge."""

    def bounds(self, box: Box) -> tuple[Floats, Floats]:
        """The lower and upper corner of the box with its layer."""
        pads = np.array([self.thickness.get(side.name, 0.0) for side in box.sides]).reshape(-1, 2)
        return box.lower - pads[:, 0], box.upper + pads[:, 1]

    def semi_axes(self, box: Box) -> Floats:
        return box.size / 2 + max(self.thickness.values(), default=0.0)


def place(point: Floats) -> str:
    """As in `x = 100, z = 50 m`."""
    pairs = zip(AXIS_NAMES[len(point)], point, strict=True)
    return ", ".join(f"{name} = {value:.7g}" for name, value in pairs) + " m"
