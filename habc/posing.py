"""From a case to what the solvers take: its files read, and its parts checked together."""

import math
from dataclasses import fields, replace
from typing import Any, cast

import numpy as np

from habc.accuracy.time_schemes import time_scheme
from habc.arrays import Floats, Indices
from habc.cache import file_of
from habc.case import Case
from habc.errors import InputError, warn
from habc.geometry import AXIS_NAMES, SIDE_NAMES, Box, Frame
from habc.io.medium import load_model
from habc.io.wavelets import load_wavelets
from habc.model.extension import ExtendedModel
from habc.model.grid import Grid
from habc.model.lumping import EXTREME_CONTRAST, has_extreme_contrast
from habc.model.model import Model
from habc.model.phases import Phase, into_matter, may_have_contacts, phases_at
from habc.model.wavelet import Wavelet
from habc.parallel import Communicator
from habc.problem import Options, Posed
from habc.surveying import firing_of, from_the_earliest, moving_spreads, receiver_key
from habc.text.names import LENGTH_UNITS

_CELL_OF_A_FINE_GRID = 1e-3
_FEWEST_SAMPLES_TO_MAP = 2**20
_MOMENT_ORDER = {2: ("xx", "zz", "xz"), 3: ("xx", "yy", "zz", "yz", "xz", "xy")}


def pose(case: Case) -> Posed:
    """Read a case's files, and refuse what does not fit together."""
    domain, upward = case.domain, case.domain.vertical == "height"
    mesh, size, corner = _own_mesh(case) or (None, domain.size, domain.origin)
    if size and corner and len(corner) != len(size):
        raise InputError(f"domain.origin: the domain is {len(size)}-D. Give as many coordinates.")
    model, size = load_model(case.medium, size, mesh, corner, upward)
    if upward and len(size) == 1:
        raise InputError("domain.vertical: a 1-D domain has no top or bottom. Leave the key out.")
    frame = model.frame or Frame((0.0,) * len(size))
    box = Box((0.0,) * len(size), tuple(map(float, size)), _conditions(case, len(size)))
    _check_spacing(case, box.dimension)
    wavelet, members, duration, frequencies = _signal(case)
    if mesh is not None:
        _doubt_mesh(case, mesh, frame, model.limits("speed")[0] / wavelet.frequency)
    sources = _points(box, mesh, frame, "sources.positions", case.sources.positions)
    groups, (spreads, counts) = case.sources.shot_indices(), _spreads(case, box, mesh, frame)
    if mesh is not None:
        from habc.meshing.fitting import fitted

        stated = [(each.group, each.condition) for each in domain.facets]
        mesh, box = fitted(mesh, box, stated, domain.model_fields_set, frame)
        model = replace(model, groups=mesh)
    firing = firing_of(case, members, sources, model, wavelet.frequency)
    firing, wavelet = from_the_earliest(firing, wavelet, duration)
    if not box.open_sides:
        warn("domain: has no open side, so nothing is absorbed and [boundary] has no effect.")
    posed = Posed(
        box=box,
        model=replace(model, band_limited=_is_band_limited(case, model)),
        mesh=mesh,
        obstacles=case.domain.obstacles,
        sources=sources,
        is_survey=case.sources.firing == "shots",
        groups=groups,
        force=_force(case, frame),
        moment=_moment(case, frame),
        wavelet=wavelet,
        firing=firing,
        receivers=spreads[0],
        spreads=spreads[groups] if len(spreads) > 1 else None,
        receiver_counts=counts[groups] if np.ptp(counts) else None,
        quantity=case.receivers.quantity if model.equation == "elastic" else "displacement",
        duration=duration,
        frequencies=frequencies,
        options=_options(case),
    )
    _check_sources_can_radiate(posed)
    _check_points_are_in_matter(posed, case)
    return posed


def pose_together(case: Case, comm: Communicator) -> Posed:
    """Rank 0 reads and checks the files. The ranks then map a large grid from one copy in the
    cache, so that each reads only the part that it needs. Collective."""
    if comm.size == 1:
        return pose(case)
    with comm.together():
        posed = pose(case) if comm.is_root else None
        background = dict(posed.model.background) if posed else {}
        files = {
            name: path
            for name, base in background.items()
            if isinstance(base, Grid) and base.values.size >= _FEWEST_SAMPLES_TO_MAP
            if (path := file_of("models", base.values))
        }
    is_seen = all(comm.gather_all(all(path.exists() for path in comm.broadcast(files).values())))
    if posed and is_seen:
        background |= {name: cast(Grid, background[name]).mapped(files[name]) for name in files}
        posed = replace(posed, model=replace(posed.model, background=background))
    sent = comm.broadcast(posed)
    return cast(Posed, posed or sent)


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


def _own_mesh(case: Case) -> tuple[Any, tuple[float, ...], tuple[float, ...]] | None:
    """The user's mesh in the problem's frame, with its size and its lowest coordinates."""
    domain, upward = case.domain, case.domain.vertical == "height"
    if domain.mesh is None:
        return None
    if case.solver.method != "fem":
        raise InputError('domain.mesh: a mesh of your own needs solver.method = "fem".')
    from habc.meshing.fitting import from_zero
    from habc.meshing.user import read_user_mesh

    mesh = read_user_mesh(domain.mesh, LENGTH_UNITS[domain.mesh_unit], domain.mesh_axes, upward)
    mesh, corner = from_zero(mesh, upward)
    return mesh, tuple(mesh.points.max(axis=0).tolist()), corner


def _doubt_mesh(case: Case, mesh: Any, frame: Frame, wavelength: float) -> None:
    from habc.meshing.conditions import upside_down
    from habc.meshing.fitting import check_scale

    if message := upside_down(mesh, frame):
        warn(message)
    if "mesh_unit" not in case.domain.model_fields_set:
        check_scale(mesh, wavelength)


def _conditions(case: Case, dimension: int) -> dict[str, str]:
    names = [name for pair in SIDE_NAMES[dimension] for name in pair]
    for pair in SIDE_NAMES[3]:
        for name in sorted(case.domain.model_fields_set.intersection(pair).difference(names)):
            warn(f"domain.{name}: a {dimension}-D domain has no such side, so this has no effect.")
    conditions = {name: getattr(case.domain, name) for name in names}
    if case.medium.equation == "elastic":
        return conditions
    return {name: "neumann" if kind == "symmetry" else kind for name, kind in conditions.items()}


def _signal(case: Case) -> tuple[Wavelet, Indices, float, Floats | None]:
    """The wavelet, each source's member of it, the duration and the frequencies."""
    in_frequency = case.solver.method == "helmholtz"
    if in_frequency and (given := case.solver.frequencies):
        if case.time is not None:
            warn("time.duration: has no effect with solver.frequencies. Drop one of the two.")
        alike = np.zeros(len(case.sources.positions), np.int64)
        return Wavelet(max(given), 0.0), alike, math.inf, np.array(given)
    otherwise = ", or solver.frequencies" * in_frequency
    if case.time is None:
        raise InputError(f"time.duration: missing. Give the seconds to simulate{otherwise}.")
    wavelet, members = load_wavelets(case.sources)
    if wavelet is None:
        raise InputError(f"sources.frequency: missing. Give the peak in Hz{otherwise}.")
    return wavelet, members, case.time.duration, None


def _force(case: Case, frame: Frame) -> tuple[float, ...] | None:
    direction, dimension = case.sources.direction, len(frame.origin)
    if case.medium.equation != "elastic":
        return None
    if direction is not None and len(direction) != dimension:
        raise InputError(
            f"sources.direction: {list(direction)} has {len(direction)} components, but the "
            f"domain is {dimension}-D. Give {dimension}."
        )
    if case.sources.kind == "force":
        down = (*(0.0,) * (dimension - 1), 1.0)
        return tuple((frame.signs * direction + 0.0).tolist()) if direction else down
    if direction is not None:
        warn('sources.direction: has no effect without sources.kind = "force".')
    return None


def _moment(case: Case, frame: Frame) -> tuple[tuple[float, ...], ...] | None:
    dimension = len(frame.origin)
    moment, names = case.sources.moment, _MOMENT_ORDER.get(dimension)
    if case.medium.equation != "elastic" or names is None:
        return None
    if case.sources.kind != "moment":
        if moment is not None:
            warn('sources.moment: has no effect without sources.kind = "moment".')
        return None
    if moment is None or len(moment) != len(names):
        found = "missing" if moment is None else f"{list(moment)} has {len(moment)} components"
        raise InputError(
            f"sources.moment: {found}, and the domain is {dimension}-D. Give {len(names)} in N·m, "
            f"as [{', '.join(names)}]."
        )
    entries, axes = dict(zip(names, moment, strict=True)), AXIS_NAMES[dimension]
    tensor = [[entries[min(a + b, b + a)] for b in axes] for a in axes]
    return tuple(map(tuple, (np.outer(frame.signs, frame.signs) * tensor + 0.0).tolist()))


def _check_spacing(case: Case, dimension: int) -> None:
    if isinstance(spacing := case.solver.spacing, tuple) and len(spacing) != dimension:
        raise InputError(
            f"solver.spacing: {len(spacing)} values for a {dimension}-D domain. "
            "Give one number, or one for each axis."
        )


def _points(
    box: Box, mesh: Any, frame: Frame, key: str, positions: tuple[tuple[float, ...], ...]
) -> Floats:
    """In the problem's frame, if they all lie in the domain."""
    for index, point in enumerate(positions):
        if len(point) != box.dimension:
            raise InputError(
                f"{key}[{index}]: {list(point)} has {len(point)} coordinates, but the domain is "
                f"{box.dimension}-D. Give {box.dimension} for each point; of a file, "
                "{ file, columns } picks them."
            )
    points = frame.from_user(positions)
    inside = box.contains(points) if mesh is None else mesh.contains(points)
    if not inside.all():
        index, where = int(np.argmin(inside)), _extent(box, mesh, frame)
        placing = (
            "domain.origin moves the box" if mesh is None else "domain.mesh_unit scales the mesh"
        )
        raise InputError(
            f"{key}[{index}]: {list(positions[index])} lies outside {where}. Move it "
            f"inside; z is {frame.vertical} (domain.vertical), lengths are in metres, and "
            f"{placing}."
        )
    return points


def _spreads(case: Case, box: Box, mesh: Any, frame: Frame) -> tuple[Floats, Indices]:
    """Shot × receiver × axis in the problem's frame, with one shot for receivers that stay; and
    how many each shot has."""
    if (moving := moving_spreads(case)) is None:
        fixed = _points(box, mesh, frame, "receivers.positions", case.receivers.positions or ())
        return fixed[None], np.array([len(fixed)])
    given, counts = moving
    points = frame.from_user(given.reshape(-1, box.dimension))
    outside = ~(box if mesh is None else mesh).contains(points).reshape(given.shape[:2])
    if outside.any():
        shot, index = np.argwhere(outside)[0]
        raise InputError(
            f"{receiver_key(case, shot, index)} reaches "
            f"{given[shot, index].round(9).tolist()}, outside {_extent(box, mesh, frame)}. The "
            f"spread leaves it in {outside.any(axis=1).sum()} of the {len(given)} shots. Shorten "
            f"the spread, drop those shots or widen the domain; z is {frame.vertical}."
        )
    return points.reshape(given.shape), counts


def _extent(box: Box, mesh: Any, frame: Frame) -> str:
    ends = np.sort(frame.to_user([box.lower, box.upper]), axis=0)
    spans = " × ".join(f"[{a:.10g}, {b:.10g}]" for a, b in ends.T)
    return f"{'the domain' if mesh is None else 'the cells of domain.mesh, which span'} {spans} m"


def _check_points_are_in_matter(posed: Posed, case: Case) -> None:
    if not may_have_contacts(posed.model):
        return
    model = ExtendedModel(posed.model, posed.box)
    for table, points in (("sources", posed.sources), ("receivers", posed.stations)):
        moved = into_matter(model, points, posed.box.size.min() * _CELL_OF_A_FINE_GRID)
        if len(lost := np.flatnonzero(phases_at(model, moved) == Phase.VACUUM)):
            found = f"{table}.positions[{lost[0]}]: lies in a vacuum"
            if table == "receivers" and posed.spreads is not None:
                source, index = divmod(lost[0], len(posed.receivers))
                found = f"{receiver_key(case, posed.groups[source], index)} is in a vacuum"
            if table == "sources":
                raise InputError(f"{found}, so it would radiate nothing. Move it into the ground.")
            warn(f"{found}, where {len(lost)} in all record nothing. Move them into the ground.")


def _check_sources_can_radiate(problem: Posed) -> None:
    box = problem.box
    for side in box.sides:
        on_side = np.abs(problem.sources[:, side.axis] - box.level(side)) <= box.tolerance
        if box.conditions[side.name] == "dirichlet" and on_side.any():
            index = int(np.argmax(on_side))
            raise InputError(
                f"sources.positions[{index}]: {problem.model.place(problem.sources[index])} "
                f"lies on the {side.name} side, where `dirichlet` holds the field at zero, so it "
                f'would radiate nothing. Move it inside, or set domain.{side.name} = "neumann".'
            )
