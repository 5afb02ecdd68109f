"""The stretched cells of a matched layer in time: their filters, and what they add to a step."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import eigvalsh

from habc.arrays import Floats
from habc.fem.exterior import Exterior
from habc.fem.joint import Joint
from habc.geometry import Side
from habc.kernels import lines
from habc.sizing.matched import Stretches


class Lines:
    """All lines of this rank. Their share of B·u is −Δt²·c²·w, with w of `habc.kernels.lines`."""

    def __init__(
        self,
        exterior: Exterior,
        stretches: Mapping[str, Stretches],
        step: float,
        dtype: Any,
        viscosity: float = 0.0,
    ) -> None:
        """`viscosity` is a time: the stiffness along the lines acts on u + viscosity·∂u/∂t."""
        self.exterior, planes = exterior, exterior.planes
        self.unknowns = slice(len(exterior.mesh_mass), exterior.owned)
        tables = {name: _table(exterior.joint, each, step) for name, each in stretches.items()}
        self.gains = {name: table[1:, lines.GAIN] for name, table in tables.items()}
        self.decays = {name: -table[1:, lines.POLE] for name, table in tables.items()}
        """With the `gains`, each side's filters."""
        self._tables = np.array(list(tables.values()), dtype)

        chunks, weights = [], [np.empty(0)]
        self.bounds = np.zeros(exterior.owned)
        """What they add to Gershgorin's bounds on B."""
        for sides, start, squares in exterior.blocks():
            for index, side in enumerate(sides):
                weight = np.tile(step**2 * squares[index], planes ** (len(sides) - 1 - index))
                bounds = np.outer(self._bounds(side), weight).ravel()
                for first in start + bounds.size * np.arange(planes**index):
                    self.bounds[self.unknowns][first : first + bounds.size] += bounds
                    weights.append(weight)
                    for line in range(0, len(weight), lines.CHUNK):
                        count = min(lines.CHUNK, len(weight) - line)
                        chunks.append(
                            (first + line, len(weight), count, [*tables].index(side.name))
                        )
        self._chunks = np.array(chunks, dtype=np.int64).reshape(-1, 4)
        self._weights = np.concatenate(weights).astype(dtype)
        self._filters, self._lead = 2 * (planes - 1) * len(self._weights), dtype(viscosity / step)
        count = exterior.owned - self.unknowns.start
        self.memories = np.zeros(self._filters + count * (viscosity > 0), dtype)
        """Those of the filters, and then the last field if there is a viscosity."""
        self._scratch = lines.scratch_for(self._tables)
        self._mean, self._unused = np.zeros((2, count), dtype)
        self._number = dtype

    def normal(self, side: Side) -> tuple[Floats, Floats]:
        """M and K along a side's normal, with the filters' gains for the stretches."""
        return self.exterior.joint.matrices(self.gains[side.name])

    def slow_down(self, inertia: Floats) -> None:
        """Multiply the mass by these factors at the unknowns, which are equal along a line."""
        firsts = [np.arange(start, start + count) for start, _, count, _ in self._chunks]
        self._weights /= inertia[self.unknowns][np.concatenate([np.empty(0, int), *firsts])]

    def add_product(self, u: Floats, out: Floats, scale: float) -> None:
        """−scale·B·u, with no memories: the part of a step that an implicit scheme solves for."""
        self._sweep(u[self.unknowns], out[self.unknowns], scale, 0, False)

    def leap(self, now: Floats, out: Floats) -> None:
        self._sweep(
            self._led(now) if self._lead else now[self.unknowns], out[self.unknowns], 1, 1, True
        )

    def predict(self, predicted: Floats, out: Floats) -> None:
        self._mean[:] = self._led(predicted) if self._lead else predicted[self.unknowns]
        self._sweep(self._mean, out[self.unknowns], 1, 1, False)

    def correct(self, acceleration: Floats, share: float) -> None:
        """Feed the filters the scheme's mean field: the prediction and this much more."""
        self._mean += self._number(share) * acceleration[self.unknowns]
        self._sweep(self._mean, self._unused, 0, 1, True)

    def _led(self, u: Floats) -> Floats:
        lines.extrapolate(u[self.unknowns], self.memories[self._filters :], self._lead, self._mean)
        return self._mean

    def _sweep(self, u: Floats, out: Floats, scale: float, recall: float, remembers: bool) -> None:
        arrays = self._chunks, self._tables, self._weights, self.memories, self._scratch
        numbers = self._number(scale), self._number(recall)
        lines.add_second_differences(*arrays, u, out, *numbers, remembers)

    def _bounds(self, side: Side) -> Floats:
        """For each plane. They must be equal on those that the mass couples."""
        mass, stiffness = self.normal(side)
        spring = stiffness[0, 0]
        stiffness[1, 1] += spring
        outer = eigvalsh(stiffness[1:, 1:], mass[1:, 1:])[-1]
        return np.array([2 * spring / mass[0, 0], *itertools.repeat(outer, len(mass) - 1)])


def _table(joint: Joint, stretches: Stretches, step: float) -> Floats:
    """S = 1 + σ/(α + ∂t) by the trapezoidal rule, and the tridiagonal mass after elimination."""
    shifts, rate = np.array(stretches.shifts), 2 / step
    gains, poles = (
        1 + np.array(stretches.strengths) / (shifts + rate),
        (shifts - rate) / (shifts + rate),
    )
    mass, table = joint.matrices(gains)[0], np.zeros((len(gains) + 1, 6))
    table[1:, lines.GAIN], table[:, lines.INVERSE_GAIN] = gains, 1 / np.r_[joint.lengths[1], gains]
    table[1:, lines.POLE], table[1:, lines.ZERO] = poles, poles + gains - 1
    table[:-1, lines.COUPLING] = mass.diagonal(1)
    table[:, lines.PIVOT] = np.linalg.cholesky(mass).diagonal() ** -2
    return table
