"""A sponge: u_tt + 2hω·u_t = c²∇²u, with a damping factor h that rises through the layer."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, Literal, Self

import numpy as np

from habc.arrays import Complexes, Floats
from habc.boundaries.base import Solves
from habc.boundaries.layer import DampingKeys, DampingLayer
from habc.boundaries.outline import rectangle
from habc.echo.viscous import responses, slices
from habc.echo.waves import Coefficient, Waves
from habc.geometry import Outline
from habc.problem import Problem
from habc.schema.section import NonNegative, Positive
from habc.sizing.criterion import whole_cells

_WAVELENGTHS, _FEWEST_CELLS, _MOST_CELLS = 2.0, 20, 100
# Sources and receivers on a side reach into these, so they do not grow.
_PLAIN_CELLS = 2
# How much the cells of a `vg-sbc` grow, and the points in a wavelength that its last ones keep.
_GROWTH, _POINTS_GROWN = 5.0, 4


class SpongeKeys(DampingKeys):
    sponge: Literal["cerjan", "c-sbc", "n-sbc", "vg-sbc"] | None = None
    """Cerjan's taper, or a damping factor at one representative frequency (`c-sbc`), at each
    frequency (`n-sbc`), or at each frequency on a growing grid (`vg-sbc`)."""
    sponge_degree: Positive | None = None
    """The power with which the damping factor rises through the sponge."""
    sponge_maximum: NonNegative | None = None
    """The damping factor h at the sponge's outer edge."""

    def factor(self, depths: Sequence[Floats]) -> Floats:
        """h on a grid, from the depth along each axis as a share of the cells.

        In the corners the larger depth counts.
        """
        degree = self.sponge_degree or (4 if self.sponge == "vg-sbc" else 2)
        maximum = 1.0 if self.sponge_maximum is None else self.sponge_maximum
        depth = reduce(np.maximum, np.meshgrid(*depths, indexing="ij", sparse=True))
        return maximum * np.clip(depth, 0, 1) ** degree

    def widths(self, cells: int) -> Floats:
        """Of the cells going outwards, in the domain's, where the solver lets them grow."""
        growth = self.growth or (_GROWTH if self.sponge == "vg-sbc" else 1.0)
        count = max(cells, _PLAIN_CELLS)
        widths = 1 + (growth - 1) * (np.arange(1, count + 1) / count) ** 2
        widths[:_PLAIN_CELLS] = 1
        return widths


class Sponge(DampingLayer[SpongeKeys]):
    name, table, rank = "sponge", SpongeKeys, 40
    why_default = "The default for a sponge: two wavelengths, in 20 to 100 cells."

    def default_cells(self, problem: Problem) -> int:
        cells = whole_cells(_WAVELENGTHS * self.wavelength, problem.cell_size)
        return min(max(cells, _FEWEST_CELLS), _MOST_CELLS)

    def sized(self, problem: Problem, solves: Solves) -> Self:
        """The nine-point stencil's cells start out coarse, so they have less room to grow."""
        keys: Any = self.keys
        if keys.sponge == "vg-sbc" and keys.growth is None and problem.order > 2:
            points = problem.model.limits("speed")[0] / problem.frequency / problem.spacing.max()
            keys = keys.changed(growth=round(float(np.clip(points / _POINTS_GROWN, 1, _GROWTH)), 2))
            return replace(self, keys=keys).sized(problem, solves)
        return super().sized(problem, solves)

    def outline_of(self, problem: Problem, cells: int) -> Outline:
        if problem.method != "helmholtz":
            return rectangle(problem, cells)
        widths = self.keys.widths(cells)[:cells]
        return rectangle(problem, float(widths.sum()), float(widths[-1]))

    def reflection(self, problem: Problem, waves: Waves, edge: Coefficient) -> Complexes:
        box = problem.box

        def profile(points: Floats) -> Floats:
            return 2 * self.keys.factor([box.distance(points) / self.thickness])

        is_own = self.keys.sponge in ("n-sbc", "vg-sbc")
        omega = waves.omega if is_own else np.array([2 * np.pi * self.frequency])
        inner, outer = responses(waves, slices(waves, box, self.outline, profile), omega)
        return np.diagonal(inner - outer, 0, 1, 2) if is_own else (inner - outer)[..., 0]


KIND = Sponge
