"""The medium as functions of position."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from habc.arrays import Floats
from habc.case.gridded import Gridded
from habc.case.medium import PROPERTIES, Medium, Region
from habc.errors import InputError, warn
from habc.geometry import AXIS_NAMES
from habc.media.anisotropy import extreme_moduli
from habc.media.grid import Grid
from habc.media.regions import Groups, bounds, check_regions, inside
from habc.media.values import ORDINARY

_SPEEDS = ("speed", "shear_speed")
_PROBES_AT_ONCE, _MOST_EDGES = 2**20, 128


@dataclass(frozen=True)
class Model:
    """The properties inside the domain."""

    equation: str
    background: Mapping[str, float | Grid]
    """By property name; a property that the case does not give is missing. With a stiffness,
    `speed` is the highest qP speed and `shear_speed` the lowest qS speed."""
    regions: tuple[Region, ...] = ()
    groups: Groups | None = None

    def has(self, name: str) -> bool:
        return name in self.background or any(getattr(r, name) is not None for r in self.regions)

    def is_uniform(self, name: str) -> bool:
        low, high = self.limits(name)
        return low == high

    def limits(self, name: str) -> tuple[float, float]:
        """The lowest and highest value of a property."""
        values = [value for r in self.regions if (value := getattr(r, name)) is not None]
        base = self.background.get(name)
        if base is not None:
            values += base.limits if isinstance(base, Grid) else [base]
        return float(min(values)), float(max(values))

    def at(self, name: str, points: Floats) -> Floats:
        """A property at points of the closed domain. Q is infinite where none is given."""
        base = self.background.get(name, np.inf if name == "quality" else np.nan)
        values = base.at(points) if isinstance(base, Grid) else np.full(len(points), float(base))
        for region in reversed(self.regions):
            if (value := getattr(region, name)) is not None:
                values[inside(region, points, self.groups)] = value
        if name not in self.background and np.isnan(values).any():
            raise InputError(
                f"medium.{name}: missing at {_place(points[np.isnan(values).argmax()])}, where no "
                f"region gives it. Give medium.{name} for all that the regions leave."
            )
        return values


def load_model(
    medium: Medium, size: tuple[float, ...] | None, groups: Groups | None = None
) -> tuple[Model, tuple[float, ...]]:
    """Read and check the medium, and give it with the domain's size, which a grid may supply."""
    background: dict[str, float | Grid] = {}
    for name in PROPERTIES:
        given = getattr(medium, name)
        if isinstance(given, Gridded):
            from habc.media.reading import read_grid

            grid = read_grid(name, given, size)
            size = size or grid.extent
            background[name] = grid.within(size)
            _warn_if_mesh_precedes(name, grid, groups)
        elif given is not None:
            background[name] = given
    if size is None or (groups is None and min(size) == 0):
        raise InputError(
            "domain.size: missing, and no grid or mesh gives it. Give the lengths in m, as in "
            "size = [4800, 2400]."
        )
    model = Model(medium.equation, background, check_regions(medium.regions, size, groups), groups)
    if medium.equation == "elastic" and medium.stiffness:
        return _with_stiffness(model, np.array(medium.stiffness), len(size)), size
    _check_speeds(model, size)
    if not (isinstance(medium.speed, Gridded) and medium.speed.unit):
        _warn_if_in_kilometres(model, size)
    return model, size


def _with_stiffness(model: Model, stiffness: Floats, dimension: int) -> Model:
    for name in filter(model.has, _SPEEDS):
        warn(f"medium.{name}: has no effect with medium.stiffness, nor has that of a region.")
    moduli = dict(zip(_SPEEDS, extreme_moduli(stiffness, dimension), strict=True))

    def speeds(density: float | Grid | None) -> dict[str, float | Grid | None]:
        if isinstance(density, Grid):
            return {
                n: Grid(np.sqrt(m / density.values), density.spacing) for n, m in moduli.items()
            }
        return {name: density and (modulus / density) ** 0.5 for name, modulus in moduli.items()}

    derived = {name: value for name, value in speeds(model.background["density"]).items() if value}
    regions = tuple(region.model_copy(update=speeds(region.density)) for region in model.regions)
    return dataclasses.replace(model, background={**model.background, **derived}, regions=regions)


def _check_speeds(model: Model, size: tuple[float, ...]) -> None:
    elastic = model.equation == "elastic"
    if not model.has("speed"):
        raise InputError('medium.speed: missing. Give m/s, or a model as { file = "..." }.')
    if elastic and not model.has("shear_speed"):
        raise InputError(
            "medium.shear_speed: missing, and the medium is elastic. Give m/s (0 in a fluid), "
            "or medium.stiffness."
        )
    if not elastic and "speed" in model.background:
        return
    for points in _probes(model, size):
        speed = model.at("speed", points)
        if elastic and (excess := model.at("shear_speed", points) - speed).max() >= 0:
            worst = excess.argmax()
            raise InputError(
                f"medium.shear_speed: {speed[worst] + excess[worst]:g} m/s at "
                f"{_place(points[worst])} is not below the P speed there, {speed[worst]:g} m/s. "
                "Check that the two are not swapped, and that each region gives both."
            )


def _probes(model: Model, size: tuple[float, ...]) -> Iterator[Floats]:
    """Points at every sample of the speeds and in every piece that the regions cut."""
    if model.groups is not None:
        yield model.groups.points[model.groups.cells].mean(axis=1)
        return
    edges = [{0.0, length} for length in size]
    for region in model.regions:
        axes = [0, -1] if region.polygon else range(len(size))
        for axis, ends in zip(axes, np.transpose(region.polygon or bounds(region)), strict=True):
            edges[axis].update(np.clip(ends, 0, size[axis]).tolist())
    cuts = [np.array(sorted(each))[:: 1 + len(each) // _MOST_EDGES] for each in edges]
    lattices = [[np.interp(np.arange(0.25, len(c) - 1, 0.5), range(len(c)), c) for c in cuts]]
    for grid in map(model.background.get, _SPEEDS):
        if isinstance(grid, Grid):
            spans = zip(grid.values.shape, grid.spacing, size, strict=True)
            lattices.append([np.minimum(h * np.arange(n), length) for n, h, length in spans])
    for first, *others in lattices:
        count = len(first) * int(np.prod([len(axis) for axis in others]))
        for slab in np.array_split(first, min(len(first), 1 + count // _PROBES_AT_ONCE)):
            yield np.stack(np.meshgrid(slab, *others), axis=-1).reshape(-1, len(size))


def _warn_if_in_kilometres(model: Model, size: tuple[float, ...]) -> None:
    """A speed of 1 on a unit square is a problem without units; on a large domain it is a slip."""
    slowest = model.limits("speed")[0]
    if slowest < ORDINARY["speed"][0] and max(size) > 100 * slowest:
        warn(
            f"medium.speed: at {slowest:g} m/s a wave takes {max(size) / slowest:.0f} s to cross "
            f"the domain. Speeds are in m/s; for {slowest:g} km/s, give {1000 * slowest:g}."
        )


def _warn_if_mesh_precedes(name: str, grid: Grid, groups: Groups | None) -> None:
    if (
        groups is not None
        and ((low := groups.points.min(axis=0)) < np.negative(grid.spacing)).any()
    ):
        warn(
            f"medium.{name}: the grid starts at 0 and domain.mesh at {_place(low)}, so the first "
            "samples stand for all before them. Move the mesh if the grid is meant to cover it."
        )


def _place(point: Floats) -> str:
    pairs = zip(AXIS_NAMES[len(point)], point, strict=True)
    return ", ".join(f"{name} = {value:g}" for name, value in pairs) + " m"
