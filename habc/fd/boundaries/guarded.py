"""The PML of an elastic medium, with the guard that keeps it from growing.

A PML damps a wave by its phase, so it feeds one whose energy runs the other way. Anisotropic solids
have such waves, and so have stacks of layers. They vary fast along the side, so the guard
stretches that direction a little, deep in the layer, and dissipates along it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from habc.arrays import Floats
from habc.boundaries.layer import Layer
from habc.fd.anisotropic import backward_reach
from habc.fd.grid import Half
from habc.fd.profiles import Strips, dissipation, step_share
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
STRONG = Guard("strong", 0.5, 0.1, 4, 0.03)
# What the light guard holds: a ratio of two speeds or densities, and a `backward_reach`.
_MILD_CONTRAST, _MILD_REACH = 1.2, 1.1


def guard_for(problem: Problem, model: ExtendedModel, side: Side) -> Guard:
    """The least that the medium along a side needs."""
    box, stiffness = problem.box, problem.model.stiffness
    counts = tuple(2 * cells + 1 for cells in problem.cells)
    sides = [side] if model.origin is None else box.open_sides
    points = np.concatenate([box.side_points(each, counts) for each in sides])
    values = [model.at(name, points) for name in ("shear_speed", "speed", "density")]
    if not values[0].any():
        return NONE
    walls = [other.axis for other in box.sides if other not in box.open_sides]
    is_guide = any(walls.count(axis) == 2 for axis in walls)
    contrast = max(each.max() / each.min() if each.min() else math.inf for each in values)
    reach = (
        0.0 if stiffness is None else backward_reach(np.array(stiffness), box.dimension, side.axis)
    )
    if is_guide or contrast > _MILD_CONTRAST or reach > _MILD_REACH:
        return STRONG
    return NONE if contrast < 1 + 1e-9 and stiffness is None else LIGHT


@dataclass(frozen=True)
class Guarded(Differences):
    """d/dx becomes (1/s)·d/dx, with s = 1 + σ/(α − iω), by a recursion over the steps."""

    scheme: SpatialScheme
    layer: Layer
    stretch: Stretch
    step: float
    guards: Mapping[Side, Guard]

    @classmethod
    def of(
        cls, problem: Problem, layer: Layer, stretch: Stretch, scheme: SpatialScheme
    ) -> "Guarded":
        guards = {side: guard_for(problem, layer.model, side) for side in scheme.grid.open_sides}
        return cls(scheme.grid, problem.order, scheme, layer, stretch, problem.step, guards)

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
        shifted = sum(each * self._shift(side) for side, each in strengths.items())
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
        """σ takes the side's highest speed: if it varied along the side, it would not match."""
        speed = float(self.scheme.speeds(side.axis)[-1].take(-side.high, side.axis).max())
        depths, guard = self._strips.depths(side, half), self.guards[side]
        thickness = self.layer.cells * self.grid.spacing[side.axis]
        if side.axis == axis:
            return self.stretch.strength(depths * thickness, thickness, speed)
        highest = self.stretch.strength(np.array(thickness), thickness, speed)
        return guard.across * highest * depths**guard.power

    def _shift(self, side: Side) -> float:
        least = self.guards[side].shift * 2 * math.pi * self.layer.frequency
        return max(self.stretch.shift, least)

    def dissipated(self, component: Component, u: Field, gain: Floats) -> Linear:
        strips, parts = self._strips, []
        for axis in self.grid.axes:
            strengths = {
                side: guard.dissipation
                / (len(self.grid.axes) - 1)
                * step_share(self.scheme, side, self.step)
                * strips.depths(side, component.half) ** 2
                for side, guard in self.guards.items()
                if side.axis != axis and guard.dissipation
            }
            parts.append(dissipation(self.scheme, strips, component, u, axis, strengths))
        return total(parts)
