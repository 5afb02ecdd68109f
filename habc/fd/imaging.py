"""Where a coefficient enters a step, and so which fields meet in its derivative."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from habc.arrays import Array, Floats, Indices
from habc.fd.adapter import Loss
from habc.fd.waves import Wave
from habc.kernels.engine.fields import Coefficient, Field
from habc.kernels.engine.regions import Region, overlap
from habc.kernels.products import Product, Products
from habc.problem import Problem
from habc.solving import Request


def region_of(field: Field) -> Region:
    return overlap(field.storage.region, field.limits)


class Fields:
    """A `habc.reversal.Reversible`. Its images are of the mass, then of the predictor's mass,
    the fluxes' stiffness and the strips' probes, where it has those.

    With a loss, the mass multiplies u⁺ − 2·gain·u + recall·u⁻. That is (z − p)·(1 − q/z) in the
    shift z, and the second factor goes to the adjoint field: two levels of each are then enough.
    """

    def __init__(self, problem: Problem, loss: Loss, wave: Callable[[Any], Wave]) -> None:
        self._problem, self._wave = problem, wave
        self.forward = forward = wave("forward")
        self.waves = [forward]
        gain, recall = (Coefficient(each).on(forward.u.limits) for each in loss)
        is_viscous = np.abs(2 * gain - 1 - recall).max() < 1e-14
        self._p = 1.0 if is_viscous else gain + np.sqrt(np.maximum(gain**2 - recall, 0))
        self._q = recall / self._p

        live = [self._level(forward, 0), *(signal[0] for signal in self._others(forward, 0))]
        self.frame = np.empty(sum(each.size for each in live), live[0].dtype)
        self._parts = _split(self.frame, live)
        self._before = Products(self._keep_velocity, self.frame)
        self._after = Products(self._keep_others, self.frame)
        self.images: list[Floats] = []
        self._factors: list[Floats] = []

    def signals(self, request: Request, shot: Indices) -> Floats:
        return self._wavelets(request, shot)[0][1:-1]

    def start(self, request: Request, shot: Indices, last: int) -> None:
        wave, (sources, firing) = self.forward, request.sources_in(self._problem)
        wavelets, columns = self._wavelets(request, shot)
        forces = wave.forces_at(sources).of(shot).scaled(firing.amplitudes).renumbered(columns)
        silence, signals = [(0, last + 1 - self._problem.steps), (0, 0)], wavelets[1:-1]
        for predictor in wave.predictors:
            wave.fire(forces, predictor, np.pad(signals, silence))
            signals = signals + np.diff(wavelets, 2, axis=0) / 12
        wave.fire(forces, wave.u, np.pad(signals, silence))
        self._points = request.points_in(shot)
        wave.listen_at(self._points)
        wave.rest()

    def state(self) -> Sequence[Floats]:
        return self.forward.leapfrog.state()

    def advance(self, steps: range, traces: Floats | None, frame: Array | None = None) -> None:
        if frame is not None:
            self._before(steps[0], frame)
            self.forward.advance(steps[:1], traces)
            self._after(steps[0], frame)
        self.forward.advance(steps[frame is not None :], traces)

    def turn(self, weights: Floats) -> None:
        if not self.images:
            self.images = _split(np.zeros_like(self.frame), self._parts)
            self.waves.append(adjoint := self._wave("adjoint"))
            self._adjoint = adjoint
            self._meeting = Products(self._correlate, self.frame)
        adjoint = self._adjoint
        adjoint.fire(adjoint.forces_at(self._points), adjoint.u, weights)
        adjoint.rest()

    def retreat(self, steps: range, frame: Array) -> None:
        self._adjoint.advance(steps[:1])
        self._meeting(steps[0], frame)
        self._adjoint.advance(steps[1:])

    def born(self, request: Request, shot: Indices, factors: Sequence[Floats]) -> Floats:
        """The traces and their change, where each image's own signal drives it by a factor."""
        if not self._factors:
            self._build_change()
        for held, factor in zip(self._factors, factors, strict=True):
            held[...] = factor
        steps, change = self._problem.steps, self._change
        self.start(request, shot, steps)
        change.listen_at(self._points)
        change.rest()
        traces = np.zeros((2, steps + 1, len(self._points)))
        for step in range(steps):
            self._before(step)
            self.forward.advance(range(step, step + 1), traces[0])
            self._probing(step)
            change.advance(range(step, step + 1), traces[1])
        return traces

    def _build_change(self) -> None:
        self._change = change = self._wave("change")
        self.waves.append(change)
        self._factors = mass, *others = _split(np.zeros_like(self.frame), self._parts)
        forward, velocity = self.forward, np.empty_like(mass)

        def inertia(step: int) -> list[Product]:
            after, now = self._level(forward, step + 1), self._level(forward, step)
            return [
                Product(velocity, False, 1.0, after, self._p, now),
                Product(
                    self._level(change, step + 1), True, mass, velocity, self._q, self._parts[0]
                ),
            ]

        def driven(which: slice, adds: bool, step: int) -> list[Product]:
            every = zip(
                self._others(change, step), others, self._others(forward, step), strict=True
            )
            return [Product(to[0], adds, factor, *signal) for to, factor, signal in every][which]

        change.sources[change.u] = Products(inertia, self.frame)
        fields = [*change.predictors, *change.fluxes]
        for index, field in enumerate(fields):
            own = partial(driven, slice(index, index + 1), True)
            change.sources[field] = Products(own, self.frame)
        self._probing = Products(partial(driven, slice(len(fields), None), False), self.frame)

    def _wavelets(self, request: Request, shot: Indices) -> tuple[Floats, Indices]:
        problem = self._problem
        times, firing = (
            problem.step * np.arange(-1, problem.steps + 1),
            request.sources_in(problem)[1],
        )
        return firing.signals(request.wavelet or problem.wavelet, shot, lambda each: each.at(times))

    def _level(self, wave: Wave, level: int) -> Floats:
        return wave.u.storage.view(wave.u.limits, level)

    def _others(self, wave: Wave, step: int) -> Iterator[tuple[Any, ...]]:
        """What the step has just computed, each as the last arguments of a `Product`."""
        for predictor in wave.predictors:
            region = region_of(predictor)
            yield predictor.storage.view(region), 1.0, wave.u.storage.view(region, step)
        for flux in wave.fluxes:
            yield (flux.storage.view(region_of(flux)),)
        for probes in wave.probes.values():
            yield (probes.values,)

    def _keep_velocity(self, step: int) -> list[Product]:
        now, before = (self._level(self.forward, level) for level in (step, step - 1))
        return [Product(self._parts[0], False, 1.0, now, self._p, before)]

    def _keep_others(self, step: int) -> list[Product]:
        pairs = zip(self._parts[1:], self._others(self.forward, step), strict=True)
        return [Product(part, False, 1.0, *signal) for part, signal in pairs]

    def _correlate(self, step: int) -> list[Product]:
        after, now = (self._level(self._adjoint, level) for level in (step + 1, step))
        signals = [(after, self._q, now), *self._others(self._adjoint, step)]
        every = zip(self.images, self._parts, signals, strict=True)
        return [Product(image, True, part, *signal) for image, part, signal in every]


def _split(flat: Floats, like: Sequence[Floats]) -> list[Floats]:
    parts = np.split(flat, np.cumsum([each.size for each in like[:-1]], dtype=int))
    return [part.reshape(each.shape) for part, each in zip(parts, like, strict=True)]
