"""The highest eigenvalue of an elastic scheme with contacts, for which there is no formula."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from habc.arrays import Floats
from habc.fd.elastic import Isotropic
from habc.fd.equations import treatment
from habc.fd.grid import NodeGrid
from habc.fd.halo import Halo
from habc.fd.scheme import Differences
from habc.kernels.engine.fields import Assignment, Coefficient
from habc.kernels.engine.regions import Region, moved
from habc.kernels.engine.schedule import Schedule, reflecting
from habc.model.extension import ExtendedModel
from habc.problem import Problem

_ITERATIONS = 40
_SHORTFALL = 1.03
"""Lanczos' estimate comes from below."""


def highest_eigenvalue(problem: Problem, grid: NodeGrid) -> float:
    """By Lanczos' iteration on the scheme itself. Collective."""
    with grid.partition.together():
        applied, vector = _symmetric_operator(problem, grid)

    def dot(first: Floats, second: Floats) -> float:
        return sum(grid.partition.gather(float(first @ second)))

    before, diagonal, lengths = np.zeros_like(vector), [], []
    for _ in range(min(_ITERATIONS, sum(grid.partition.gather(len(vector))))):
        lengths.append(math.sqrt(dot(vector, vector)))
        vector /= lengths[-1]
        image = applied(vector)
        diagonal.append(dot(image, vector))
        vector, before = image - diagonal[-1] * vector - lengths[-1] * before, vector
    return _SHORTFALL * float(eigvalsh_tridiagonal(diagonal, lengths[1:])[-1])


def _symmetric_operator(
    problem: Problem, grid: NodeGrid
) -> tuple[Callable[[Floats], Floats], Floats]:
    """Made so by the roots of the masses, on this rank's unknowns. And a vector to start from."""
    model = ExtendedModel(problem.model, problem.box)
    scheme = Isotropic(grid, model, treatment(problem))
    fields = [grid.field(c.half, c.parity, copies=2) for c in scheme.components]
    forces = scheme.forces([u.at() for u in fields], Differences(grid, problem.order))
    last, roots = [], []
    for component, u, force in zip(scheme.components, fields, forces, strict=True):
        own = grid.own(u.limits)
        last.append(Assignment(u, 1, own, Coefficient(-1 / component.mass) * force))
        mass = (
            component.mass * scheme.surfaces.volumes(component.half) * grid.shares(component.half)
        )
        roots.append(np.sqrt(Coefficient(mass).on(own)))
    schedule, halo = Schedule(last, np.float64), Halo(grid, fields)
    mirrors = [action for u in fields for action in reflecting(u, 0)]
    after = {field: [action] for field, action in scheme.surfaces.actions().items()}
    actions = [*mirrors, halo.exchange, *schedule.actions(1, after)]
    given, found = ([a.field.storage.view(a.region, level) for a in last] for level in (0, 1))
    ends = np.cumsum([view.size for view in given])

    def applied(vector: Floats) -> Floats:
        for view, part, root in zip(given, np.split(vector, ends[:-1]), roots, strict=True):
            view[...] = part.reshape(view.shape) / root
        for action in actions:
            action(0)
        pairs = zip(found, roots, strict=True)
        return np.concatenate(
            [(view * np.where(root < np.inf, root, 0)).ravel() for view, root in pairs]
        )

    starts = (_noise(grid, each.region, seed) for seed, each in enumerate(last))
    return applied, np.concatenate([plane.ravel() for start in starts for plane in start])


def _noise(grid: NodeGrid, region: Region, seed: int) -> Iterator[Floats]:
    """Plane by plane, and the same however the grid is divided."""
    planes, *across = moved(region, grid.corner.tolist())
    for plane in planes:
        values = np.random.default_rng([seed, plane]).normal(size=np.add(grid.entire.cells[1:], 1))
        yield values[*(slice(span.start, span.stop) for span in across)]
