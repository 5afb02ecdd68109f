"""From a case to what the solvers take: its files read, and its parts checked together."""

import math
from dataclasses import fields, replace
from typing import Any

import numpy as np

from habc.accuracy.time_schemes import time_scheme
from habc.arrays import Floats
from habc.case import Case
from habc.errors import InputError, warn
from habc.geometry import SIDE_NAMES, Box
from habc.io.medium import load_model
from habc.io.wavelets import load_wavelet
from habc.model.lumping import EXTREME_CONTRAST, has_extreme_contrast
from habc.model.model import Model
from habc.model.wavelet import Wavelet
from habc.problem import Options, Posed


def pose(case: Case) -> Posed:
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
    _check_points(box, mesh, "sources.positions", case.sources.positions)
    _check_points(box, mesh, "receivers.positions", case.receivers.positions)
    _check_spacing(case, box.dimension)
    wavelet, duration, frequencies = _signal(case)
    posed = Posed(
        box=box,
        model=replace(model, band_limited=_is_band_limited(case, model)),
        mesh=mesh,
        obstacles=case.domain.obstacles,
        sources=np.array(case.sources.positions, dtype=float),
        is_survey=case.sources.firing == "shots",
        force=_force(case, box.dimension),
        wavelet=wavelet,
        receivers=np.array(case.receivers.positions, dtype=float),
        duration=duration,
        frequencies=frequencies,
        options=_options(case),
    )
    _check_sources_can_radiate(posed)
    return posed


def _options(case: Case) -> Options:
    solver, wanted = case.solver, case.solver.time_correction
    options = Options(*(getattr(solver, field.name) for field in fields(Options)))
    scheme = time_scheme(options)
    if wanted and scheme is not None and not scheme.reversible:
        raise InputError(
            f'solver.time_correction: solver.scheme = "{solver.scheme}" damps the waves, which '
            'cannot be undone. Leave the key out, or choose "newmark".'
        )
    if wanted is None:
        wanted = case.time is not None and case.time.step is None
    return replace(options, time_correction=wanted and scheme is not None and scheme.reversible)


def _is_band_limited(case: Case, model: Model) -> bool:
    wanted = case.solver.averaging
    if case.solver.method == "fem" or wanted == "cell":
        return False
    if model.equation != "elastic" and not has_extreme_contrast(model):
        return wanted is not None or case.solver.spacing is None
    if wanted:
        raise InputError(
            f'solver.averaging: "{wanted}" is not offered for an elastic medium, nor where '
            f'densities differ over {EXTREME_CONTRAST:g} times. Choose "cell".'
        )
    return False


def _conditions(case: Case, dimension: int) -> dict[str, str]:
    names = [name for pair in SIDE_NAMES[dimension] for name in pair]
    for pair in SIDE_NAMES[3]:
        for name in sorted(case.domain.model_fields_set.intersection(pair).difference(names)):
            warn(f"domain.{name}: a {dimension}-D domain has no such side, so this has no effect.")
    conditions = {name: getattr(case.domain, name) for name in names}
    if case.medium.equation == "elastic":
        return conditions
    return {name: "neumann" if kind == "symmetry" else kind for name, kind in conditions.items()}


def _signal(case: Case) -> tuple[Wavelet, float, Floats | None]:
    """The wavelet, the duration and the frequencies."""
    in_frequency = case.solver.method == "helmholtz"
    if in_frequency and (given := case.solver.frequencies):
        if case.time is not None:
            warn("time.duration: has no effect with solver.frequencies. Drop one of the two.")
        return Wavelet(max(given), 0.0), math.inf, np.array(given)
    otherwise = ", or solver.frequencies" * in_frequency
    if case.time is None:
        raise InputError(f"time.duration: missing. Give the seconds to simulate{otherwise}.")
    if (wavelet := load_wavelet(case.sources)) is None:
        raise InputError(f"sources.frequency: missing. Give the peak in Hz{otherwise}.")
    return wavelet, case.time.duration, None


def _force(case: Case, dimension: int) -> tuple[float, ...] | None:
    direction = case.sources.direction
    if case.medium.equation != "elastic":
        return None
    if direction is not None and len(direction) != dimension:
        raise InputError(
            f"sources.direction: {list(direction)} has {len(direction)} components, but the "
            f"domain is {dimension}-D. Give {dimension}."
        )
    if case.sources.kind == "force":
        return direction or (*(0.0,) * (dimension - 1), 1.0)
    if direction is not None:
        warn('sources.direction: has no effect without sources.kind = "force".')
    return None


def _check_spacing(case: Case, dimension: int) -> None:
    if isinstance(spacing := case.solver.spacing, tuple) and len(spacing) != dimension:
        raise InputError(
            f"solver.spacing: {len(spacing)} values for a {dimension}-D domain. "
            "Give one number, or one for each axis."
        )


def _check_points(box: Box, mesh: Any, key: str, positions: tuple[tuple[float, ...], ...]) -> None:
    for index, point in enumerate(positions):
        if len(point) != box.dimension:
            raise InputError(
                f"{key}[{index}]: {list(point)} has {len(point)} coordinates, but the domain is "
                f"{box.dimension}-D. Give {box.dimension} for each point."
            )
    points = np.array(positions)
    inside = box.contains(points) if mesh is None else mesh.contains(points)
    if not inside.all():
        index = int(np.argmin(inside))
        spans = " × ".join(f"[{a:g}, {b:g}]" for a, b in zip(box.lower, box.upper, strict=True))
        where = "the domain" if mesh is None else "the cells of domain.mesh, which span"
        raise InputError(
            f"{key}[{index}]: {list(positions[index])} lies outside {where} {spans} m. "
            "Move it inside; z is depth, and lengths are in metres."
        )


def _check_sources_can_radiate(problem: Posed) -> None:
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
