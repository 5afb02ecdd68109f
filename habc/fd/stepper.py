"""A scheme with its boundary, sources and receivers, ready for the shared time loop."""

import math
from functools import cached_property, partial

import numpy as np

from habc.arrays import Array, Floats, Indices, Mask
from habc.cache import fingerprint
from habc.fd import growth
from habc.fd.acquisition import Recorder, forcing, injector, point_radius, point_weights
from habc.fd.adapter import GridAdapter
from habc.fd.leapfrog import Leapfrog
from habc.fd.scheme import SpatialScheme
from habc.kernels.engine.fields import Field
from habc.kernels.engine.regions import size, with_span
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
        self._grid, self._level = scheme.grid, 0
        self.leapfrog = Leapfrog(scheme, adapter, PRECISIONS[problem.options.precision], progress)
        self.unknowns = sum(size(u.limits) for u in self.leapfrog.fields)
        self._shown = list(zip(scheme.components, self.leapfrog.fields, strict=True))
        self._shown = self._shown[: problem.dimension]
        self._injectors: dict[Field, Action] = {}
        pushed = (
            *self.leapfrog.fields[: len(self._shown)],
            *self.leapfrog.predictors[: len(self._shown)],
        )
        inject = {field: partial(_call, self._injectors, field) for field in pushed}
        self._actions = self.leapfrog.actions(threads, inject)
        self._placed = ""
        looks = problem.steps // growth.STEPS_BETWEEN_LOOKS + 1 if adapter.may_grow() else 0
        self._norms = np.zeros(looks)
        self._onset = np.array(math.inf)

    def prepare(self, request: Request) -> None:
        """Place the request's points, and take a step, so that loading kernels is no stepping."""
        problem, self._request = self._problem, request
        self._wavelet = request.wavelet or problem.wavelet
        sources = problem.sources if request.sources is None else request.sources
        if self._placed != (key := fingerprint(sources, request.points, request.frame_points)):
            self._forces = [
                forcing(problem, self._grid, component, axis, sources)
                for axis, (component, _) in enumerate(self._shown)
            ]
            self._recorders = [
                self._recorder(index, request.points, point_radius(problem))
                for index in range(len(self._shown))
            ]
            vars(self).pop("_camera", None)
            self._placed = key
        self.start(request.shots[0])
        self.advance(0, np.empty((1, len(request.points), len(self._recorders))))
        self._onset[...] = math.inf

    def _recorder(self, index: int, points: Floats, radius: int) -> Recorder:
        component, u = self._shown[index]
        spread = point_weights(self._problem, self._grid, component, points, radius)
        return Recorder(spread, len(points), u)

    def start(self, shot: Indices) -> None:
        problem, leapfrog = self._problem, self.leapfrog
        for array in (*leapfrog.state(), self._norms):
            array[...] = 0
        wavelet = self._wavelet.at(problem.step * np.arange(-1, problem.steps + 1))
        signal = wavelet[1:-1]
        # At order 4, the Taylor series also has Δt²/12 times the source's second derivative.
        corrected = signal + np.diff(wavelet, 2) / 12 if leapfrog.predictors else signal
        self._injectors |= {
            field: injector(force, shot, field, leapfrog.inverse_masses[field], samples)
            for fields, samples in ((leapfrog.fields, corrected), (leapfrog.predictors, signal))
            for field, force in zip(fields, self._forces, strict=False)
        }

    def advance(self, first: int, traces: Floats) -> None:
        rows = traces.reshape(len(traces), -1, len(self._recorders))
        columns = [(record, rows[:, :, index]) for index, record in enumerate(self._recorders)]
        for row, step in enumerate(range(first, first + len(traces))):
            for action in self._actions:
                action(step)
            for record, column in columns:
                record(step + 1, column[row])
            if (step + 1) % growth.STEPS_BETWEEN_LOOKS == 0 and len(self._norms):
                self._look(step + 1)
        self._level = first + len(traces)
        if self._level == self._problem.steps:
            self._note_growth()

    def _look(self, level: int) -> None:
        views = [u.storage.view(u.limits, level) for u in self.leapfrog.fields]
        with np.errstate(over="ignore", invalid="ignore"):
            square = sum(np.square(view, dtype=float).sum() for view in views)
        self._norms[level // growth.STEPS_BETWEEN_LOOKS] = np.sqrt(square)

    def _note_growth(self) -> None:
        interval = growth.STEPS_BETWEEN_LOOKS * self._problem.step
        look = growth.onset(self._norms, math.ceil(self._wavelet.end / interval))
        if look is not None:
            self._onset[...] = min(float(self._onset), look * interval)

    @property
    def growth_time(self) -> float | None:
        """The earliest time in any finished shot at which the field grew of itself."""
        return float(self._onset) if np.isfinite(self._onset) else None

    def state(self) -> dict[str, Array]:
        arrays = {f"field {index}": array for index, array in enumerate(self.leapfrog.state())}
        return arrays | {"norms": self._norms, "onset": self._onset}

    def frame(self) -> Floats:
        """The scalar field, or the displacement downwards."""
        record, inside = self._camera
        values = np.empty(len(inside))
        record(self._level, values)
        return np.where(inside, values, np.nan)

    @cached_property
    def _camera(self) -> tuple[Recorder, Mask]:
        points, grid = np.asarray(self._request.frame_points), self._grid
        places = points / grid.spacing + np.array(grid.pads)[:, 0]
        inside = (places > -ROUNDING) & (places < np.add(grid.cells, ROUNDING))
        return self._recorder(-1, points, radius=1), inside.all(axis=1)

    def piece(self) -> GridPiece:
        grid, fields = self._grid, []
        for component, u in self._shown:
            region = grid.whole()
            for axis in component.half:
                region = with_span(region, axis, range(-1, grid.cells[axis] + 1))
            values = u.storage.view(region, self._level).astype(float)
            for axis in component.half:
                values = (np.delete(values, 0, axis) + np.delete(values, -1, axis)) / 2
            fields.append(values)
        origin = tuple(float(grid.coordinates(axis, range(1))[0]) for axis in grid.axes)
        values = np.stack(fields, axis=-1) if len(fields) > 1 else fields[0]
        return GridPiece(origin, grid.spacing, values)


def _call(actions: dict[Field, Action], field: Field, step: int) -> None:
    """Lets each shot bring its own action, while the tables of a step are made once."""
    actions[field](step)
