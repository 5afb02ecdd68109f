"""What a solver is asked, and what it answers. Solvers write no files and print nothing."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.util import find_spec
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, cast

import numpy as np

from habc.accuracy.budget import Dispersion
from habc.accuracy.correction import as_marched
from habc.arrays import Array, Complexes, Floats, Indices
from habc.boundaries.base import Boundary
from habc.boundaries.registry import KINDS
from habc.echo.waves import PlaneWaves, Waves
from habc.errors import RunError
from habc.model.attenuation import logarithm, slowness_ratio
from habc.model.extension import ExtendedModel
from habc.model.firing import Firing
from habc.model.wavelet import Wavelet
from habc.parallel import ALONE, Communicator
from habc.problem import Posed, Problem, Resolution

type Progress = Callable[[str, int, int], None]
"""Called with a stage's name, the work done and the work in all (0 if unknown)."""


def silent(stage: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""


@dataclass(frozen=True)
class MeshPiece:
    """One rank's part of a wavefield on linear simplices."""

    points: Floats
    cells: Indices
    values: Floats


@dataclass(frozen=True)
class GridPiece:
    """A wavefield on a regular grid in axis order, with a last axis of components if elastic."""

    origin: tuple[float, ...]
    spacing: tuple[float, ...]
    values: Floats
    first: tuple[int, ...] | None = None
    """Of one rank's part of the grid, the index of its first node."""


class Checkpoints(Protocol):
    """Keeps one rank's latest states, so that a stopped run can go on."""

    def due(self) -> bool:
        """Whether it is time to save."""

    def save(self, mark: int, state: Mapping[str, Array]) -> None:
        """Keep `state` under a rising `mark`, and keep the one before it too."""

    def marks(self) -> list[int]:
        """The marks of the states that can be loaded whole."""

    def load(self, mark: int) -> Mapping[str, Array]: ...


@dataclass(frozen=True)
class Request:
    """What to fire, what to record and whom to tell."""

    points: Floats
    """Where to record, in the closed domain."""
    shots: tuple[Indices, ...]
    """For each shot, the indices of the sources that fire."""
    progress: Progress = silent
    frame_points: Floats | None = None
    """Where to sample the first shot for pictures; NaN comes back where there are no cells."""
    frame_steps: tuple[int, ...] = ()
    snapshot_steps: tuple[int, ...] = ()
    on_snapshot: Callable[[int, float, MeshPiece | GridPiece], None] | None = None
    """Called on every rank during the first shot, with the snapshot's number and time."""
    checkpoints: Checkpoints | None = None
    sources: Floats | None = None
    """Positions in place of the problem's own, without its delays and amplitudes."""
    wavelet: Wavelet | None = None
    """Likewise."""
    field: bool = False
    """Whether a solution in the frequency domain keeps its field."""
    spreads: Floats | None = None
    """Source × receiver × axis: what takes the place of the first `points` in a source's shot."""

    def sources_in(self, problem: Problem) -> tuple[Floats, Firing]:
        if self.sources is None:
            return problem.sources, problem.firing
        return self.sources, Firing.alike(len(self.sources))

    def points_in(self, shot: Indices) -> Floats:
        if self.spreads is None:
            return self.points
        return np.concatenate([self.spreads[shot[0]], self.points[self.spreads.shape[1] :]])


@dataclass(frozen=True)
class FrequencyField:
    """A Helmholtz solution on the domain's grid."""

    axes: tuple[Floats, ...]
    values: Complexes
    """Shot × frequency × x (× z)."""


class Growth(NamedTuple):
    """Of a solve that was stopped because its field grew."""

    steps: int
    """How many came before that. Later samples mean nothing."""
    message: str


@dataclass(frozen=True)
class Solution:
    """A solver's answer, the same on every rank."""

    values: Array
    """Shot × time or frequency × point, with a last axis of components if elastic."""
    unknowns: int
    seconds: Mapping[str, float]
    """By stage. `stepping` is the time loop, or the factorisations and solves."""
    frames: Floats | None = None
    """Frame × frame point."""
    field: FrequencyField | None = None
    notes: Mapping[str, Any] | None = None
    """For the summary, as plain JSON values."""
    growth: Growth | None = None


class GrowthError(RunError):
    """Its `solution` has the traces up to the stop. From `habc.run`, so has its `result`."""

    def __init__(self, message: str, solution: Solution | None = None, result: Any = None) -> None:
        super().__init__(message)
        self.solution, self.result = solution, result


@dataclass(frozen=True)
class Cost:
    """An estimate made before anything large is built."""

    unknowns: int
    memory: float
    """Bytes at the peak, over all ranks, without the recorded traces."""
    work: float
    """Proportional to the time of one shot, among runs of one problem with one solver."""


@dataclass(frozen=True)
class Adapter[B: Boundary]:
    """A boundary as one solver builds it. Its module names the class `ADAPTER`."""

    forms: ClassVar[tuple[dict[str, Any], ...]] = ({},)
    """Keys for the variants that `compare` and `auto` try, which differ most in cost or error."""

    problem: Problem
    boundary: B

    def why_unsupported(self) -> str | None:
        """The setting with which it is not offered, if there is one. It is not sized yet."""
        return None

    def why_undivided(self) -> str | None:
        """What keeps a shot on one rank, if anything does."""
        return None

    def check(self) -> None:
        """Refuse keys that do not fit together, and warn. It is not sized yet."""

    def reflection(self, waves: Waves) -> Complexes:
        """The boundary's echo along rays, as ray × ω."""
        edge = self._lossy_edge if self.problem.model.has("quality") else self.edge
        return self.boundary.reflection(self.problem, waves.beyond(self.plain_cells()), edge)

    def _lossy_edge(self, waves: PlaneWaves) -> Array:
        """In time, a one-way condition has the real speed of one frequency."""
        model, loss = (
            self.problem.model,
            1 / self.boundary.model.at("quality", waves.points)[:, None],
        )
        ratio = 1 - loss * logarithm(-1j * waves.omega, model.quality_frequency)
        ratio = ratio / slowness_ratio(model, loss, self.problem.frequency)
        numbers = ratio * waves.wavenumber, ratio * waves.normal_wavenumber
        return self.edge(waves._replace(wavenumber=numbers[0], normal_wavenumber=numbers[1]))

    def plain_cells(self) -> float:
        """How many it puts between the domain and the boundary."""
        return 0

    def edge(self, waves: PlaneWaves) -> Array:
        """The reflection coefficient of the outer edge. Here the field is zero on it."""
        return -np.ones_like(waves.normal_wavenumber)


class Operator(Protocol):
    """The discrete equation with its boundary, built once. Every call is collective."""

    def solve(self, request: Request) -> Solution: ...

    def update(self, model: ExtendedModel) -> None:
        """Take other values of the model's `variable` properties. All else stays as planned."""


class Solver(Protocol):
    """The functions of a package's `solver` module."""

    RANKS_SHARE: Literal["cells", "frequencies"]
    """The finest part of its work that can go to different ranks."""

    def discretise(self, posed: Posed, wanted: Resolution, comm: Communicator = ALONE) -> Problem:
        """Choose the order, spacing and step; refuse what is not offered or not stable.

        The choice does not depend on the boundary, so that all boundaries share a reference,
        nor on the ranks. Collective.
        """

    def dispersion(self, problem: Problem) -> Dispersion:
        """Of its scheme in space, from which the error to expect is worked out."""

    def estimate(self, adapter: Adapter) -> Cost: ...

    def build(self, adapter: Adapter, comm: Communicator, progress: Progress) -> Operator: ...

    def reference(self, problem: Problem, boundary: Boundary) -> tuple[Adapter, str]:
        """Surroundings with no echo, and their name.

        Of the boundary it uses only the critical points and the extended model.
        """

    def thinner_reference(self, problem: Problem, boundary: Boundary) -> Adapter | None:
        """One that shows how good `reference` is, unless no echo can come back in that."""


def solver_for(posed: Posed) -> Solver:
    return cast(Solver, import_module(f"habc.{posed.method}.solver"))


def adapter_class(method: str, kind: str) -> type[Adapter] | None:
    """None where the solver has no module for the kind."""
    name = f"habc.{method}.boundaries.{KINDS[kind].adapter or kind}"
    return import_module(name).ADAPTER if find_spec(name) else None


def estimate(adapter: Adapter) -> Cost:
    return solver_for(adapter.problem).estimate(
        replace(adapter, problem=as_marched(adapter.problem))
    )


class Stopwatch(dict[str, float]):
    """Seconds by stage."""

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self[name] = self.get(name, 0.0) + time.perf_counter() - start
