"""The critical points, and the path from the critical source that sets the layer's scale."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from habc.arrays import Floats
from habc.cache import Entry, cached, fingerprint
from habc.hull import Hull
from habc.model.arrivals import Arrival, Terrain, first_arrivals, needs_marching
from habc.model.extension import ExtendedModel
from habc.problem import Problem


@dataclass(frozen=True)
class CriticalPoint:
    """Where the first wave meets an open side."""

    side: str
    position: tuple[float, ...]
    arrival_time: float
    source: tuple[float, ...]
    """The position of the source that gets there first."""


class Path(NamedTuple):
    """From the critical source to the first critical point."""

    distance: float
    """L_s."""
    time: float
    """φ_min."""

    @property
    def speed(self) -> float:
        return self.distance / self.time


def critical_points(
    problem: Problem, viscous: Callable[[Problem], list[Arrival]] | None
) -> tuple[CriticalPoint, ...]:
    """One for each open side, earliest first. `viscous` solves Eq. 41 in place of marching."""
    sides = problem.box.open_sides
    if not sides:
        return ()
    terrain = Terrain(problem.box, problem.model, problem.mesh and problem.mesh.contains)

    def find() -> Entry:
        return _as_entry(first_arrivals(terrain, problem.sources, _starts(problem)))

    if viscous is not None:
        key = fingerprint("viscous", problem.physics_key, problem.cells)
        entry = cached("arrivals", key, lambda: _as_entry(viscous(problem)))
    elif needs_marching(terrain):
        key = fingerprint("marching", problem.physics_key)
        entry = cached("arrivals", key, find)
    else:
        entry = find()
    columns = entry["position"], entry["time"], problem.sources[entry["source"]]
    points = [
        CriticalPoint(side.name, tuple(position.tolist()), float(time), tuple(source.tolist()))
        for side, position, time, source in zip(sides, *columns, strict=True)
    ]
    return tuple(sorted(points, key=lambda point: point.arrival_time))


def critical_path(problem: Problem, first: CriticalPoint, eikonal: str) -> Path:
    """The path, taken as no shorter than a cell: a source may lie on an open side."""
    distance, cell = math.dist(first.position, first.source), float(problem.spacing.min())
    time = first.arrival_time
    if eikonal != "viscous":
        time -= float(min(_starts(problem)[(problem.sources == first.source).all(1)], default=0))
    if distance < cell or time <= 0:
        model = ExtendedModel(problem.model, problem.box)
        return Path(cell, cell / float(model.at("speed", np.array([first.position]))[0]))
    slowest, fastest = problem.model.limits("speed")
    if eikonal == "viscous":
        # Its fronts start from a patch round the source, and so come too soon to a side nearby.
        return Path(distance, max(time, distance / fastest))
    # The way round an obstacle is longer than the straight line.
    detour = 0.0 if problem.mesh is None else slowest * time
    return Path(max(distance, detour), time)


def extend(problem: Problem, points: tuple[CriticalPoint, ...], extension: str) -> ExtendedModel:
    """The model continued outside the domain."""
    box = problem.box
    if extension == "straight" or not points:
        return ExtendedModel(problem.model, box)
    # From a source on an open side, every ray beyond that side would carry one and the same speed.
    origin = np.array(points[0].source)
    if isinstance(box, Hull):
        (foot,), (normal,) = box.project(origin[None])
        origin -= max(0.0, problem.cell_size - math.dist(foot, origin)) * normal
        return ExtendedModel(problem.model, box, tuple(origin.tolist()))
    for side in box.open_sides:
        margin = min(problem.spacing[side.axis], box.size[side.axis] / 2)
        if abs(origin[side.axis] - box.level(side)) < margin:
            origin[side.axis] = box.level(side) + (-margin if side.high else margin)
    return ExtendedModel(problem.model, box, tuple(origin.tolist()))


def _starts(problem: Problem) -> Floats:
    """When each source fires. Delays decide nothing between shots, nor in a steady state."""
    firing, earliest = problem.firing, np.full(len(problem.shots), np.inf)
    starts = np.where(firing.amplitudes != 0, firing.delays * (problem.frequencies is None), np.inf)
    np.minimum.at(earliest, problem.groups, starts)
    return starts - np.nan_to_num(earliest, posinf=0)[problem.groups]


def _as_entry(arrivals: list[Arrival]) -> Entry:
    columns = map(np.array, zip(*arrivals, strict=True))
    return dict(zip(Arrival._fields, columns, strict=True))
