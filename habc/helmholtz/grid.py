"""The cells of the domain and of what surrounds it. Unknowns lie at their centres."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator

from habc.arrays import Complexes, Floats, Indices
from habc.helmholtz import compact
from habc.helmholtz.adapter import RADIUS, CellAdapter
from habc.kernels.interpolation import End, axis_weights
from habc.kernels.multifrontal.stencil import Face

_MIRRORS: dict[str, End] = {"dirichlet": "odd", "neumann": "even"}


@dataclass(frozen=True)
class Axis:
    spacing: float
    cells: int
    """Of the domain alone."""
    outside: tuple[Floats, Floats]
    """The widths of the cells beyond each end, going outwards, in units of `spacing`."""
    conditions: tuple[str, str]
    """On its two outer edges."""
    spare: int = 0
    """How many of the cells outside lie before the boundary's own, for a wider stencil's points."""

    @property
    def count(self) -> int:
        return self.cells + sum(map(len, self.outside))

    @property
    def inside(self) -> slice:
        return slice(len(self.outside[0]), len(self.outside[0]) + self.cells)

    @cached_property
    def widths(self) -> Floats:
        before, after = self.outside
        return self.spacing * np.concatenate([before[::-1], np.ones(self.cells), after])

    @cached_property
    def centres(self) -> Floats:
        before, after = (np.cumsum(widths) - widths / 2 for widths in self.outside)
        inside = np.arange(self.cells) + 0.5
        return self.spacing * np.concatenate([-before[::-1], inside, self.cells + after])

    @property
    def faces(self) -> Floats:
        return np.append(self.centres - self.widths / 2, self.centres[-1] + self.widths[-1] / 2)

    @property
    def depths(self) -> Floats:
        """How many of the boundary's cells deep each centre lies; negative before them."""
        places = np.arange(self.count) + 0.5
        return np.maximum(self.inside.start - places, places - self.inside.stop) - self.spare


_ONE_CELL_DEEP = Axis(1.0, 1, (np.empty(0), np.empty(0)), ("neumann", "neumann"))


@dataclass(frozen=True)
class CellGrid:
    """Always of two axes: in 1-D the second has a single cell of unit width."""

    axes: tuple[Axis, Axis]
    dimension: int
    is_compact: bool
    """Whether the stencil has nine points, and not five."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.axes[0].count, self.axes[1].count

    @property
    def unknowns(self) -> int:
        return math.prod(self.shape)

    @property
    def conditions(self) -> Mapping[Face, str]:
        return {
            (index, high): axis.conditions[high]
            for index, axis in enumerate(self.axes)
            for high in (False, True)
        }

    @property
    def domain_axes(self) -> tuple[Floats, ...]:
        """The centres of the domain's own cells."""
        return tuple(axis.centres[axis.inside] for axis in self.axes[: self.dimension])

    def centres(self) -> Floats:
        lines = np.meshgrid(*(axis.centres for axis in self.axes[: self.dimension]), indexing="ij")
        return np.stack(lines, axis=-1).reshape(-1, self.dimension)

    def weights(self, points: Floats) -> sparse.csr_array:
        """Point × cell: it samples a field in the closed domain, and its transpose spreads δ."""
        cells, weights = np.zeros((len(points), 1), dtype=int), np.ones((len(points), 1))
        for index, axis in enumerate(self.axes[: self.dimension]):
            nodes, shares = self._along(axis, points[:, index])
            nodes = nodes * (self.shape[1] if index == 0 else 1)
            cells = (cells[:, :, None] + nodes[:, None]).reshape(len(points), -1)
            weights = (weights[:, :, None] * shares[:, None]).reshape(len(points), -1)
        rows = np.repeat(np.arange(len(points)), cells.shape[1])
        places = rows, cells.ravel()
        return sparse.csr_array((weights.ravel(), places), (len(points), self.unknowns))

    def domain_fields(self, unknowns: Complexes) -> Complexes:
        """Shot × x × z at the centres of the domain's cells, from cell × shot."""
        fields = unknowns.reshape(*self.shape, -1)
        for index, axis in enumerate(self.axes[: self.dimension]):
            nodes, shares = self._along(axis, axis.centres[axis.inside])
            places = np.indices(nodes.shape)[0].ravel(), nodes.ravel()
            matrix = sparse.csr_array((shares.ravel(), places), (axis.cells, axis.count))
            matrix.eliminate_zeros()
            lines = fields.swapaxes(0, index)
            lines = (matrix @ lines.reshape(axis.count, -1)).reshape(-1, *lines.shape[1:])
            fields = lines.swapaxes(0, index)
        return np.moveaxis(fields, -1, 0)

    def _along(self, axis: Axis, coordinates: Floats) -> tuple[Indices, Floats]:
        """The cells that points touch on one axis, and their weights."""
        low, high = (
            "open" if len(outside) else _MIRRORS[condition]
            for outside, condition in zip(axis.outside, axis.conditions, strict=True)
        )
        places = np.clip(coordinates / axis.spacing, 0, axis.cells)
        if self.is_compact:
            nodes, shares = compact.point_weights(places, axis.cells, (low, high))
        else:
            nodes, shares = axis_weights(places, axis.cells, RADIUS, (low, high), centred=True)
        return nodes + axis.inside.start, shares

    def picture(self, fields: Floats, points: Floats) -> Floats:
        """Fields of frame × cell at any points, linear between centres and NaN beyond the grid."""
        axes = self.axes[: self.dimension]
        values = fields.T.reshape(*self.shape[: self.dimension], -1)
        lines = []
        for axis in axes:
            # A little over half a cell, so that points on a closed side are inside.
            low, high = axis.centres[[0, -1]] + 0.5001 * axis.widths[[0, -1]] * [-1, 1]
            lines.append(np.concatenate([[low], axis.centres, [high]]))
        values = np.pad(values, [(1, 1)] * len(axes) + [(0, 0)], mode="edge")
        return RegularGridInterpolator(lines, values, bounds_error=False)(points).T


def lay_out(adapter: CellAdapter) -> CellGrid:
    """It allocates next to nothing until its arrays are asked for."""
    problem = adapter.problem
    box, axes = problem.box, [_ONE_CELL_DEEP, _ONE_CELL_DEEP]
    is_compact, spare = problem.order == compact.ORDER, adapter.spare_cells
    for index, (spacing, cells) in enumerate(zip(problem.spacing, problem.cells, strict=True)):
        low, high = (
            (np.append(np.ones(spare), adapter.widths(index)), adapter.condition(side))
            if side in box.open_sides
            else (np.empty(0), box.conditions[side.name])
            for side in box.sides
            if side.axis == index
        )
        axes[index] = Axis(float(spacing), cells, (low[0], high[0]), (low[1], high[1]), spare)
    return CellGrid((axes[0], axes[1]), box.dimension, is_compact)
