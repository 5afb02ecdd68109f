"""From a case's `[medium]` to its model, with the files read and the values checked."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from habc.arrays import Floats
from habc.case.gridded import Gridded
from habc.case.medium import PROPERTIES, Medium
from habc.errors import InputError, warn
from habc.io.models.placing import Site
from habc.io.models.values import ORDINARY
from habc.model.anisotropy import extreme_moduli
from habc.model.grid import Grid
from habc.model.model import Model
from habc.model.phases import with_sharp_contacts
from habc.model.regions import Groups, Region, bounds, fitted_regions

_SPEEDS = ("speed", "shear_speed")
_PROBES_AT_ONCE, _MOST_EDGES = 2**20, 128


def load_model(
    medium: Medium,
    size: tuple[float, ...] | None,
    groups: Groups | None = None,
    corner: tuple[float, ...] | None = None,
    upward: bool = False,
) -> tuple[Model, tuple[float, ...]]:
    """Read and check the medium, and give it with the domain's size, which a grid may supply.

    `corner` has the domain's lowest coordinates; `groups` are in the problem's frame already.
    """
    background: dict[str, float | Grid] = {}
    site = Site(size, corner, upward)
    is_isotropic = medium.equation == "elastic" and not medium.stiffness
    for name in PROPERTIES:
        given = getattr(medium, name)
        if isinstance(given, Gridded):
            from habc.io.models.reading import read_grid

            grid, site = read_grid(name, given, site, is_isotropic and name != "quality")
            assert site.size is not None
            background[name] = grid.within(site.size)
        elif given is not None:
            background[name] = given
    if site.size is None or min(site.size) == 0:
        raise InputError(
            "domain.size: missing, and no grid or mesh gives it. Give the lengths in m, as in "
            "size = [4800, 2400]."
        )
    size, frame = site.size, site.frame
    regions = tuple(Region(**dict(each)) for each in medium.regions)
    regions = fitted_regions(regions, size, frame, groups)
    stiffness = medium.stiffness if medium.equation == "elastic" else None
    if stiffness and upward:
        stiffness = _mirrored(stiffness)
    model = Model(medium.equation, background, regions, groups, stiffness, medium.quality_frequency)
    model = dataclasses.replace(model, frame=frame)
    if stiffness:
        return _with_stiffness(model, np.array(stiffness), len(size)), size
    model = with_sharp_contacts(model) if is_isotropic else model
    _check_speeds(model, size)
    _check_vacuum(model)
    if not (isinstance(medium.speed, Gridded) and medium.speed.unit):
        _warn_if_in_kilometres(model, size)
    return model, size


def _mirrored(stiffness: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    """With z reversed, the strains yz and xz change their sign."""
    signs = np.array([1, 1, 1, -1, -1, 1])
    return tuple(map(tuple, (np.outer(signs, signs) * stiffness + 0.0).tolist()))


def _with_stiffness(model: Model, stiffness: Floats, dimension: int) -> Model:
    for name in filter(model.has, _SPEEDS):
        warn(f"medium.{name}: has no effect with medium.stiffness, nor has that of a region.")
    moduli = dict(zip(_SPEEDS, extreme_moduli(stiffness, dimension), strict=True))

    def speeds(density: float | Grid | None) -> dict[str, Any]:
        if isinstance(density, Grid):
            return {
                name: dataclasses.replace(density, values=np.sqrt(modulus / density.values))
                for name, modulus in moduli.items()
            }
        return {name: density and (modulus / density) ** 0.5 for name, modulus in moduli.items()}

    derived = {name: value for name, value in speeds(model.background["density"]).items() if value}
    regions = tuple(Region(**vars(r) | speeds(r.density)) for r in model.regions)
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
                f"{model.place(points[worst])} is not below the P speed there, "
                f"{speed[worst]:g} m/s. Check that the two are not swapped, and that each region "
                "gives both."
            )


def _check_vacuum(model: Model) -> None:
    for name in ("speed", "density"):
        if model.limits(name)[0] == 0:
            raise InputError(
                f"medium.{name}: is 0 in places, but its samples are not those of the other grids. "
                "For a vacuum give speed, shear_speed and density one shape, or use a region."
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
            lattices.append([grid.coordinates(i).clip(0, end) for i, end in enumerate(size)])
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
