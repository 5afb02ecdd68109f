"""One factorisation for each frequency serves all shots; ranks and cores share the frequencies."""

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from habc.arrays import Complexes, Floats
from habc.errors import warn
from habc.helmholtz.adapter import CellAdapter
from habc.helmholtz.cost import SHOTS_AT_ONCE, memory_of_a_solve
from habc.helmholtz.equation import Matrices
from habc.helmholtz.grid import CellGrid
from habc.helmholtz.lateral import lateral_rule
from habc.kernels.multifrontal.factors import Factors
from habc.machine import free_cores, free_memory
from habc.parallel import Communicator
from habc.problem import Problem
from habc.solving import Request, Stopwatch

# Beyond this many solves, the boundary matrices would flood the cache.
_MOST_SOLVES_STORED = 32
_NARROWEST_FOR_THREADED_BLAS = 300


@dataclass(frozen=True)
class Spectra:
    values: Complexes
    """Shot × frequency × point."""
    field: Complexes | None
    """Shot × frequency × the domain's cells."""
    frames: Floats | None
    """Frame × every cell."""
    factorisations: int


def spectra(
    grid: CellGrid,
    adapter: CellAdapter,
    omegas: Complexes,
    strengths: Complexes,
    request: Request,
    phasors: Complexes | None,
    comm: Communicator,
    seconds: Stopwatch,
) -> Spectra:
    """The responses at these angular frequencies, the same on every rank.

    `strengths` are the sources' w, as frequency × source.
    `phasors` are frame × frequency, to make frames of the first shot.
    """
    problem, shots = adapter.problem, len(request.shots)
    laterals, weights = lateral_rule(problem, omegas)
    mine = list(np.ndindex(laterals.shape))[comm.rank :: comm.size]
    with comm.together():
        if comm.is_root and comm.size > laterals.size:
            warn(
                f"solver.frequencies: each goes to one rank, so {comm.size - laterals.size} of the "
                f"{comm.size} ranks stand idle. Use fewer ranks."
            )
        with seconds.stage("assembly"):
            matrices = Matrices(grid, adapter, laterals.size <= _MOST_SOLVES_STORED)
            survey = GridSurvey(grid, request.sources_in(problem)[0], request)
        values = np.zeros((shots, len(omegas), len(request.points)), complex)
        field = np.zeros((shots, len(omegas), *problem.cells), complex) if request.field else None
        frames = None if phasors is None else np.zeros((len(phasors), grid.unknowns))

        def solve(task: tuple[int, ...]) -> _Response:
            stencil = matrices.at(omegas[task[0]], laterals[task])
            return survey.fire(Factors(stencil), weights[task] * strengths[task[0]])

        responses = in_order(solve, mine, *thread_counts(grid, problem, shots, len(mine)))
        request.progress("frequencies", 0, len(mine))
        with seconds.stage("stepping"), closing(responses):
            for done, ((index, _), response) in enumerate(zip(mine, responses, strict=True), 1):
                values[:, index] += response.values
                if field is not None:
                    field[:, index] += response.field.reshape(shots, *problem.cells)
                if frames is not None and phasors is not None:
                    for frame, phasor in zip(frames, phasors[:, index], strict=True):
                        frame += (phasor * response.first_shot).real
                request.progress("frequencies", done, len(mine))
    if comm.size > 1:
        with seconds.stage("stepping"):
            for part in (values, field, frames):
                if part is not None:
                    comm.add_up(part)
    return Spectra(values, field, frames, laterals.size)


def thread_counts(grid: CellGrid, problem: Problem, shots: int, solves: int) -> tuple[int, int]:
    """How many solves run at once, and BLAS's threads in each."""
    cores = free_cores(problem.options.threads)
    threads = max(1, min(cores, solves, int(free_memory() / memory_of_a_solve(grid, shots))))
    return threads, cores // threads if min(grid.shape) >= _NARROWEST_FOR_THREADED_BLAS else 1


@dataclass(frozen=True)
class _Response:
    values: Complexes
    field: Complexes
    """Shot × x × z in the domain; of no shots unless it is asked for."""
    first_shot: Complexes
    """On every cell."""


class GridSurvey:
    """The shots and the points, on the grid."""

    def __init__(self, grid: CellGrid, sources: Floats, request: Request) -> None:
        starts = np.cumsum([0, *map(len, request.shots)])
        self._fired = sparse.csr_array(
            (np.ones(starts[-1]), np.concatenate(request.shots), starts),
            (len(request.shots), len(sources)),
        )
        self._sources = grid.weights(sources)
        self._samples = grid.weights(request.points)
        moving = () if request.spreads is None else request.shots
        self._own_samples = [grid.weights(request.points_in(shot)) for shot in moving]
        self._grid, self._with_field = grid, request.field

    def fields(self, factors: Factors, strengths: Complexes) -> Iterator[tuple[slice, Complexes]]:
        """Batches of shots, each with its solutions as cell × shot."""
        loads = self._fired @ sparse.diags_array(strengths) @ self._sources
        for first in range(0, loads.shape[0], SHOTS_AT_ONCE):
            batch = slice(first, first + SHOTS_AT_ONCE)
            yield batch, factors.solve(loads[batch].T.toarray(order="C"))

    def read(self, batch: slice, fields: Complexes) -> Complexes:
        """Shot × point."""
        if own := self._own_samples[batch]:
            return np.array([each @ u for each, u in zip(own, fields.T, strict=True)])
        return (self._samples @ fields).T

    def spread(self, batch: slice, weights: Complexes) -> Complexes:
        """The transpose of `read`."""
        if own := self._own_samples[batch]:
            return np.column_stack([w @ each for each, w in zip(own, weights, strict=True)])
        return self._samples.T @ weights.T

    def fire(self, factors: Factors, strengths: Complexes) -> _Response:
        shots, (x, z) = self._fired.shape[0], self._grid.axes
        values = np.empty((shots, self._samples.shape[0]), complex)
        field = np.empty((shots * self._with_field, x.cells, z.cells), complex)
        for batch, fields in self.fields(factors, strengths):
            values[batch] = self.read(batch, fields)
            if self._with_field:
                field[batch] = self._grid.domain_fields(fields)
            if batch.start == 0:
                first_shot = fields[:, 0].copy()
        return _Response(values, field, first_shot)


def in_order[T, R](
    work: Callable[[T], R], tasks: Sequence[T], threads: int, blas_threads: int
) -> Generator[R]:
    """The results in order, so that their sums do not depend on the threads."""
    with threadpool_limits(blas_threads):
        if threads == 1:
            yield from map(work, tasks)
            return
        pool = ThreadPoolExecutor(threads)
        try:
            yield from pool.map(work, tasks)
        finally:
            pool.shutdown(cancel_futures=True)
