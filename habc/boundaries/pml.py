"""The perfectly matched layer: where it stretches, and how strongly."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from habc.arrays import Array, Complexes, Floats
from habc.boundaries.base import Solves
from habc.boundaries.exposure import exposures
from habc.boundaries.layer import Layer, LayerKeys, as_given
from habc.boundaries.outline import ShapeKeys, shaped
from habc.echo.lines import ladder
from habc.echo.viscous import slices
from habc.echo.waves import Coefficient, PlaneWaves, Waves
from habc.geometry import Box, Outline
from habc.hull import Hull
from habc.problem import Problem
from habc.schema.section import Number, Positive
from habc.sizing.hyperellipse import lowest_degree
from habc.sizing.stretch import Stretch, design_stretch, fit_stretch

_POINTS, _FEWEST_CELLS, _COMPARED_POINTS = 16, 4, (3, 5, 8, 12, 20)
# The share of its thickness that a rounded one keeps at the corners, where most of its echo arises.
_CORNER = 0.85


class PmlKeys(ShapeKeys, LayerKeys):
    pml_reflection: Annotated[Number, Field(gt=0, lt=1)] | None = None
    """The PML's nominal reflection at normal incidence; fitted to the case where not given."""
    pml_shift: Positive | None = None
    """The PML's shift α in 1/s, below which waves pass unabsorbed. Where not given it is fitted
    too, or beside a given `pml_reflection` it is 0.05 times the peak angular frequency."""


@dataclass(frozen=True, kw_only=True)
class Pml(Layer[PmlKeys]):
    name, table, rank = "pml", PmlKeys, 50
    why_default = "The default for a PML: 16 grid intervals."

    stretch: Stretch = Stretch(reflection=1.0, shift=0.0)

    def default_cells(self, problem: Problem) -> int:
        return max(_FEWEST_CELLS, math.ceil(_POINTS / problem.points_per_cell))

    @classmethod
    def compared_cells(cls, problem: Problem) -> list[float]:
        return [points / problem.points_per_cell for points in _COMPARED_POINTS]

    def outline_of(self, problem: Problem, cells: int) -> Outline:
        return shaped(problem, self.keys, cells, _default_degree)

    def tuned(self, problem: Problem, solves: Solves) -> Self:
        points, given = self.cells * problem.points_per_cell, self.keys.pml_reflection
        stretch = design_stretch(points, self.frequency, given)
        if given is None and problem.model.equation != "elastic":
            # As in `reflection`, so many linear cells stand in for one of a higher order.
            finer, method = problem.points_per_cell**2, problem.method
            sides = tuple(exposures(problem, (problem.spacing / finer).tolist()).values())
            step = problem.step if method == "fd" else 0.0
            stretch = fit_stretch(sides, self.cells * finer, self.frequency, step, method == "fem")
        return replace(self, stretch=stretch._replace(shift=self.keys.pml_shift or stretch.shift))

    def strength(self, problem: Problem, points: Floats) -> Floats:
        """σ in 1/s for each axis, shaped like `points`.

        It takes the highest speed of each side, since σ_j may vary along its own axis only.
        """
        box, sigma = problem.box, np.zeros_like(points)
        ramps = _ramps(box, self.outline)
        for side in box.open_sides:
            depth = (points[..., side.axis] - box.level(side)) * (1 if side.high else -1)
            speed = self.model.fastest_beyond(side, problem.cells)
            sigma[..., side.axis] += self.stretch.strength(depth, ramps[side.name], speed)
        return sigma

    def along_normal(self, problem: Problem, depths: Floats) -> tuple[Floats, Floats]:
        """Round a hull: σ and its integral from the boundary, which depend on the depth alone."""
        speed = max(self.model.fastest_beyond(s, problem.cells) for s in problem.box.open_sides)
        site = depths, self.thickness, speed
        return self.stretch.strength(*site), self.stretch.integral(*site)

    def damping_at(self, problem: Problem, points: Floats) -> Floats:
        if isinstance(problem.box, Hull):
            return self.along_normal(problem, problem.box.distance(points))[0]
        return self.strength(problem, points).sum(axis=1)

    def reflection(self, problem: Problem, waves: Waves, edge: Coefficient) -> Complexes:
        """That of a row of lumped linear cells, enough of which stand in for a higher order."""
        count = self.cells * problem.points_per_cell**2
        layer = slices(waves, problem.box, self.outline, partial(self.damping_at, problem), count)

        def coefficient(planes: PlaneWaves) -> Array:
            sigma = np.pad(layer.values.T, [(1, 0), (0, 0)])[..., None]
            cells = 1 + sigma / (self.stretch.shift - 1j * planes.omega)
            phase = planes.normal_wavenumber * layer.thickness[:, None] / count
            widths = (cells[1:] + cells[:-1]) / 2
            if problem.method == "fem":
                # The elements end on Sommerfeld's condition, and not on a wall.
                radiated = -1j * planes.omega / planes.speed * layer.thickness[:, None] / count
                cells[-1] += 1 / (radiated - phase**2 * cells[-1] / 2)
            return ladder(phase, cells, widths)

        return waves.reflected(coefficient, self.thickness)

    def chosen_keys(self, problem: Problem) -> PmlKeys:
        keys = super().chosen_keys(problem).fitted(problem, self.outline)
        reflection, shift = self.stretch
        if shift != design_stretch(1, self.frequency).shift:
            keys = keys.changed(pml_shift=shift or None)
        return keys.changed(pml_reflection=reflection) if self.cells else keys

    def reasons(self, problem: Problem) -> dict[str, str]:
        why = super().reasons(problem)
        if self.outline.degree is not None:
            default = "The lowest whole degree that keeps 85 % of the thickness at the corners."
            why["degree"] = as_given("degree") if self.keys.degree else default
        return why


def _default_degree(problem: Problem, cells: int) -> float:
    thickness = cells * problem.cell_size
    return float(math.ceil(lowest_degree(problem.box.size, thickness, _CORNER * thickness)))


def _ramps(box: Box, outline: Outline) -> Mapping[str, float]:
    """The depth at which σ is full, by side.

    A hyperellipse cuts the layer short at the corners. Halfway between the thickness there and
    at the sides balances the echo of the cut against that of a steep ramp.
    """
    if outline.degree is None:
        return outline.thickness
    half, semi_axes = box.size / 2, outline.semi_axes(box)
    thickness = max(outline.thickness.values())
    depths = np.linspace(0, thickness, 257)
    inside = np.sum(((half + depths[:, None]) / semi_axes) ** outline.degree, axis=1) <= 1
    return dict.fromkeys(outline.thickness, (depths[inside].max(initial=0) + thickness) / 2)


KIND = Pml
