"""What a solver is asked, and what it answers. Solvers write no files and print nothing."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Literal, Protocol, cast

from habc.arrays import Array, Complexes, Floats, Indices
from habc.layer.layer import Layer
from habc.parallel import Communicator
from habc.problem import Problem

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
    comm: Communicator = field(default_factory=Communicator)
    progress: Progress = silent
    frame_points: Floats | None = None
    """Where to sample the first shot for pictures; NaN comes back where there are no cells."""
    frame_steps: tuple[int, ...] = ()
    snapshot_steps: tuple[int, ...] = ()
    on_snapshot: Callable[[int, float, MeshPiece | GridPiece], None] | None = None
    """Called on every rank during the first shot, with the snapshot's number and time."""
    checkpoints: Checkpoints | None = None


@dataclass(frozen=True)
class FrequencyField:
    """A Helmholtz solution on the domain's grid."""

    axes: tuple[Floats, ...]
    values: Complexes
    """Shot × frequency × x (× z)."""


@dataclass(frozen=True)
class Solution:
    """A solver's answer, the same on every rank of the comm."""

    values: Array
    """Shot × time or frequency × point, with a last axis of components if elastic."""
    unknowns: int
    seconds: Mapping[str, float]
    """By stage. `stepping` is the time loop, or the factorisations and solves."""
    frames: Floats | None = None
    """Frame × frame point."""
    field: FrequencyField | None = None
    notes: Mapping[str, Any] | None = None
    """For the summary, as plain JSON values. A reference gives its `method` here."""


@dataclass(frozen=True)
class Cost:
    """An estimate made before anything large is built."""

    unknowns: int
    memory: float
    """Bytes at the peak, over all ranks, without the recorded traces."""
    work: float
    """Proportional to the time of one shot, among runs of one problem with one solver."""


class Solver(Protocol):
    """The functions of a solver's module."""

    RANKS_SHARE: Literal["cells", "frequencies", "shots"]
    """The finest part of its work that can go to different ranks."""

    def kinds(self, problem: Problem) -> tuple[str, ...]:
        """The values of `boundary.kind` that it offers for this problem."""

    def discretise(self, problem: Problem) -> Problem:
        """Fill in the spacing, order and step; refuse what is not offered or not stable.

        The choice does not depend on the boundary, so that all boundaries share a reference.
        """

    def estimate(self, problem: Problem, layer: Layer, reference: bool = False) -> Cost: ...

    def solve(self, problem: Problem, layer: Layer, request: Request) -> Solution: ...

    def reference(self, problem: Problem, layer: Layer, request: Request) -> Solution:
        """The same cells inside the domain, with no echo.

        Of the layer it uses only the critical points and the extended model.
        """


_MODULES = {
    "fem": "habc.fem.solver",
    "fd": "habc.fd.solver",
    "helmholtz": "habc.helmholtz.solver",
}


def solver_for(problem: Problem) -> Solver:
    return cast(Solver, import_module(_MODULES[problem.case.solver.method]))


class Stopwatch(dict[str, float]):
    """Seconds by stage."""

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self[name] = self.get(name, 0.0) + time.perf_counter() - start
