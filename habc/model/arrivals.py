"""Where, when and from which source the first wave reaches each open side."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from habc.arrays import Floats, Indices, Mask
from habc.errors import InputError
from habc.geometry import Box, Side
from habc.hull import Hull
from habc.model.grid import Grid
from habc.model.model import Model

_FEWEST_NODES, _MOST_NODES = {2: 120_000, 3: 250_000}, 2_000_000
# Marching is least accurate where the front is most curved, so rays start it this many cells out.
_START_RADIUS = {2: 5, 3: 4}
_RAY_SAMPLES, _SAMPLES_IN_A_CELL = 16384, 8
# A straight ray that is this close to the marched time is the same path, better integrated.
_SAME_TIME = 1.0015


class Arrival(NamedTuple):
    position: Floats
    time: float
    source: int


@dataclass(frozen=True)
class Terrain:
    """Where waves can travel, and how fast."""

    box: Box
    model: Model
    contains: Callable[[Floats], Mask] | None = None
    """Which points lie in the cells of a user's mesh."""

    def slowness(self, points: Floats) -> Floats:
        """Infinite in obstacles and above the topography."""
        if self.contains is None:
            return 1 / self.model.at("speed", points)
        slowness, inside = np.full(len(points), np.inf), self.contains(points)
        slowness[inside] = 1 / self.model.at("speed", points[inside])
        return slowness

    def ray_times(self, start: Floats, ends: Floats, samples: int) -> Floats:
        """The times along straight lines."""
        shares = (np.arange(samples)[:, None, None] + 0.5) / samples
        points = (start + shares * (ends - start)).reshape(-1, self.box.dimension)
        slowness = self.slowness(points).reshape(samples, -1).mean(axis=0)
        return slowness * np.linalg.norm(ends - start, axis=1)


def needs_marching(terrain: Terrain) -> bool:
    """Whether the quickest way to a side can be other than the shortest."""
    bends = terrain.contains is not None or not terrain.model.is_uniform("speed")
    return bends and terrain.box.dimension > 1


def first_arrivals(
    terrain: Terrain, sources: Floats, starts: Floats | None = None
) -> list[Arrival]:
    """One for each open side, in the box's order, from a single solve for all the sources.

    `starts` are the times at which they fire, infinite for those that never do.
    """
    box, starts = terrain.box, np.zeros(len(sources)) if starts is None else starts
    if not needs_marching(terrain):
        return [_soonest_straight(terrain, side, sources, starts) for side in box.open_sides]

    nodes, times, firsts = _march(terrain, sources, starts)
    arrivals = []
    for side in box.open_sides:
        marched = _earliest(terrain, side, nodes, times, firsts)
        if math.isinf(marched.time):
            raise unreachable(side)
        straight = _straight_to(terrain, side, sources, starts, marched.source)
        start = starts[marched.source]
        is_same = straight.time - start <= _SAME_TIME * (marched.time - start)
        arrivals.append(straight if is_same else marched)
    return arrivals


def _earliest(
    terrain: Terrain, side: Side, nodes: Floats, times: Floats, firsts: Indices
) -> Arrival:
    box = terrain.box
    if not isinstance(box, Hull):
        face = (slice(None),) * side.axis + (-1 if side.high else 0,)
        best = np.unravel_index(np.argmin(times[face]), times[face].shape)
        return Arrival(nodes[face][best], float(times[face][best]), int(firsts[face][best]))
    # The boundary passes between the nodes, so the last of the way is straight, from one nearby.
    rows, counts = box.facing(side), np.array(times.shape) - 1
    places = np.concatenate([box.middles[rows], box.points[np.unique(box.facets[rows])]])
    offsets = np.indices((6,) * box.dimension).reshape(box.dimension, -1).T - 2
    cells = ((places - box.lower) / box.size * counts).astype(int)
    around = tuple(np.moveaxis(np.clip(cells[:, None] + offsets, 0, counts), 2, 0))
    ways = np.linalg.norm(nodes[around] - places[:, None], axis=2)
    there = times[around] + ways / terrain.model.at("speed", box.within(places))[:, None]
    best = np.unravel_index(np.argmin(there), there.shape)
    return Arrival(places[best[0]], float(there[best]), int(firsts[around][best]))


def unreachable(side: Side) -> InputError:
    return InputError(
        f"domain.{side.name}: no wave from the sources can reach this side through the cells of "
        f'domain.mesh. Set domain.{side.name} = "neumann".'
    )


def _soonest_straight(terrain: Terrain, side: Side, sources: Floats, starts: Floats) -> Arrival:
    """Only a source that is nearer than all which fire before it can be the first."""
    gaps = np.abs(sources[:, side.axis] - terrain.box.level(side))
    order = np.lexsort((gaps, starts))
    rivals = order[np.unique(np.minimum.accumulate(gaps[order]), return_index=True)[1]]
    arrivals = (_straight_to(terrain, side, sources, starts, int(each)) for each in rivals)
    return min(arrivals, key=lambda arrival: arrival.time)


def _straight_to(
    terrain: Terrain, side: Side, sources: Floats, starts: Floats, source: int
) -> Arrival:
    foot = terrain.box.nearest_on(side, sources[source, None])[0]
    time = terrain.ray_times(sources[source], foot[None], _RAY_SAMPLES)[0]
    return Arrival(foot, float(starts[source] + time), source)


def _march(terrain: Terrain, sources: Floats, starts: Floats) -> tuple[Floats, Floats, Indices]:
    """A grid over the box, with the first arrival at each node and the source of it."""
    from habc.model.arrivals_marching import march

    box, counts = terrain.box, _cell_counts(terrain)
    axes = [np.linspace(*ends) for ends in zip(box.lower, box.upper, counts + 1, strict=True)]
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    points, spacing = nodes.reshape(-1, box.dimension), box.size / counts
    times, firsts = np.full(len(points), np.inf), np.zeros(len(points), dtype=np.int64)

    radius = _START_RADIUS[box.dimension]
    offsets = np.indices((2 * radius + 1,) * box.dimension).reshape(box.dimension, -1).T - radius
    offsets = offsets[np.linalg.norm(offsets, axis=1) <= radius + 0.5]
    for index, source in enumerate(sources):
        around = np.clip(np.rint((source - box.lower) / spacing).astype(int) + offsets, 0, counts)
        near = np.ravel_multi_index(tuple(around.T), tuple(counts + 1))
        direct = starts[index] + terrain.ray_times(source, points[near], 2 * radius)
        sooner = direct < times[near]
        times[near[sooner]], firsts[near[sooner]] = direct[sooner], index

    march(counts + 1, spacing, _node_slowness(terrain, points, spacing), times, firsts)
    return nodes, times.reshape(counts + 1), firsts.reshape(counts + 1)


def _node_slowness(terrain: Terrain, points: Floats, spacing: Floats) -> Floats:
    """The mean over each node's cell where there are regions, whose edges fall between nodes."""
    from scipy.ndimage import maximum_filter, minimum_filter

    box, slowness = terrain.box, terrain.slowness(points)
    if not terrain.model.regions:
        return slowness
    shape = tuple(np.rint(box.size / spacing).astype(int) + 1)
    on_grid = slowness.reshape(shape)
    near_edge = maximum_filter(on_grid, 3) != minimum_filter(on_grid, 3)
    mixed = np.flatnonzero(near_edge.ravel() & np.isfinite(slowness))
    # Along the diagonal, so that few samples resolve an edge across any of the axes.
    shares = (np.arange(_SAMPLES_IN_A_CELL)[:, None, None] + 0.5) / _SAMPLES_IN_A_CELL - 0.5
    samples = box.nearest(points[mixed] + shares * spacing).reshape(-1, box.dimension)
    inside = terrain.slowness(samples).reshape(_SAMPLES_IN_A_CELL, -1)
    slowness[mixed] = np.where(np.isfinite(inside), inside, slowness[mixed]).mean(axis=0)
    return slowness


def _cell_counts(terrain: Terrain) -> Indices:
    """Fine enough for 1 %, and as fine as a gridded model where that is affordable."""
    box, speed = terrain.box, terrain.model.background.get("speed")
    volume = float(np.prod(box.size))
    wanted = volume / math.prod(speed.spacing) if isinstance(speed, Grid) else 0
    nodes = min(max(wanted, _FEWEST_NODES[box.dimension]), _MOST_NODES)
    counts = np.rint(box.size / (volume / nodes) ** (1 / box.dimension))
    return np.clip(counts, 16, nodes // 16 ** (box.dimension - 1)).astype(np.int64)
