"""The chain from a model's grids through a solver to the stored traces, and its transpose."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from habc.accuracy.correction import WarpedWavelet, as_marched, transforms
from habc.arrays import Array, Floats
from habc.kernels.autodiff import Active, pull, push
from habc.linearising import divides, finite, linearise
from habc.model.active import activated
from habc.model.extension import ExtendedModel
from habc.parallel import Communicator
from habc.pipeline.sampling import as_stored
from habc.solving import Adapter, Progress, Request
from habc.verification.shots import teams


class Derivatives:
    """By the `variable` properties of the latest model. Values have an axis of shots.

    Every call is collective.
    """

    def __init__(
        self, adapter: Adapter, interval: float | None, comm: Communicator, progress: Progress
    ) -> None:
        self._problem = problem = adapter.problem
        self._interval, self._comm = interval, comm
        count = len(problem.shots)
        team, self._apart = teams(adapter, count, comm) if divides(problem) else comm.teams(1)
        self._is_shared = self._apart.size == 1
        self._mine = np.array_split(np.arange(count), self._apart.size)[self._apart.rank]
        self._transforms = transforms(problem) if problem.options.time_correction else None
        self._request = Request(
            problem.receivers,
            tuple(problem.shots[number] for number in self._mine),
            progress,
            wavelet=WarpedWavelet.of(problem.wavelet, self._transforms)
            if self._transforms
            else None,
            spreads=problem.spreads,
        )
        with self._each_alone():
            marched = replace(adapter, problem=as_marched(problem))
            self._solver = linearise(marched, team)

    def update(self, model: ExtendedModel) -> None:
        self._coefficients: Sequence[Any] = ()
        active, self._samples = activated(model)
        with self._each_alone():
            self._coefficients = self._solver.update(active)

    def born(self, steps: Sequence[Floats]) -> Array:
        stored = []
        with self._each_alone():
            if len(self._mine):
                changes = push(self._samples, steps, self._coefficients)
                shots = zip(self._mine, *self._solver.born(self._request, changes), strict=True)
                for number, values, change in shots:
                    end = self._stored(int(number), start := Active(finite(values)))
                    stored += push([start], [change], [end])
        return np.array([shot for part in self._apart.gather_all(stored) for shot in part])

    def gradients(
        self, weighing: Callable[[int, Array], Array], memory: float | None
    ) -> tuple[float, list[Floats]]:
        """½·Σ|weight|², and the derivative of Re Σ conj(weight)·value for fixed weights.

        `weighing` gives the weights from a shot's number and its values.
        """
        squares = np.zeros(len(self._problem.shots))

        def weigh(index: int, values: Array) -> Array:
            number = int(self._mine[index])
            end = self._stored(number, start := Active(finite(values)))
            weights = weighing(number, end.value)
            squares[number] = np.sum(np.abs(weights) ** 2) / 2
            return pull([end], [weights], [start])[0]

        gradients: list[Floats] = [np.zeros(each.shape) for each in self._samples]
        with self._each_alone():
            if len(self._mine):
                images = self._solver.images(self._request, weigh, memory)
                parts = pull(self._coefficients, images, self._samples)
                for gradient, part in zip(gradients, parts, strict=True):
                    gradient += part
        for part in gradients:
            self._comm.add_up(part)
        self._apart.add_up(squares)
        return float(squares.sum()), gradients

    def _stored(self, number: int, values: Any) -> Any:
        """Of one shot, from the solver's."""
        problem = self._problem
        count = len(problem.receivers_in(problem.shots[number]))
        values = values[None, :, :count]
        values = self._transforms.traces(values) if self._transforms else values
        stored = as_stored(problem, self._interval, values)[0]
        lacking = len(problem.receivers) - count
        return np.pad(stored, [(0, 0), (0, lacking)]) if lacking else stored

    def _each_alone(self) -> AbstractContextManager[None]:
        return nullcontext() if self._is_shared else self._comm.together()
