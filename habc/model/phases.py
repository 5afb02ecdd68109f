"""Solid, liquid, gas and vacuum in an elastic model, and the sharp contacts between them."""

from dataclasses import dataclass, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from habc.arrays import Floats, Indices, Mask
from habc.model.extension import ExtendedModel
from habc.model.grid import Grid
from habc.model.model import Model

# Shares of the highest density. The first stands for a vacuum, so that no stage divides by zero.
_NO_DENSITY, _GAS_DENSITY = 1e-12, 0.02
_HAIR = 1e-3


class Phase(IntEnum):
    VACUUM = 0
    GAS = 1
    LIQUID = 2
    SOLID = 3


def phases_at(model: ExtendedModel, points: Floats) -> Indices:
    shear_speed, density = model.at("shear_speed", points), model.at("density", points)
    return _classified(shear_speed, density, model.model.limits("density")[1])


def into_matter(
    model: ExtendedModel, points: Floats, scale: ArrayLike, wet: bool = False
) -> Floats:
    """Points on a contact, moved a hair into its solid or densest side, or if `wet` its liquid."""
    if not may_have_contacts(model.model):
        return points
    hairs = _HAIR * np.diag(np.broadcast_to(scale, points.shape[1:]))
    tried = points + np.vstack([0 * hairs[0], hairs, -hairs])[:, None]
    phases = phases_at(model, tried.reshape(-1, points.shape[1])).reshape(tried.shape[:2])
    best = np.where(wet & (phases == Phase.LIQUID), len(Phase), phases).argmax(axis=0)
    return tried[best, np.arange(len(points))]


def is_vacuum(density: Floats, model: ExtendedModel) -> Mask:
    return _classified(0 * density, density, model.model.limits("density")[1]) == Phase.VACUUM


def may_have_contacts(model: Model) -> bool:
    if model.equation != "elastic" or model.stiffness is not None:
        return False
    shear, density = np.array(model.limits("shear_speed")), np.array(model.limits("density"))
    lowest, highest = _classified(shear, density, density[1])
    return bool(lowest != highest or lowest < Phase.GAS)


def _classified(shear_speed: Floats, density: Floats, highest: float) -> Indices:
    fluid = np.where(density < _GAS_DENSITY * highest, Phase.GAS, Phase.LIQUID)
    matter = np.where(shear_speed > 0, Phase.SOLID, fluid)
    return np.where(density < 2 * _NO_DENSITY * highest, Phase.VACUUM, matter)


@dataclass(frozen=True, eq=False, kw_only=True)
class SharpGrid(Grid):
    """It jumps halfway between samples of two phases. A blend of water and rock would be a soft
    solid that the model does not have."""

    phases: Indices

    def at(self, points: Floats) -> Floats:
        values = super().at(points)
        # Only points within the box round all the contacts need a second look.
        low, high = self._contact_box
        near = np.flatnonzero(((points >= low) & (points <= high)).all(axis=1))
        points, largest = points[near], np.zeros(len(near))
        for inside, masked in self._bodies:
            share = inside.at(points)
            wins = (share >= largest) & (share > 0) & (share < 1 - 1e-12)
            values[near[wins]] = masked.at(points[wins]) / share[wins]
            largest = np.maximum(largest, share)
        return values

    @cached_property
    def _bodies(self) -> list[tuple[Grid, Grid]]:
        """For each phase, 1 on its samples and 0 elsewhere; and the values times that."""
        layout = {field.name: getattr(self, field.name) for field in fields(Grid)}
        return [
            (Grid(**layout | {"values": inside}), Grid(**layout | {"values": inside * self.values}))
            for phase in np.unique(self.phases)
            for inside in [(self.phases == phase).astype(np.float32)]
        ]

    @cached_property
    def _contact_box(self) -> Floats:
        from scipy.ndimage import maximum_filter, minimum_filter

        changes = np.nonzero(maximum_filter(self.phases, 3) != minimum_filter(self.phases, 3))
        # Past the outermost samples a grid goes on for ever.
        places = [np.r_[-np.inf, self.coordinates(a)[1:-1], np.inf] for a in range(len(changes))]
        return np.transpose(
            [at[[i.min(), i.max() or -1]] for at, i in zip(places, changes, strict=True)]
        )


def with_sharp_contacts(model: Model) -> Model:
    """An isotropic elastic model whose grids jump at its contacts.

    A vacuum, where the density or both speeds are 0, becomes a fluid of next to no density and
    of the lowest P speed elsewhere, which leaves the limits of the speed as they are.
    """
    given = {name: model.background.get(name) for name in ("shear_speed", "density", "speed")}
    speeds = [_samples(given["speed"]), *(_samples(region.speed) for region in model.regions)]
    slowest = min(float(each.min(where=each > 0, initial=np.inf)) for each in speeds)
    highest = model.limits("density")[1]
    vacuum = {"shear_speed": 0.0, "density": _NO_DENSITY * highest, "speed": slowest}
    regions = tuple(
        replace(region, **vacuum) if 0 in (region.speed, region.density) else region  # type: ignore[arg-type]
        for region in model.regions
    )
    lattice = next((each for each in given.values() if isinstance(each, Grid)), None)
    background = dict(model.background)
    if lattice is not None:
        background |= _sharpened(given, lattice, vacuum, highest)
    return replace(model, background=background, regions=regions)


def _sharpened(
    given: dict[str, float | Grid | None], lattice: Grid, vacuum: dict[str, float], highest: float
) -> dict[str, Grid]:
    """Those of the properties that have the samples of `lattice`, if these span two phases."""
    layout: dict[str, Any] = {field.name: getattr(lattice, field.name) for field in fields(Grid)}
    shape = lattice.values.shape
    shared = {
        name: np.broadcast_to(_samples(each), shape)
        for name, each in given.items()
        if each is not None and _samples(each).shape in ((), shape)
    }
    density = shared.get("density", np.full(shape, highest))
    shear_speed = shared.get("shear_speed", np.ones(shape))
    empty = (density == 0) | ((shared.get("speed", 1) == 0) & (shear_speed == 0))
    phases = _classified(shear_speed, density * ~empty, highest)
    if phases.min() == phases.max():
        return {}
    return {
        name: SharpGrid(
            **dict[str, Any](layout, values=np.where(empty, vacuum[name], values)),
            phases=phases.astype(np.int8),
        )
        for name, values in shared.items()
        if empty.any() or isinstance(given[name], Grid)
    }


def _samples(given: float | Grid | None) -> Floats:
    return given.values if isinstance(given, Grid) else np.array(given or 0.0)
