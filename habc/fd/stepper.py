"""A scheme with its boundary, sources and receivers, ready for the shared time loop."""

import math
from functools import cached_property, partial

import numpy as np

from habc.arrays import Array, Floats, Indices, Mask
from habc.cache import fingerprint
from habc.fd import growth
from habc.fd.acquisition import (
    Recorder,
    forcing,
    injector,
    lagrange_weights,
    reading,
    volumes,
    working,
)
from habc.fd.adapter import GridAdapter
from habc.fd.elastic import Elastic
from habc.fd.halo import Halo
from habc.fd.leapfrog import Leapfrog
from habc.fd.point_weights import PointWeights
from habc.fd.scheme import SpatialScheme
from habc.kernels.engine.fields import Field
from habc.kernels.engine.regions import overlap, size, with_span
from habc.kernels.engine.sweep import Action
from habc.kernels.interpolation import ROUNDING
from habc.solving import GridPiece, Progress, Request

PRECISIONS = {"double": np.float64, "single": np.float32}


class GridStepper:
    """A `habc.marching.Stepper`. A displacement along y in 2-D is carried but not recorded."""

    def __init__(
        self, scheme: SpatialScheme, adapter: GridAdapter, threads: int, progress: Progress
    ) -> None:
        self._problem = problem = adapter.problem
        self._scheme, self._grid, self._level = scheme, scheme.grid, 0
        self.leapfrog = Leapfrog(scheme, adapter, PRECISIONS[problem.options.precision], progress)
        entire = (self._grid.entire.field(c.half, c.parity) for c in scheme.components)
        self.unknowns = sum(size(u.limits) for u in entire)
        self._shown = list(zip(scheme.components, self.leapfrog.fields, strict=True))
        self._shown = self._shown[: problem.dimension]
        self._injectors: dict[Field, Action] = {}
        pushed = (
            *self.leapfrog.fields[: len(self._shown)],
            *self.leapfrog.predictors[: len(self._shown)],
        )
        inject = {field: partial(_call, self._injectors, field) for field in pushed}
        patches = scheme.surfaces.actions() if isinstance(scheme, Elastic) else {}
        self._halo = halo = Halo(self._grid, self.leapfrog.fields)
        self._actions = self.leapfrog.actions(threads, {**inject, **patches}, halo.arriving)
        self._actions += halo.sending
        self._placed = ""
        self._points: Floats = np.empty(0)
        self._watch: growth.Watch | None = None
        if adapter.may_grow() or isinstance(scheme, Elastic):
            inertia = self.leapfrog.attenuation.inertia
            masses = [c.mass * (inertia * volumes(scheme, c.half)) for c in scheme.components]
            self._watch = growth.Watch(
                self._grid, self.leapfrog.fields, masses, problem.step, problem.steps
            )
        self._onset, self._sound = np.array(math.inf), np.array(problem.steps)

    def prepare(self, request: Request) -> None:
        """Place the request's points, and take a step, so that loading kernels is no stepping."""
        problem, self._request = self._problem, request
        self._wavelet = request.wavelet or problem.wavelet
        sources, self._firing = request.sources_in(problem)
        if self._placed != (key := fingerprint(sources, request.frame_points)):
            self._forces = [
                self._halo.dealt(partial(forcing, problem, self._scheme, index), sources)
                for index in range(len(self._shown))
            ]
            vars(self).pop("_camera", None)
            self._placed = key
        self.start(request.shots[0])
        self.advance(0, np.empty((1, len(request.points), problem.components)))
        self._onset[...], self._sound[...] = math.inf, problem.steps

    def start(self, shot: Indices) -> None:
        problem, leapfrog, firing = self._problem, self.leapfrog, self._firing
        self._rest()
        self._listen_at(self._request.points_in(shot))
        times = problem.step * np.arange(-1, problem.steps + 1)
        wavelets, columns = firing.signals(self._wavelet, shot, lambda each: each.at(times))
        wavelets[1:] = leapfrog.attenuation.fired(wavelets[1:])
        forces = [f.of(shot).scaled(firing.amplitudes).renumbered(columns) for f in self._forces]
        signals = corrected = wavelets[1:-1]
        if leapfrog.predictors:
            # At order 4, the Taylor series also has Δt²/12 times the source's second derivative.
            corrected = signals + np.diff(wavelets, 2, axis=0) / 12
        self._injectors |= {
            field: injector(
                force.within(field.storage.region), field, leapfrog.inverse_masses[field], samples
            )
            for fields, samples in ((leapfrog.fields, corrected), (leapfrog.predictors, signals))
            for field, force in zip(fields, forces, strict=False)
        }
        if self._watch:
            self._watch.start(signals, self._wavelet.delayed(float(firing.delays[shot].max())).end)
            self._workers = [
                self._recorder(working(self._scheme, component, force), signals.shape[1], u)
                for (component, u), force in zip(self._shown, forces, strict=True)
            ]
            self._last_push = int(np.flatnonzero(signals.any(axis=1)).max(initial=0)) + 1

    def _listen_at(self, points: Floats) -> None:
        if np.array_equal(points, self._points):
            return
        problem, fields = self._problem, self.leapfrog.fields
        read = fields if problem.quantity == "pressure" else fields[: len(self._shown)]
        spreads = (
            self._halo.dealt(partial(reading, problem, self._scheme, index), points)
            for index in range(len(read))
        )
        self._recorders = [
            self._recorder(spread, len(points), u) for spread, u in zip(spreads, read, strict=True)
        ]
        self._points = points.copy()

    def _recorder(self, spread: PointWeights, count: int, u: Field) -> Recorder:
        """Of this rank's share in the values."""
        return Recorder(spread.within(self._grid.own(u.storage.region)), count, u)

    def _rest(self) -> None:
        self._halo.wait()
        for array in self.leapfrog.state():
            array[...] = 0

    def advance(self, first: int, traces: Floats) -> None:
        is_sum = self._problem.quantity == "pressure"
        rows = traces.reshape(len(traces), -1, self._problem.components)
        rows = np.zeros((*traces.shape[:2], len(self._recorders))) if is_sum else rows
        columns = [(record, rows[:, :, index]) for index, record in enumerate(self._recorders)]
        last = self._watch.next_look(int(self._sound)) if self._watch else self._problem.steps
        for row, step in enumerate(range(first, min(first + len(traces), last))):
            for action in self._actions:
                action(step)
            for record, column in columns:
                record(step + 1, column[row])
            if self._watch and self._has_outgrown(self._watch, step + 1):
                break
        self._halo.wait()
        if is_sum:
            traces[...] = rows.sum(axis=-1).reshape(traces.shape)
        self._level = first + len(traces)
        if self.sound_steps is not None:
            np.nan_to_num(traces, copy=False, posinf=0, neginf=0)

    def _has_outgrown(self, watch: growth.Watch, level: int) -> bool:
        if level <= self._last_push:
            for index, record in enumerate(self._workers):
                record(level, watch.moved[level, index])
        if level not in watch.looks:
            return False
        if is_over := watch.look(level):
            self._sound[...] = min(int(self._sound), watch.last_sound_level(level))
            self._rest()
        elif level == self._problem.steps:
            self._onset[...] = min(float(self._onset), watch.onset(level))
        return is_over

    @property
    def growth_time(self) -> float | None:
        """The earliest time in any finished shot at which the field grew of itself."""
        return float(self._onset) if np.isfinite(self._onset) else None

    @property
    def sound_steps(self) -> int | None:
        """If a shot's field outgrew its wave: how many steps of every shot came before that."""
        return int(self._sound) if self._sound < self._problem.steps else None

    def state(self) -> dict[str, Array]:
        arrays = {f"field {index}": array for index, array in enumerate(self.leapfrog.state())}
        watched = self._watch.state() if self._watch else {}
        return arrays | watched | {"onset": self._onset, "sound": self._sound}

    def frame(self) -> Floats:
        """The scalar field, or the displacement downwards."""
        record, inside = self._camera
        values = np.empty(len(inside))
        record(self._level, values)
        self._grid.partition.comm.add_up(values)
        return np.where(inside, values, np.nan)

    @cached_property
    def _camera(self) -> tuple[Recorder, Mask]:
        points, grid = np.asarray(self._request.frame_points), self._grid.entire
        places = points / grid.spacing + np.array(grid.pads)[:, 0]
        inside = (places > -ROUNDING) & (places < np.add(grid.cells, ROUNDING))
        component, u = self._shown[-1]
        spread = lagrange_weights(self._problem, grid, component, points, radius=1)
        return self._recorder(spread.moved(-self._grid.corner), len(points), u), inside.all(axis=1)

    def piece(self) -> GridPiece:
        """With the first nodes of the next blocks, so that the pieces join."""
        grid, fields = self._grid, []
        nodes = overlap(
            grid.whole(), tuple(range(s.start, s.stop + 1) for s in grid.own(grid.whole()))
        )
        for component, u in self._shown:
            region = nodes
            for axis in component.half:
                region = with_span(region, axis, range(nodes[axis].start - 1, nodes[axis].stop))
            values = u.storage.view(region, self._level).astype(float)
            for axis in component.half:
                values = (np.delete(values, 0, axis) + np.delete(values, -1, axis)) / 2
            fields.append(values)
        origin = tuple(float(grid.entire.coordinates(axis, range(1))[0]) for axis in grid.axes)
        values = np.stack(fields, axis=-1) if len(fields) > 1 else fields[0]
        first = tuple((grid.corner + [span.start for span in nodes]).tolist())
        return GridPiece(origin, grid.spacing, values, first if grid.within else None)


def _call(actions: dict[Field, Action], field: Field, step: int) -> None:
    """Lets each shot bring its own action, while the tables of a step are made once."""
    actions[field](step)
