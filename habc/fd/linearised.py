"""The scalar equation in time, as a `habc.linearising.Linearised`."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from habc.arrays import Floats, Indices
from habc.fd.acquisition import volumes
from habc.fd.adapter import GridAdapter
from habc.fd.dispersion import stencil_reach
from habc.fd.grid import NODES
from habc.fd.imaging import Fields, region_of
from habc.fd.scalar import Scalar, is_staggered
from habc.fd.scheme import Differences
from habc.fd.stability import stable_step
from habc.fd.waves import Key, Wave, ghost_correction
from habc.geometry import Side
from habc.kernels.autodiff import plain
from habc.kernels.engine.fields import Coefficient
from habc.kernels.engine.regions import Region, size, with_span
from habc.kernels.engine.sweep import at_most
from habc.linearising import Weighing, not_exact
from habc.machine import free_cores
from habc.model.extension import ExtendedModel
from habc.parallel import Communicator
from habc.reversal import USUAL_SWEEPS, Reversal
from habc.solving import Request

__all__ = ["DIVIDES", "build", "stable_step"]

DIVIDES = False

# On a smaller grid, threads would mostly wait for the interpreter.
_FEWEST_NODES_FOR_A_THREAD = 20_000


class _Term(NamedTuple):
    """Of one of the `Fields`' images."""

    coefficient: Any
    drive: Floats | float
    """Times a change of the coefficient, the factor on the forward field's signal."""
    scale: Floats
    """Times the image, the derivative."""


class GridLinearised:
    def __init__(self, adapter: GridAdapter, comm: Communicator) -> None:
        self._adapter, self._problem = adapter, (problem := adapter.problem)
        model, self._grid = problem.model, adapter.grid()
        self._scheme = scheme = Scalar.sampled(self._grid, adapter.boundary.model)
        varied = "speed" if model.equation == "divergence" else "density"
        self._varies_stiffness = varied in model.variable
        self._loss = adapter.loss(self._grid, NODES)
        # Made once, since a layer may take its strength from the model.
        self._corrections = dict(adapter.corrections(scheme))
        self._ghost_weights: dict[Side, dict[Key, Coefficient]] = {}
        for side in self._grid.open_sides:
            if weights := self._weights_of_ghosts(scheme, side):
                own = {key: Coefficient(w) for key, w in weights.items() if np.ndim(w)}
                self._ghost_weights[side] = own
                self._corrections[side] = ghost_correction(weights | own)
        self._check()
        self._cores, self._threads = free_cores(problem.options.threads), 0
        self._fields: list[Fields] = []
        self._reversal = Reversal(problem.steps, comm)
        self._hire(1 if self._is_small else min(self._cores, len(problem.shots)), count=1)

    def update(self, model: ExtendedModel) -> list[Any]:
        active = Scalar.sampled(self._grid, model)
        scheme = self._scheme
        for old, new in zip(*((s.mass, *s.stiffness) for s in (scheme, active)), strict=True):
            old[...] = plain(new)
        weights = {side: self._weights_of_ghosts(active, side) for side in self._ghost_weights}
        for side, own in self._ghost_weights.items():
            for key, coefficient in own.items():
                coefficient.values = plain(weights[side][key])
        for wave in (wave for fields in self._fields for wave in fields.waves):
            wave.leapfrog.refresh()
        self._terms = list(self._terms_of(active, weights))
        return [term.coefficient for term in self._terms]

    def born(self, request: Request, changes: Sequence[Floats]) -> tuple[Floats, Floats]:
        factors = [term.drive * change for term, change in zip(self._terms, changes, strict=True)]
        workers = self._workers(len(request.shots))

        def work(fields: Fields, numbers: Indices) -> list[Floats]:
            return [fields.born(request, request.shots[n], factors) for n in numbers]

        shares = np.array_split(np.arange(len(request.shots)), len(workers))
        with at_most(self._threads), ThreadPoolExecutor(len(workers)) as pool:
            parts = (pool.map if len(workers) > 1 else map)(work, workers, shares)
            traces, change = np.stack([shot for part in parts for shot in part], axis=1)
        return traces, change

    def images(self, request: Request, weighing: Weighing, memory: float | None) -> list[Floats]:
        memory = self._reversal.budget(self._fields[0], memory)
        fitting = int(memory / self._reversal.least(self._fields[0], USUAL_SWEEPS))
        workers = self._workers(max(1, min(len(request.shots), fitting)))
        for image in (image for fields in workers for image in fields.images):
            image[...] = 0
        with at_most(self._threads):
            self._reversal.run(workers, request, weighing, memory)
        images = zip(*(fields.images for fields in workers), strict=True)
        return [term.scale * sum(parts) for term, parts in zip(self._terms, images, strict=True)]

    @property
    def _is_small(self) -> bool:
        return size(self._grid.whole()) < _FEWEST_NODES_FOR_A_THREAD

    def _workers(self, shots: int) -> list[Fields]:
        count = 1 if self._is_small else min(self._cores, shots)
        self._hire(count, count)
        return self._fields[:count]

    def _hire(self, sharing: int, count: int) -> None:
        """Have `count` sets of fields, each for a share of the cores."""
        if self._threads != (threads := self._cores // sharing):
            self._threads, self._fields = threads, []
        wave = partial(
            Wave,
            scheme=self._scheme,
            adapter=self._adapter,
            corrections=self._corrections,
            ghost_weights=self._ghost_weights,
            varies_stiffness=self._varies_stiffness,
            threads=threads,
        )
        while len(self._fields) < count:
            self._fields.append(Fields(self._problem, self._loss, wave))

    def _terms_of(self, scheme: Scalar, weights: dict[Side, dict[Key, Any]]) -> Iterator[_Term]:
        wave, step = self._fields[0].forward, self._problem.step
        sizes, limits = volumes(scheme, NODES), wave.u.limits
        mass, gain = _on(scheme.mass, limits), _on(self._loss.gain, limits)
        yield _Term(mass, -1 / plain(mass), -_on(sizes, limits) / (step**2 * gain))
        for region in map(region_of, wave.predictors):
            mass = _on(scheme.mass, region)
            yield _Term(mass, -1 / plain(mass), -12 / step**2 * _on(sizes, region))
        for axis, region in enumerate(map(region_of, wave.fluxes)):
            k, between = _on(scheme.stiffness[axis], region), volumes(scheme, frozenset({axis}))
            yield _Term(k, 1 / plain(k), -_on(between, region) / plain(k) ** 2)
        for side, (strip, _, constants) in wave.probes.items():

            def lanes(values: Any, index: int, side: Side = side, strip: Any = strip) -> Any:
                return strip.batched(
                    _on(values, with_span(limits, side.axis, range(index, index + 1)))
                )

            parts = [
                lanes(scheme.stiffness[side.axis] if key is None else weights[side][key], index)
                for key, index in constants
            ]
            scale = np.tile(lanes(sizes, self._grid.cells[side.axis] * side.high), len(parts))
            yield _Term(np.concatenate(parts, axis=1), 1.0, scale)

    def _weights_of_ghosts(self, scheme: Scalar, side: Side) -> dict[Key, Any]:
        axis, outermost = side.axis, self._grid.cells[side.axis] * side.high
        plane = with_span(self._grid.whole(), axis, range(outermost, outermost + 1))
        speed = np.sqrt(_on(scheme.stiffness[axis], plane) / _on(scheme.mass, plane))
        courant = speed * (self._problem.step / self._grid.spacing[axis])
        return dict(self._adapter.ghost_weights(courant))

    def _check(self) -> None:
        adapter, grid, options = self._adapter, self._grid, self._problem.options
        if type(adapter.differences(self._scheme)) is not Differences:
            setting = "through super-grid cells"
            raise not_exact("boundary.kind", setting, "Choose another kind or condition")
        if options.time_order == 4 and (self._ghost_weights or self._varies_stiffness):
            setting = "at order 4 with a one-way condition or a stiffness that varies"
            raise not_exact("solver.time_order", setting, "Use 2, with solver.time_correction")
        if options.precision == "single" and adapter.may_grow():
            setting = "of a one-way condition above order 1 in single precision, where it drifts"
            raise not_exact("solver.precision", setting, 'Use "double", or another boundary.kind')
        reach = (
            self._problem.order - 1
            if is_staggered(self._problem.model)
            else stencil_reach(self._problem)
        )
        for side, correction in self._corrections.items():
            if grid.cells[side.axis] <= correction.nodes + reach:
                setting = f"where the stencils of the {side.name} side reach the opposite one"
                raise not_exact("solver.spacing", setting, "Lower it, or solver.order")


build = GridLinearised


def _on(values: Any, region: Region) -> Any:
    """Past their ends the values go on, and along an axis of length 1 they are constant."""
    for axis, (span, count) in enumerate(zip(region, values.shape, strict=True)):
        if count > 1 and span.start >= 0 and span.stop <= count:
            values = values[*[slice(None)] * axis, span.start : span.stop]
        elif count > 1:
            values = values.take(np.clip(span, 0, count - 1), axis)
    return values
