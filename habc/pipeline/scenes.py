"""Where and when a run is sampled for its pictures, and the scenes made of those samples."""

from dataclasses import dataclass, replace

import numpy as np

from habc.arrays import Floats
from habc.case.solver import Output
from habc.hull import Hull
from habc.pipeline.coordinates import along
from habc.plan import Plan
from habc.problem import Problem
from habc.result import Scene

_STILLS, _ANIMATION_FRAMES = 6, 60
_FEWEST_PIXELS, _MOST_PIXELS, _MOST_ON_AN_AXIS = 10_000, 30_000, 800
_PIXELS_PER_GAP = 1.5
_PLANES: dict[int, list[tuple[int, ...]]] = {1: [(0,)], 2: [(0, 1)], 3: [(0, 2), (1, 2)]}


@dataclass(frozen=True)
class Raster:
    """Pixels on a line or a plane through the domain and its layer."""

    axes: tuple[int, ...]
    coordinates: tuple[Floats, ...]
    points: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.coordinates))


def rasters(plan: Plan, output: Output) -> tuple[Raster, ...]:
    """There are none if nothing is to be drawn. A cap on their size keeps sampling cheap."""
    problem, boundary = plan.problem, plan.boundary
    if not (output.report or output.animation):
        return ()
    planes = _PLANES[problem.dimension]
    lower, upper = boundary.outline.bounds(problem.box)
    gap = problem.spacing / problem.points_per_cell
    made = []
    for axes in planes:
        counts = (_PIXELS_PER_GAP * (upper - lower) / gap)[list(axes)]
        pixels = np.clip(counts.prod(), _FEWEST_PIXELS / len(planes), _MOST_PIXELS / len(planes))
        counts = np.minimum(counts * (pixels / counts.prod()) ** (1 / len(axes)), _MOST_ON_AN_AXIS)
        lines = [np.array([value]) for value in problem.sources[0]]
        for axis, count in zip(axes, np.maximum(2, counts.astype(int)), strict=True):
            lines[axis] = np.linspace(lower[axis], upper[axis], 2 * count + 1)[1::2]
        points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(lines))
        made.append(Raster(axes, tuple(lines[axis] for axis in axes), points))
    return tuple(made)


def spaced_steps(steps: int, count: int) -> tuple[int, ...]:
    """Up to `count` steps, evenly spaced, of which the last ends the run."""
    count = min(count, steps)
    return tuple(round(steps * number / count) for number in range(1, count + 1))


def frame_steps(problem: Problem, output: Output) -> tuple[int, ...]:
    if output.animation and problem.method != "helmholtz":
        return spaced_steps(problem.steps, _ANIMATION_FRAMES)
    in_time = problem.frequencies is None
    return spaced_steps(problem.steps, _STILLS) if output.report and in_time else ()


def scenes(
    plan: Plan, planes: tuple[Raster, ...], steps: tuple[int, ...], frames: Floats | None
) -> tuple[Scene, ...]:
    """`frames` holds the field at the points of all the planes, one after another."""
    problem, boundary = plan.problem, plan.boundary
    times, start, made = np.empty(0), 0, []
    if frames is None:
        frames = np.empty((0, sum(len(plane.points) for plane in planes)), np.float32)
    else:
        times = problem.step * np.array(steps)
        frames = -frames if problem.frame.upward and problem.model.equation == "elastic" else frames
    for plane in planes:
        field = frames[:, start : start + len(plane.points)]
        start += len(plane.points)
        empty = np.isnan(field).any(axis=0)
        speed = boundary.model.at("speed", plane.points)
        maps = np.where(empty, np.nan, [speed, boundary.damping_at(problem, plane.points)])
        speed, damping = maps.astype(np.float32).reshape(2, *plane.shape)
        field = field.reshape(len(times), *plane.shape)
        lines = zip(plane.axes, plane.coordinates, strict=True)
        coordinates = tuple(along(problem.frame, axis, places) for axis, places in lines)
        scene = Scene(plane.axes, coordinates, speed, damping, times, field)
        if isinstance(problem.box, Hull):
            depth = problem.box.distance(plane.points).astype(np.float32)
            scene = replace(scene, depth=depth.reshape(plane.shape))
        made.append(scene)
    return tuple(made)
