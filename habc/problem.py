"""A case with its files read and its parts checked against each other."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from habc.arrays import Floats, Indices
from habc.cache import fingerprint
from habc.case import Case
from habc.errors import InputError, warn
from habc.geometry import SIDE_NAMES, Box
from habc.io.medium import load_model
from habc.io.wavelets import load_wavelet
from habc.model.model import Model
from habc.model.wavelet import Wavelet


@dataclass(frozen=True)
class Problem:
    """What every stage starts from.

    `spacing`, `cells`, `step` and `times` hold once a solver has discretised it.
    """

    case: Case
    box: Box
    model: Model
    wavelet: Wavelet | None
    """None only for `helmholtz` at given frequencies."""
    mesh: Any = None
    """The user's own domain, a `habc.meshing.user.UserMesh`."""

    def replace(self, changes: Mapping[str, Any]) -> "Problem":
        """The same with other keys under `solver`, `time`, `boundary` or `output`."""
        changed = dataclasses.replace(self, case=self.case.replace(changes))
        if all(key.split(".")[0] in ("solver", "time", "boundary", "output") for key in changes):
            # The cached digest still holds, and hashing a large model again is slow.
            vars(changed)["physics_key"] = self.physics_key
        return changed

    @property
    def dimension(self) -> int:
        return self.box.dimension

    @cached_property
    def sources(self) -> Floats:
        return np.array(self.case.sources.positions, dtype=float)

    @cached_property
    def receivers(self) -> Floats:
        return np.array(self.case.receivers.positions, dtype=float)

    @property
    def shots(self) -> tuple[Indices, ...]:
        """For each shot, the sources that fire."""
        everyone = np.arange(len(self.sources))
        return (everyone,) if self.case.sources.firing == "together" else tuple(everyone[:, None])

    @property
    def frequencies(self) -> Floats | None:
        """Those of a result in the frequency domain, or None for a result in time."""
        solver = self.case.solver
        given = solver.frequencies if solver.method == "helmholtz" else None
        return None if given is None else np.array(given)

    @property
    def frequency(self) -> float:
        """The source's peak frequency, or the highest of `frequencies`."""
        if self.frequencies is not None:
            return float(self.frequencies.max())
        assert self.wavelet is not None
        return self.wavelet.frequency

    @property
    def cells(self) -> tuple[int, ...]:
        """How many cells span the box on each axis."""
        assert self.case.solver.spacing is not None
        return self.box.cell_counts(self.case.solver.spacing)

    @property
    def spacing(self) -> Floats:
        """The cell size on each axis."""
        return self.box.size / self.cells

    @property
    def step(self) -> float:
        assert self.case.time is not None and self.case.time.step is not None
        return self.case.time.step

    @property
    def steps(self) -> int:
        """Enough to reach the duration, to a hundredth of a step."""
        assert self.case.time is not None
        return max(1, math.ceil(self.case.time.duration / self.step - 0.01))

    @property
    def times(self) -> Floats:
        return self.step * np.arange(self.steps + 1)

    @cached_property
    def physics_key(self) -> str:
        """A digest of the domain, the medium and the sources, whatever files they came from."""
        return fingerprint(
            self.box,
            self.mesh,
            self.case.domain.obstacles,
            self.model.equation,
            self.model.background,
            [vars(region) for region in self.model.regions],
            self.case.medium.model_dump(include={"stiffness", "quality_frequency"}),
            self.case.sources.model_dump(include={"positions", "firing", "kind", "direction"}),
            self.wavelet,
        )

    @property
    def interior_key(self) -> str:
        """A digest of all that decides the field, but for the boundary."""
        solver = self.case.solver.model_dump(exclude={"threads"})
        time = self.case.time and self.case.time.model_dump()
        return fingerprint(self.physics_key, solver, time)


def pose(case: Case) -> Problem:
    """Read a case's files, and refuse what does not fit together."""
    mesh, size = None, case.domain.size
    if case.domain.mesh is not None:
        if case.solver.method != "fem":
            raise InputError('domain.mesh: a mesh of your own needs solver.method = "fem".')
        from habc.meshing.user import read_user_mesh

        mesh = read_user_mesh(case.domain.mesh)
        size = tuple(mesh.points.max(axis=0).tolist())
    model, size = load_model(case.medium, size, mesh)
    lower = (0.0,) * len(size) if mesh is None else tuple(mesh.points.min(axis=0).tolist())
    box = Box(lower, tuple(map(float, size)), _conditions(case, len(size)))
    if mesh is not None:
        from habc.meshing.sides import tag_sides

        tag_sides(mesh, box)  # Refuses an open side that is not straight.
    problem = Problem(case, box, model, load_wavelet(case.sources), mesh)
    _check_axes(problem)
    _check_points(problem, "sources.positions", case.sources.positions)
    _check_points(problem, "receivers.positions", case.receivers.positions)
    _check_sources_can_radiate(problem)
    return problem


def _conditions(case: Case, dimension: int) -> dict[str, str]:
    names = [name for pair in SIDE_NAMES[dimension] for name in pair]
    for pair in SIDE_NAMES[3]:
        for name in sorted(case.domain.model_fields_set.intersection(pair).difference(names)):
            warn(f"domain.{name}: a {dimension}-D domain has no such side, so this has no effect.")
    conditions = {name: getattr(case.domain, name) for name in names}
    if case.medium.equation == "elastic":
        return conditions
    return {name: "neumann" if kind == "symmetry" else kind for name, kind in conditions.items()}


def _check_axes(problem: Problem) -> None:
    case = problem.case
    if problem.frequencies is None:
        otherwise = ", or solver.frequencies" if case.solver.method == "helmholtz" else ""
        if case.time is None:
            raise InputError(f"time.duration: missing. Give the seconds to simulate{otherwise}.")
        if problem.wavelet is None:
            raise InputError(f"sources.frequency: missing. Give the peak in Hz{otherwise}.")
    spacing = case.solver.spacing
    if isinstance(spacing, tuple) and len(spacing) != problem.dimension:
        raise InputError(
            f"solver.spacing: {len(spacing)} values for a {problem.dimension}-D domain. "
            "Give one number, or one for each axis."
        )


def _check_points(problem: Problem, key: str, positions: tuple[tuple[float, ...], ...]) -> None:
    box = problem.box
    for index, point in enumerate(positions):
        if len(point) != box.dimension:
            raise InputError(
                f"{key}[{index}]: {list(point)} has {len(point)} coordinates, but the domain is "
                f"{box.dimension}-D. Give {box.dimension} for each point."
            )
    points = np.array(positions)
    inside = box.contains(points) if problem.mesh is None else problem.mesh.contains(points)
    if not inside.all():
        index = int(np.argmin(inside))
        spans = " × ".join(f"[{a:g}, {b:g}]" for a, b in zip(box.lower, box.upper, strict=True))
        where = "the domain" if problem.mesh is None else "the cells of domain.mesh, which span"
        raise InputError(
            f"{key}[{index}]: {list(positions[index])} lies outside {where} {spans} m. "
            "Move it inside; z is depth, and lengths are in metres."
        )


def _check_sources_can_radiate(problem: Problem) -> None:
    box = problem.box
    for side in box.sides:
        on_side = np.abs(problem.sources[:, side.axis] - box.level(side)) <= box.tolerance
        if box.conditions[side.name] == "dirichlet" and on_side.any():
            index = int(np.argmax(on_side))
            raise InputError(
                f"sources.positions[{index}]: {problem.sources[index].tolist()} lies on the "
                f"{side.name} side, where `dirichlet` holds the field at zero, so it would radiate "
                f'nothing. Move it inside, or set domain.{side.name} = "neumann".'
            )
