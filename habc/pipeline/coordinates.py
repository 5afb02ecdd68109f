"""From the problem's frame back to the user's coordinates, for all that a run hands out."""

from dataclasses import replace
from typing import Any

import numpy as np

from habc.arrays import Array, Floats
from habc.boundaries.critical import CriticalPoint
from habc.geometry import Frame
from habc.problem import Posed
from habc.solving import GridPiece, MeshPiece


def corners(problem: Posed) -> Floats:
    """The lowest and the highest coordinates of the domain."""
    return np.sort(problem.frame.to_user([problem.box.lower, problem.box.upper]), axis=0)


def box_keys(problem: Posed) -> dict[str, Any]:
    """The keys that fix a box which a grid may have given."""
    if problem.mesh is not None:
        return {}
    corner = tuple(corners(problem)[0].tolist())
    return {"domain.size": problem.box.upper} | ({"domain.origin": corner} if any(corner) else {})


def along(frame: Frame, axis: int, places: Floats) -> Floats:
    """Places on one axis. Heights keep the order of depths, from the top down."""
    return frame.origin[axis] + frame.signs[axis] * places


def components(frame: Frame, values: Array, are_vectors: bool) -> Array:
    """Values whose last axis may hold the components of vectors."""
    is_mirrored = are_vectors and frame.upward and values.shape[-1] == len(frame.origin)
    return values * frame.signs.astype(values.dtype) if is_mirrored else values


def critical_points(frame: Frame, points: tuple[CriticalPoint, ...]) -> tuple[CriticalPoint, ...]:
    def moved(point: CriticalPoint) -> CriticalPoint:
        position, source = map(tuple, frame.to_user([point.position, point.source]).tolist())
        return replace(point, position=position, source=source)

    return tuple(map(moved, points))


def wavefield(frame: Frame, piece: MeshPiece | GridPiece) -> MeshPiece | GridPiece:
    if isinstance(piece, MeshPiece):
        return replace(piece, points=frame.to_user(piece.points))
    dimension = len(piece.origin)
    values = components(frame, piece.values, piece.values.ndim > dimension)
    start = np.array(piece.origin)
    if frame.upward:
        start[-1] += piece.spacing[-1] * (values.shape[dimension - 1] - 1)
        values = np.flip(values, dimension - 1)
    return replace(piece, origin=tuple(frame.to_user(start).tolist()), values=values)
