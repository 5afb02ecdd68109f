"""The highest eigenvalue of an elastic scheme with contacts, for which there is no formula."""

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from habc.arrays import Floats
from habc.cache import cached, fingerprint
from habc.fd.elastic import Isotropic
from habc.fd.equations import closes_sides
from habc.fd.grid import NodeGrid
from habc.fd.scheme import Differences
from habc.kernels.engine.fields import Assignment, Coefficient
from habc.kernels.engine.schedule import Schedule, reflecting
from habc.model.extension import ExtendedModel
from habc.problem import Problem

_ITERATIONS = 40
_SHORTFALL = 1.03
"""Lanczos' estimate comes from below."""


def contact_eigenvalue(problem: Problem) -> float:
    key = fingerprint(problem.physics_key, problem.cells, problem.order)
    return float(cached("steps", key, lambda: {"value": np.array(_lanczos(problem))})["value"])


def _lanczos(problem: Problem) -> float:
    """By Lanczos' iteration on the scheme itself, with some cells past the open sides."""
    grid = NodeGrid.around(problem, {side.name: problem.order for side in problem.box.open_sides})
    model = ExtendedModel(problem.model, problem.box)
    scheme = Isotropic(grid, model, problem.order, closes_sides(problem))
    fields = [grid.field(c.half, c.parity, copies=2) for c in scheme.components]
    forces = scheme.forces([u.at() for u in fields], Differences(grid, problem.order))
    last, roots = [], []
    for component, u, force in zip(scheme.components, fields, forces, strict=True):
        last.append(Assignment(u, 1, u.limits, Coefficient(-1 / component.mass) * force))
        mass = (
            component.mass * scheme.surfaces.volumes(component.half) * grid.shares(component.half)
        )
        roots.append(np.sqrt(Coefficient(mass).on(u.limits)))
    schedule = Schedule(last, np.float64)
    mirrors = [action for u in fields for action in reflecting(u, 0)]
    after = {field: [action] for field, action in scheme.surfaces.actions().items()}
    actions = [*mirrors, *schedule.actions(1, after)]
    given, found = ([u.storage.view(u.limits, level) for u in fields] for level in (0, 1))
    ends = np.cumsum([view.size for view in given])

    def applied(vector: Floats) -> Floats:
        """The operator, made symmetric by the roots of the masses."""
        for view, part, root in zip(given, np.split(vector, ends[:-1]), roots, strict=True):
            view[...] = part.reshape(view.shape) / root
        for action in actions:
            action(0)
        pairs = zip(found, roots, strict=True)
        return np.concatenate(
            [(view * np.where(root < np.inf, root, 0)).ravel() for view, root in pairs]
        )

    vector, before = np.random.default_rng(0).normal(size=ends[-1]), np.zeros(ends[-1])
    diagonal, lengths = [], []
    for _ in range(min(_ITERATIONS, ends[-1])):
        lengths.append(float(np.linalg.norm(vector)))
        vector /= lengths[-1]
        image = applied(vector)
        diagonal.append(float(image @ vector))
        vector, before = image - diagonal[-1] * vector - lengths[-1] * before, vector
    return _SHORTFALL * float(eigvalsh_tridiagonal(diagonal, lengths[1:])[-1])
