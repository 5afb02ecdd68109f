"""The Helmholtz equation as a `habc.linearising.Linearised`.

With A·u = f, a change of the matrix's bands changes u by −A⁻¹·δA·u. The bands are assembled from
active arrays, which gives δA whatever the stencil and the boundary.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from habc.arrays import Array, Complexes, Floats
from habc.helmholtz.adapter import CellAdapter
from habc.helmholtz.cost import memory_of_a_solve
from habc.helmholtz.equation import Matrices
from habc.helmholtz.grid import lay_out
from habc.helmholtz.lateral import lateral_rule
from habc.helmholtz.spectra import GridSurvey, in_order, thread_counts
from habc.helmholtz.synthesis import Synthesis
from habc.kernels.autodiff import Active, plain, pull, push
from habc.kernels.multifrontal.factors import Factors
from habc.kernels.multifrontal.stencil import Stencil, pairs
from habc.linearising import USUAL_MEMORY, Weighing, not_exact
from habc.machine import free_memory
from habc.model.extension import ExtendedModel
from habc.parallel import Communicator
from habc.problem import Problem
from habc.solving import Request

type Task = tuple[int, ...]
"""A frequency, and in 2.5-D a lateral wavenumber."""


def stable_step(problem: Problem) -> float:
    return math.inf


class HelmholtzLinearised:
    def __init__(self, adapter: CellAdapter, comm: Communicator) -> None:
        self._adapter, self._problem, self._comm = adapter, (problem := adapter.problem), comm
        self._grid = lay_out(adapter)
        if "kernel" in self._grid.conditions.values():
            setting = "of a boundary that is solved for from the model"
            raise not_exact("boundary.kind", setting, "Choose a layer, such as the matched one")
        self._synthesis, self._omegas = None, np.empty(0, complex)
        if problem.frequencies is None:
            self._synthesis = Synthesis.of(problem)
            self._omegas = self._synthesis.omegas
            self._strengths = self._synthesis.strengths(problem.firing)
        else:
            self._omegas = 2 * math.pi * problem.frequencies.astype(complex)
            self._strengths = problem.firing.phasors(self._omegas)
        self._laterals, self._shares = lateral_rule(problem, self._omegas)
        self._tasks = list(np.ndindex(self._laterals.shape))[comm.rank :: comm.size]

    def update(self, model: ExtendedModel) -> list[Any]:
        adapter = replace(self._adapter, boundary=replace(self._adapter.boundary, model=model))
        self._matrices = Matrices(self._grid, adapter)
        medium = self._matrices.medium
        # The bands take after the mass, so it is active even where it is constant.
        if not isinstance(medium.mass.values, Active):
            medium.mass = replace(medium.mass, values=Active(medium.mass.values))  # type: ignore[arg-type]
        self._coefficients: list[Any] = [a for a in medium.arrays() if isinstance(a, Active)]
        return self._coefficients

    def born(self, request: Request, changes: Sequence[Array]) -> tuple[Array, Array]:
        survey = GridSurvey(self._grid, self._problem.sources, request)

        def solve(task: Task) -> Complexes:
            bands = self._bands(task)
            factors = Factors(Stencil(plain(bands), {}))
            change = Stencil(push(self._coefficients, changes, [bands])[0], {})
            parts = [
                [survey.read(batch, u), -survey.read(batch, factors.solve(change.times(u)))]
                for batch, u in self._fields(survey, factors, task)
            ]
            return np.concatenate(parts, axis=1)

        values, change = map(self._recorded, self._gathered(solve, request, 2))
        return values, change

    def images(self, request: Request, weighing: Weighing, memory: float | None) -> list[Floats]:
        """The weights may depend on all frequencies, so those whose factors and fields do not fit
        in memory are solved twice."""
        survey, shots = GridSurvey(self._grid, self._problem.sources, request), len(request.shots)
        each = memory_of_a_solve(self._grid, 0) + 16 * shots * self._grid.unknowns
        fitting = self._tasks[: int((memory or min(USUAL_MEMORY, free_memory() / 2)) / each)]
        kept: dict[Task, tuple[Factors, list[tuple[slice, Complexes]]]] = {}

        def solve(task: Task) -> Complexes:
            factors = Factors(Stencil(plain(self._bands(task)), {}))
            fields: Any = self._fields(survey, factors, task)
            if task in fitting:
                kept[task] = factors, (fields := list(fields))
            return np.concatenate([survey.read(batch, u) for batch, u in fields])

        values = self._recorded(self._gathered(solve, request, 1)[0])
        weights = np.conj([weighing(*shot) for shot in enumerate(values)])
        if self._synthesis:
            weights = self._synthesis.phasors(self._problem.times).T @ weights

        def image(task: Task) -> list[Floats]:
            bands, (factors, fields) = self._bands(task), kept.pop(task, (None, None))
            factors = factors or Factors(Stencil(plain(bands), {}))
            turned = _transposed(plain(bands))
            adjoint = (
                factors if np.array_equal(turned, plain(bands)) else Factors(Stencil(turned, {}))
            )
            products = np.zeros(bands.shape, complex)
            for batch, u in fields or self._fields(survey, factors, task):
                v = adjoint.solve(survey.spread(batch, weights[batch, task[0]]))
                u, v = (field.reshape(*self._grid.shape, -1) for field in (u, v))
                for index, product in enumerate(products):
                    cells, neighbours = pairs(index)
                    product[cells] -= np.einsum("xzs,xzs->xz", v[cells], u[neighbours])
            return pull([bands], [products], self._coefficients)

        images: list[Floats] = [np.zeros(each.shape) for each in self._coefficients]
        with self._comm.together():
            for _, parts in self._each(image, request):
                for total, part in zip(images, parts, strict=True):
                    total += part
        return images

    def _bands(self, task: Task) -> Any:
        return self._matrices.at(self._omegas[task[0]], self._laterals[task]).bands

    def _fields(
        self, survey: GridSurvey, factors: Factors, task: Task
    ) -> Iterator[tuple[slice, Complexes]]:
        return survey.fields(factors, self._shares[task] * self._strengths[task[0]])

    def _each[R](self, work: Callable[[Task], R], request: Request) -> Iterator[tuple[Task, R]]:
        tasks = self._tasks
        threads = thread_counts(self._grid, self._problem, len(request.shots), len(tasks))
        with closing(in_order(work, tasks, *threads)) as results:
            for done, pair in enumerate(zip(tasks, results, strict=True), 1):
                yield pair
                request.progress("frequencies", done, len(tasks))

    def _gathered(
        self, solve: Callable[[Task], Complexes], request: Request, count: int
    ) -> Complexes:
        """`count` arrays of shot × frequency × point, on every rank."""
        shape = count, len(request.shots), len(self._omegas), len(request.points)
        values = np.zeros(shape, complex)
        with self._comm.together():
            for task, part in self._each(solve, request):
                values[:, :, task[0]] += part
        self._comm.add_up(values)
        return values

    def _recorded(self, values: Complexes) -> Array:
        return self._synthesis.traces(values, self._problem.times) if self._synthesis else values


DIVIDES = True
build = HelmholtzLinearised


def _transposed(bands: Complexes) -> Complexes:
    turned = bands.copy()
    for index in range(1, len(bands), 2):
        cells, neighbours = pairs(index)
        turned[index][cells] = bands[index + 1][neighbours]
        turned[index + 1][neighbours] = bands[index][cells]
    return turned
