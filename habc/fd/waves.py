"""The three fields of a derivative: the forward one, its change, and its adjoint.

The plain differences are symmetric but for the nodes' volumes, so all three take the same tuned
steps. Whatever a boundary does beyond a loss is put as a correction along lines, and transposed.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from habc.arrays import Floats
from habc.fd.acquisition import Recorder, forcing, injector, reading
from habc.fd.adapter import GridAdapter, Loss
from habc.fd.grid import Half, NodeGrid
from habc.fd.leapfrog import Leapfrog
from habc.fd.lines import Correction, Line, Sums, differenced
from habc.fd.point_weights import PointWeights
from habc.fd.scalar import Scalar
from habc.fd.scheme import SpatialScheme
from habc.fd.stepper import PRECISIONS
from habc.geometry import Side
from habc.kernels.engine import derivatives
from habc.kernels.engine.fields import Coefficient, Field
from habc.kernels.engine.recursion import Sum
from habc.kernels.engine.strips import Strip
from habc.kernels.engine.sweep import Action

type Role = Literal["forward", "change", "adjoint"]
type Key = tuple[int, int]


class Probes(NamedTuple):
    """Of one side's strip."""

    strip: Strip
    memories: list[Sum]
    constants: list[tuple[Key | None, int]]
    """For each, the ghosts' weight or else the stiffness, and its index along the side's axis."""

    @property
    def values(self) -> Floats:
        """Batch × the probes' lanes."""
        view = self.strip.view(self.memories)
        return view.reshape(len(view), -1, copy=False)


@dataclass(frozen=True)
class _Lined(GridAdapter):
    """A boundary with its own loss, and corrections for all else that it does."""

    own: GridAdapter
    lines: Mapping[Side, Correction]

    def loss(self, grid: NodeGrid, half: Half) -> Loss:
        return self.own.loss(grid, half)

    def corrections(self, scheme: SpatialScheme) -> Mapping[Side, Correction]:
        return self.lines


class _Leapfrog(Leapfrog):
    def fluxes(self) -> list[Field]:
        """By axis, at order 2 in time."""
        return [field for field in self._schedule.fields if field.rule is not None]


class Wave:
    def __init__(
        self,
        role: Role,
        scheme: Scalar,
        adapter: GridAdapter,
        corrections: Mapping[Side, Correction],
        ghost_weights: Mapping[Side, Mapping[Key, Coefficient]],
        varies_stiffness: bool,
        threads: int,
    ) -> None:
        self._role, self._scheme, self._problem = role, scheme, adapter.problem
        self._varies_stiffness = varies_stiffness
        self.probes: dict[Side, Probes] = {}
        rewritten = {
            side: Correction(each.nodes, partial(self._force, side, each, ghost_weights.get(side)))
            for side, each in corrections.items()
        }
        dtype = PRECISIONS[self._problem.options.precision]
        lined = _Lined(adapter.problem, adapter.boundary, adapter, rewritten)
        self.leapfrog = leapfrog = _Leapfrog(scheme, lined, dtype)
        (self.u,), self.predictors = leapfrog.fields, leapfrog.predictors
        self.fluxes = leapfrog.fluxes() if varies_stiffness else []
        self.sources: dict[Field, Action] = {}
        """What is added to a field, a predictor or a flux once it is computed."""
        driven = (self.u, *self.predictors, *self.fluxes)
        self._actions = leapfrog.actions(threads, {f: partial(self._drive, f) for f in driven})
        self._heard: Floats = np.empty(0)
        self._pushed: Floats = np.empty(0)

    def rest(self) -> None:
        for array in self.leapfrog.state():
            array[...] = 0

    def forces_at(self, points: Floats) -> PointWeights:
        if not np.array_equal(points, self._pushed):
            self._forces, self._pushed = forcing(self._problem, self._scheme, 0, points), points
        return self._forces

    def fire(self, forces: PointWeights, field: Field, signals: Floats) -> None:
        self.sources[field] = injector(forces, field, self.leapfrog.inverse_masses[field], signals)

    def listen_at(self, points: Floats) -> None:
        if not np.array_equal(points, self._heard):
            weights = reading(self._problem, self._scheme, 0, points)
            self._record, self._heard = Recorder(weights, len(points), self.u), points

    def advance(self, steps: range, traces: Floats | None = None) -> None:
        for step in steps:
            for action in self._actions:
                action(step)
            if traces is not None:
                self._record(step + 1, traces[step + 1])

    def _drive(self, field: Field, step: int) -> None:
        if field in self.sources:
            self.sources[field](step)

    def _force(
        self, side: Side, own: Correction, weights: Mapping[Key, Coefficient] | None, line: Line
    ) -> Sums:
        force, strip = own.force(line), line.strip
        keys = {coefficient: key for key, coefficient in (weights or {}).items()}
        varied = {
            constant.slot: (keys.get(coefficient), index)
            for (coefficient, index), constant in strip.constants.items()
            if coefficient in keys or self._varies_stiffness
        }
        if probes := derivatives.add_probes(strip, varied):
            constants = [varied[strip.steps[index].factor or 0] for index in probes]
            self.probes[side] = Probes(strip, list(probes.values()), constants)
        if self._role == "forward":
            derivatives.show_operands(strip, probes)
        elif self._role == "change":
            derivatives.add_to_products(strip, probes)
        else:
            read = slice(line.origin // 2, line.origin + line.nodes + 1)
            force[read] = derivatives.transpose(strip, probes, force[read].tolist())
        return force


def ghost_correction(weights: Mapping[Key, Coefficient | float]) -> Correction:
    """The force of the ghosts that a one-way equation gives, where the step takes them as zero."""
    order = max(inward for _, inward in weights)

    def force(line: Line) -> Sums:
        strip, first, depth = line.strip, line.origin + line.nodes + 1, line.origin // 2
        past = [[strip.memory() for _ in range(order + depth)] for _ in range(order)]
        levels = [line.values[first - order : first].tolist(), *past]
        for node in range(order, order + depth):
            ghost = Sum()
            for (ago, inward), weight in weights.items():
                if isinstance(weight, Coefficient):
                    ghost -= strip.kept(levels[ago][node - inward], strip.constant(weight, 0))
                elif ago or inward:
                    ghost -= levels[ago][node - inward] * weight
            levels[0].append(strip.kept(ghost))
        for ago in range(order, 0, -1):
            for memory, value in zip(levels[ago], levels[ago - 1], strict=True):
                strip.assign(memory, value)
        ghosts = np.full(len(line.values), Sum())
        ghosts[first : first + depth] = levels[0][order:]
        if line.staggered:
            ghosts = line.flux(differenced(ghosts, line.inner))
        return differenced(ghosts, line.outer)

    return Correction(order - 1, force)
