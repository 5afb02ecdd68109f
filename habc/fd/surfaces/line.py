"""The differences along an axis that flat surfaces cross."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from habc.arrays import Floats, Indices
from habc.fd.surfaces import elements
from habc.fd.surfaces.closure import closure, depth, plain_matrix, width

_LEAST_STRETCH, _LEAST_BY_A_WELD = 0.5, 0.1
"""Of a thin bed's cells. The stable step falls with it, which the choice of the welds weighs."""


class Plane(NamedTuple):
    """One of the domain's two ends, which lie on nodes, or a surface between, on a face."""

    point: int
    """In half cells: node i is 2i, and the face after it 2i + 1."""
    kind: Literal["open", "mirror", "free", "contact", "weld"]
    offset: float = 0.0
    """In cells, from that point to where the plane lies."""

    @property
    def place(self) -> float:
        return self.point / 2 + self.offset

    @property
    def is_closed(self) -> bool:
        """Whether no stencil crosses it."""
        return self.kind not in ("open", "mirror")


def has_room(low: Plane, high: Plane, order: int) -> bool:
    """For closures, between two neighbours."""
    return high.point - low.point > 2 * depth(order) * (low.is_closed + high.is_closed)


def fits(low: Plane, high: Plane, order: int) -> bool:
    """Whether closures or else elements can lie between two neighbours."""
    span, kinds = high.point - low.point, (low.kind, high.kind)
    if has_room(low, high, order):
        return True
    if "open" in kinds or span <= 0:
        return False
    least = _LEAST_BY_A_WELD if "weld" in kinds else _LEAST_STRETCH
    return least * span / 2 <= high.place - low.place <= span / 2 + 1


class _Piece(NamedTuple):
    """What one side of a plane, or one element, gives to some points."""

    points: Indices
    places: Floats
    volumes: Floats
    differences: Floats
    """Volume × h·d/dx of a displacement. Its columns go on past the points, in their sense."""


class Line:
    """Its arrays run over the points in half cells."""

    def __init__(self, cells: int, order: int, planes: Sequence[Plane]) -> None:
        self._order, count = order, 2 * cells + 1
        self._offsets = np.arange(1 - width(order), width(order), 2)
        plain = plain_matrix(order, 2 * width(order))[width(order), width(order) + self._offsets]
        self._strain, self._force = rows = np.tile(plain, (2, count, 1))
        self.volumes = np.ones(count)
        """In cells. Like any node on a mirror, that on a free side counts its image too."""
        self.shifts = np.zeros(count)
        """In cells, from a point's place on the grid to where it lies."""
        pieces = [piece for pair in pairwise(planes) for piece in self._pieces(*pair)]
        for piece in pieces:
            kept = piece.points[(piece.points >= 0) & (piece.points < count)]
            rows[:, kept] = self.volumes[kept] = 0
        for piece in pieces:
            self._add(piece)
        rows /= self.volumes[:, None]
        self.volumes[[plane.point for plane in planes if plane.kind == "free"]] *= 2

    def _pieces(self, low: Plane, high: Plane) -> list[_Piece]:
        if has_room(low, high, self._order):
            ends = (low, 1), (high, -1)
            return [self._closure(plane, inward) for plane, inward in ends if plane.is_closed]
        spans = elements.lengths(high.point - low.point, low.kind, high.kind)
        points = low.point + np.cumsum([0, *spans])
        places = np.interp(points, [low.point, high.point], [low.place, high.place])
        joints = [Plane(p, "weld", at - p / 2) for p, at in zip(points, places, strict=True)]
        return [_element(*pair) for pair in pairwise([low, *joints[1:-1], high])]

    def _closure(self, plane: Plane, inward: int) -> _Piece:
        shifts, volumes, differences = closure(self._order, round(inward * plane.offset, 9))
        if plane.kind == "weld":
            # No stress vanishes there, so the difference that allows for that serves no field.
            differences = differences * (np.arange(len(differences)) % 2)[:, None]
            differences = differences - differences.T
        points = plane.point + inward * np.arange(len(volumes))
        return _Piece(points, points / 2 + inward * shifts, volumes, differences)

    def _add(self, piece: _Piece) -> None:
        own = np.flatnonzero((piece.points >= 0) & (piece.points < len(self.volumes)))
        points, inward = piece.points[own], piece.points[1] - piece.points[0]
        reached = own[:, None] + inward * self._offsets
        differences = np.pad(piece.differences, (0, width(self._order)))
        for rows, matrix in ((self._strain, differences), (self._force, -differences.T)):
            rows[points] += inward * matrix[own[:, None], reached]
        self.volumes[points] += piece.volumes[own]
        self.shifts[points] = piece.places[own] - points / 2

    def taps(self, forward: bool, force: bool) -> dict[int, Floats]:
        """Of h·d/dx, from the nodes if `forward`, for a displacement or else for a stress."""
        rows = (self._force if force else self._strain)[int(forward) :: 2]
        shifts = (self._offsets - 1) // 2 + forward
        return dict(zip(shifts.tolist(), rows.T, strict=True))

    @property
    def shares(self) -> Floats:
        """How much of each face's volume lies before it."""
        places = np.arange(1, len(self.volumes), 2) / 2 + self.shifts[1::2]
        return (places - self.edges(True)[:-1]) / self.volumes[1::2]

    def edges(self, faces: bool) -> Floats:
        """In cells, of the volumes of the nodes or the faces, laid end to end."""
        volumes = self.volumes[int(faces) :: 2]
        edges = np.r_[0, volumes.cumsum()] - (0 if faces else volumes[0] / 2)
        return edges.clip(0, len(self.volumes) // 2)


def _element(low: Plane, high: Plane) -> _Piece:
    first, last = (high, low) if high.point % 2 == 0 else (low, high)
    start, place = first.point, first.place
    if first.kind == "mirror":
        start, place = 2 * first.point - last.point, 2 * first.place - last.place
    shape = elements.from_a_free_side if first.kind == "free" else elements.between_faces
    places, volumes, differences = shape(abs(last.point - start))
    points = start + np.sign(last.point - start) * np.arange(len(places))
    length = last.place - place
    return _Piece(points, place + length * places, abs(length) * volumes, differences)
