"""The error at a body that is only a few nodes thick or less, such as a crack or a plate.

Slanted, it conducts along itself and blocks across itself, which a cell's means hardly do. That
error does not fall until the cells are as small as the body is thin, and then at second order.
Soft, it guides waves, whose speed is wrong where its mass is spread over a cell. The constants are
fitted to finer runs, and `benchmarks.untried` holds them against others.

In an elastic medium, a body of another phase needs points of its own to keep its two sides apart.
Without them the waves leak through, and may be wholly wrong.
"""

import math
from typing import NamedTuple

import numpy as np

from habc.accuracy import waves
from habc.accuracy.guided import Welds
from habc.arrays import Floats
from habc.geometry import Box
from habc.model.extension import ExtendedModel
from habc.model.phases import phases_at
from habc.model.regions import Region
from habc.model.slanted import polygon_edges
from habc.problem import Problem

_ON_A_GRID, _ON_A_MESH = (0.95, 0.4), (0.25, 0.45)
"""The factors of the two laws."""
_THICK, _GUIDE_FADES, _LEAK_FADES = 10.0, 1.35, 1.5
"""Widths in nodes: from which a body is left to the budget's jumps, and those that halve errors."""
_OPAQUE, _LIMP = 2.0, 9.0
"""A body that blocks this much, or is this soft, is a wall and can do no more."""
_SATURATES = 0.5
"""A phase across the body, beyond which it scatters no more for being thicker."""
_PROBES_ON_AN_EDGE, _MOST_PROBES = 4, 1000


class _Probes(NamedTuple):
    """Lines across a body, which each stand for some of its length."""

    middles: Floats
    normals: Floats
    widths: Floats
    lengths: Floats

    @property
    def points(self) -> Floats:
        """All the middles, and then those just outside on the one side and on the other."""
        across = np.multiply.outer([0, -0.51, 0.51], self.widths[:, None] * self.normals)
        return np.concatenate(self.middles + across)


class ThinBodies(NamedTuple):
    probes: _Probes
    slant: Floats
    guide: Floats
    leak: Floats
    """At each probe, the errors before they fade; the second for nodes 1 m apart."""

    def error(self, gap: float) -> float:
        """Of all together, with nodes that far apart."""
        return math.sqrt(self._squares(gap).sum())

    def worst(self, gap: float) -> tuple[float, Floats]:
        """Its width and its place."""
        index = self._squares(gap).argmax()
        return float(self.probes.widths[index]), self.probes.middles[index]

    def _squares(self, gap: float) -> Floats:
        nodes = self.probes.widths / gap
        slant = self.slant / (1 + nodes**2)
        guide = self.guide * gap / (1 + (nodes / _GUIDE_FADES) ** 4)
        return slant**2 + guide**2 + (self.leak / (1 + (nodes / _LEAK_FADES) ** 6)) ** 2


def thin_bodies(problem: Problem, welds: Welds) -> ThinBodies | None:
    """Among the boxes and polygons."""
    if problem.model.stiffness or problem.dimension == 1:
        return None
    bodies = (_probes(r, problem.box) for r in problem.model.regions if r.box or r.polygon)
    thin = [_Probes(*(x[b.widths < _THICK * problem.node_spacing] for x in b)) for b in bodies]
    if not (counts := [len(body.widths) for body in thin if len(body.widths)]):
        return None
    probes = _Probes(*map(np.concatenate, zip(*thin, strict=True)))
    is_elastic = problem.model.equation == "elastic"
    found = _of_elastic(problem, probes, welds) if is_elastic else _strengths(problem, probes)
    *strengths, wavelengths = found
    owners = np.repeat(np.arange(len(counts)), counts)
    # A body shorter than a wavelength scatters less.
    shares = probes.lengths / np.maximum(np.bincount(owners, probes.lengths)[owners], wavelengths)
    shares *= (problem.box.nearest(probes.middles) == probes.middles).all(axis=1)
    return ThinBodies(probes, *(each * np.sqrt(shares) for each in strengths))


def _strengths(problem: Problem, probes: _Probes) -> tuple[Floats, ...]:
    """Of the laws, and the wavelengths round the body. Of its two sides, the more alike counts."""
    _, normals, widths, _ = probes
    model = ExtendedModel(problem.model, problem.box)
    m, k = (each.reshape(3, -1) for each in model.coefficients(probes.points))
    wavenumbers = waves.mean_frequency(problem) * np.sqrt(m[1:] / k[1:])
    across, wavenumber = np.minimum(wavenumbers * widths, _SATURATES), wavenumbers.max(axis=0)
    blocking = (across * (k[0] - k[1:]) ** 2 / (k[0] * k[1:])).min(axis=0).clip(0, _OPAQUE)
    softness = (across * (m[0] / m[1:] - 1)).min(axis=0).clip(0, _LIMP)
    of_slant, of_guide = _ON_A_MESH if problem.method == "fem" else _ON_A_GRID
    slant = of_slant * blocking * np.abs(2 * normals[:, 0] * normals[:, -1])
    return slant, of_guide * softness * wavenumber, 0 * slant, 2 * math.pi / wavenumber


def _of_elastic(problem: Problem, probes: _Probes, welds: Welds) -> tuple[Floats, ...]:
    """The same. The grid follows a body whose two faces are among the `welds`."""
    model, none = ExtendedModel(problem.model, problem.box), 0 * probes.widths
    phases = phases_at(model, probes.points).reshape(3, -1)
    faces = probes.middles[:, -1] + np.outer([-0.5, 0.5], probes.widths)
    gaps = np.abs(faces[..., None] - np.array([np.inf, *welds])).min(axis=-1)
    is_lost = (phases[0] != phases[1:]).all(axis=0) & (gaps > 1e-3 * probes.widths).any(axis=0)
    wavenumber = waves.mean_frequency(problem) / waves.slowest_speed(problem.model)
    return none, none, 1.0 * is_lost, none + 2 * math.pi / wavenumber


def _probes(region: Region, box: Box) -> _Probes:
    if region.box:
        corners = np.array(region.box)
        thinnest, second = np.argsort(sizes := np.ptp(corners, axis=0))[:2]
        middle = np.clip(corners, box.lower, box.upper).mean(axis=0)
        rows = middle, np.eye(box.dimension)[thinnest], sizes[thinnest], sizes[second]
        return _Probes(*(np.array([each], float) for each in rows))
    middles, normals, widths, lengths = _across(polygon_edges(region))
    if box.dimension == 3:
        middles = np.insert(middles, 1, (box.lower[1] + box.upper[1]) / 2, axis=1)
        normals = np.insert(normals, 1, 0, axis=1)
    return _Probes(middles, normals, widths, lengths)


def _across(edges: Floats) -> _Probes:
    """From points on a polygon's edges, inwards to the next edge. Each length has two faces."""
    edges = edges[np.ptp(edges, axis=1).any(axis=1)]
    starts, runs = edges[:, 0], edges[:, 1] - edges[:, 0]
    lengths, sense = np.linalg.norm(runs, axis=1), np.copysign(1, _cross(starts, runs).sum())
    stride = 1 + _PROBES_ON_AN_EDGE * len(edges) // _MOST_PROBES
    own, part = np.divmod(np.arange(0, _PROBES_ON_AN_EDGE * len(edges), stride), _PROBES_ON_AN_EDGE)
    points = starts[own] + runs[own] * (part[:, None] + 0.5) / _PROBES_ON_AN_EDGE
    normals = sense * runs[own, ::-1] * [-1, 1] / lengths[own, None]
    gaps, turns = starts - points[:, None], _cross(normals[:, None], runs)
    with np.errstate(divide="ignore", invalid="ignore"):
        depths, along = _cross(gaps, runs) / turns, _cross(gaps, normals[:, None]) / turns
    meets = (along >= 0) & (along <= 1) & (depths > 0) & (own[:, None] != np.arange(len(edges)))
    widths = depths.min(axis=1, where=meets, initial=1e30)
    shares = lengths[own] * stride / (2 * _PROBES_ON_AN_EDGE)
    return _Probes(points + normals * widths[:, None] / 2, normals, widths, shares)


def _cross(first: Floats, second: Floats) -> Floats:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
