"""The PML of an elastic medium, with the guard that keeps it from growing.

A PML damps a wave by its phase, so it feeds one whose energy runs the other way. Anisotropic solids
have such waves, and so have stacks of layers. They vary fast along the side, so the guard
stretches that direction a little, deep in the layer, and dissipates along it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from habc.arrays import Array, Floats
from habc.boundaries.layer import Layer
from habc.fd.anisotropic import backward_reach
from habc.fd.grid import Half
from habc.fd.profiles import Strips, dissipation, highest_speeds, step_shares
from habc.fd.scheme import Component, Differences, SpatialScheme
from habc.geometry import Side
from habc.kernels.engine.fields import Field, Linear, total
from habc.model.extension import ExtendedModel
from habc.problem import Problem
from habc.sizing.stretch import Stretch


class Guard(NamedTuple):
    """With ξ the depth as a share of the thickness. `benchmarks.elastic_layers` tries them."""

    name: str
    shift: float = 0.0
    """The least α, over the source's angular frequency."""
    across: float = 0.0
    """σ along the side is this share of the highest normal one, times ξ to the `power`."""
    power: int = 1
    dissipation: float = 0.0
    """γ along the side is this times ξ²."""


NONE = Guard("none")
LIGHT = Guard("light", 0.25, 0.1, 8, 0.02)
MEDIUM = Guard("medium", 0.5, 0.1, 6, 0.03)
STRONG = Guard("strong", 0.5, 0.1, 4, 0.03)
FULL = Guard("full", 0.5, 0.3, 3, 0.03)
# What the light guard holds: a ratio of two speeds or densities, and a `backward_reach`.
_MILD_CONTRAST, _MILD_REACH = 1.2, 1.1
# A span is the solids' highest P impedance over their lowest S impedance. The medium guard holds
# the first. Past the second the strong one fails on a bed that is so much harder than both sides.
_MODERATE_SPAN, _WIDE_SPAN, _HARD_BED = 6.0, 12.0, 3.0
_LEAST_OBLIQUITY = 0.25
"""sin² of the angle of incidence: beds scatter and guide even a wave that comes head on."""


def guard_for(problem: Problem, model: ExtendedModel, side: Side) -> Guard:
    """The least that the medium along a side needs."""
    box, stiffness = problem.box, problem.model.stiffness
    counts = tuple(2 * cells + 1 for cells in problem.cells)
    sides = [side] if model.origin is None else box.open_sides
    points = np.concatenate([box.side_points(each, counts) for each in sides])
    values = shear, speed, density = [
        model.at(name, points) for name in ("shear_speed", "speed", "density")
    ]
    if not (solid := shear > 0).any():
        return NONE
    span = (density * speed)[solid].max() / (density * shear)[solid].min()
    if span > _WIDE_SPAN and any(_has_hard_bed(model, each, counts) for each in sides):
        return FULL
    walls = [other.axis for other in box.sides if other not in box.open_sides]
    is_guide = any(walls.count(axis) == 2 for axis in walls)
    reach = (
        0.0 if stiffness is None else backward_reach(np.array(stiffness), box.dimension, side.axis)
    )
    if is_guide or reach > _MILD_REACH or not solid.all():
        return STRONG
    if (contrast := max(each.max() / each.min() for each in values)) > _MILD_CONTRAST:
        return MEDIUM if span <= _MODERATE_SPAN and stiffness is None else STRONG
    return NONE if contrast < 1 + 1e-9 and stiffness is None else LIGHT


def _has_hard_bed(model: ExtendedModel, side: Side, counts: tuple[int, ...]) -> bool:
    """Whether one lies between softer solids. It guides waves as a plate does."""
    points = model.box.side_points(side, counts)
    impedances = model.at("density", points) * model.at("shear_speed", points)
    impedances = impedances.reshape(np.delete(counts, side.axis))
    solids = np.where(impedances > 0, impedances, np.inf)
    for axis in range(solids.ndim):
        before = np.minimum.accumulate(solids, axis)
        after = np.flip(np.minimum.accumulate(np.flip(solids, axis), axis), axis)
        if (impedances > _HARD_BED * np.maximum(before, after)).any():
            return True
    return False


def least_shift(guard: Guard, layer: Layer, stretch: Stretch) -> float:
    """α in 1/s."""
    return max(stretch.shift, guard.shift * 2 * math.pi * layer.frequency)


def guard_echo(
    problem: Problem,
    layer: Layer,
    stretch: Stretch,
    side: Side,
    omega: Array,
    wavenumber: Array,
    normal_wavenumber: Array,
) -> Floats:
    """|R| that the guard adds, as ray × ω. Nothing matches the stretch along the side, so each
    depth scatters a little of what reaches it (Born's approximation)."""
    guard, spacing = guard_for(problem, layer.model, side), float(problem.spacing[side.axis])
    if not guard.across:
        return np.zeros(wavenumber.shape)
    squares = np.abs(wavenumber) ** 2
    along = np.maximum(squares - np.abs(normal_wavenumber) ** 2, _LEAST_OBLIQUITY * squares)
    depths = (np.arange(layer.cells) + 0.5) / layer.cells
    speed = layer.model.fastest_beyond(side, problem.cells) / (layer.cells * spacing)
    normal, highest = (stretch.strength(at, 1.0, speed) for at in (depths, np.ones(1)))
    rates = least_shift(guard, layer, stretch) - 1j * omega[:, None]
    lengths = spacing * (1 + normal / rates)
    mismatch = 1 - (1 + guard.across * highest * depths**guard.power / rates) ** -2
    # There and back to each cell's two ends. Their difference integrates over the cell.
    ends = np.pad(np.cumsum(lengths, axis=1), [(0, 0), (1, 0)])
    phases = np.exp(2j * normal_wavenumber[..., None] * ends)
    scattered = along * (mismatch * np.diff(phases)).sum(axis=-1)
    found = scattered / (4 * normal_wavenumber**2) + phases[..., -1]
    return np.fmin(np.abs(found), 1)


@dataclass(frozen=True)
class Guarded(Differences):
    """d/dx becomes (1/s)·d/dx, with s = 1 + σ/(α − iω), by a recursion over the steps."""

    scheme: SpatialScheme
    layer: Layer
    stretch: Stretch
    step: float
    guards: Mapping[Side, Guard]
    speeds: Mapping[Side, float]
    shares: Sequence[float]

    @classmethod
    def of(
        cls, problem: Problem, layer: Layer, stretch: Stretch, scheme: SpatialScheme
    ) -> "Guarded":
        guards = {side: guard_for(problem, layer.model, side) for side in scheme.grid.open_sides}
        speeds = highest_speeds(scheme), step_shares(scheme, problem.step)
        return cls(
            scheme.grid, problem.order, scheme, layer, stretch, problem.step, guards, *speeds
        )

    @property
    def _strips(self) -> Strips:
        return Strips(self.grid, self.layer.cells)

    def stretched(self, derivative: Linear, axis: int, half: Half) -> Linear:
        strips = self._strips
        strengths = {
            side: self._strength(side, axis, half)
            for side, guard in self.guards.items()
            if side.axis == axis or guard.across
        }
        if not strengths:
            return derivative
        strength = sum(strengths.values())
        shifted = sum(
            each * least_shift(self.guards[side], self.layer, self.stretch)
            for side, each in strengths.items()
        )
        # In a corner, each side's α counts by its σ.
        rate = (
            strength + np.round(shifted / np.where(strength > 0, strength, 1), 9) + (strength == 0)
        )
        decay = np.exp(-rate * self.step)
        parts = [derivative]
        for box in strips.boxes(strengths, half):
            memory, gain = (
                Field(box, local=True),
                strips.on(box, half, strength / rate * (decay - 1)),
            )
            memory.rule = strips.on(box, half, decay) * memory.at() + gain * derivative
            parts.append(memory.at())
        return total(parts)

    def _strength(self, side: Side, axis: int, half: Half) -> Floats:
        depths, guard, speed = self._strips.depths(side, half), self.guards[side], self.speeds[side]
        thickness = self.layer.cells * self.grid.spacing[side.axis]
        if side.axis == axis:
            return self.stretch.strength(depths * thickness, thickness, speed)
        highest = self.stretch.strength(np.array(thickness), thickness, speed)
        return guard.across * highest * depths**guard.power

    def dissipated(self, component: Component, u: Field, gain: Floats) -> Linear:
        strips, parts = self._strips, []
        for axis in self.grid.axes:
            strengths = {
                side: guard.dissipation
                / (len(self.grid.axes) - 1)
                * self.shares[side.axis]
                * strips.depths(side, component.half) ** 2
                for side, guard in self.guards.items()
                if side.axis != axis and guard.dissipation
            }
            parts.append(dissipation(self.scheme, strips, component, u, axis, strengths))
        return total(parts)
