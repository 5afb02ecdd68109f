"""Which points lie in a region of the medium."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from habc.arrays import Floats, Indices, Mask
from habc.errors import InputError, warn
from habc.geometry import Frame


@dataclass(frozen=True)
class Region:
    """A part of the domain with values of its own. It has one of the three places."""

    box: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    polygon: tuple[tuple[float, float], ...] | None = None
    group: str | int | None = None
    speed: float | None = None
    density: float | None = None
    quality: float | None = None
    shear_speed: float | None = None


class Groups(Protocol):
    """A user's mesh, with its physical groups."""

    @property
    def points(self) -> Floats: ...

    @property
    def cells(self) -> Indices: ...

    def in_group(self, group: str | int, points: Floats) -> Mask: ...

    def unfilled(self, points: Floats) -> Floats: ...


def inside(region: Region, points: Floats, groups: Groups | None) -> Mask:
    """Boxes and polygons include their edges."""
    if region.group is not None:
        assert groups is not None
        return groups.in_group(region.group, points)
    points = points[:, [0, -1]] if region.polygon else points
    within = np.ones(len(points), dtype=bool)
    for coordinate, low, high in zip(points.T, *bounds(region), strict=True):
        within &= (coordinate >= low) & (coordinate <= high)
    if region.polygon:
        within[within] = _in_polygon(np.array(region.polygon), points[within])
    return within


def bounds(region: Region) -> tuple[Floats, Floats]:
    """The corners of a box, or of the rectangle in (x, z) round a polygon."""
    corners = np.array(region.box or region.polygon)
    return corners.min(axis=0), corners.max(axis=0)


def fitted_regions(
    regions: tuple[Region, ...], size: tuple[float, ...], frame: Frame, groups: Groups | None
) -> tuple[Region, ...]:
    """Refuse regions that do not fit the domain, and give those that meet it, in its frame."""
    dimension, fitted = len(size), []
    for index, region in enumerate(regions):
        key = f"medium.regions[{index}]"
        if region.group is not None:
            if groups is None:
                raise InputError(f"{key}.group: needs domain.mesh. Give one, or a box or polygon.")
            groups.in_group(region.group, groups.points[:1])
            fitted.append(region)
            continue
        if region.box and len(region.box[0]) != dimension:
            raise InputError(
                f"{key}.box: its corners have {len(region.box[0])} coordinates, but the domain is "
                f"{dimension}-D. Give {dimension} for each."
            )
        if region.polygon and dimension == 1:
            raise InputError(f"{key}.polygon: the domain is 1-D. Give box = [[x0], [x1]].")
        axes = [0, -1] if region.polygon else list(range(dimension))
        section = Frame(tuple(frame.origin[axis] for axis in axes), frame.upward)
        corners: Any = tuple(
            map(tuple, section.from_user(region.box or region.polygon or ()).tolist())
        )
        moved = dataclasses.replace(region, **{"box" if region.box else "polygon": corners})
        low, high = bounds(moved)
        if (low >= np.take(size, axes)).any() or (high <= 0).any():
            warn(
                f"{key}: lies outside the domain, so it has no effect. "
                f"z is {frame.vertical}, in metres."
            )
        else:
            fitted.append(moved)
    return tuple(fitted)


def _in_polygon(corners: Floats, points: Floats) -> Mask:
    """By the parity of the edges to the right of each point."""
    x, z = np.ascontiguousarray(points.T)
    odd, on_edge = np.zeros((2, len(points)), dtype=bool)
    tolerance = 1e-12 * np.abs(corners).max()
    for (x0, z0), (x1, z1) in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        near = np.flatnonzero((z >= min(z0, z1)) & (z <= max(z0, z1)))
        if z0 == z1:
            on_edge[near] |= (x[near] >= min(x0, x1)) & (x[near] <= max(x0, x1))
            continue
        gap = x0 + (z[near] - z0) * (x1 - x0) / (z1 - z0) - x[near]
        odd[near] ^= (gap > 0) & (z[near] < max(z0, z1))
        on_edge[near] |= np.abs(gap) <= tolerance
    return odd | on_edge
