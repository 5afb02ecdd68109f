"""Where the contacts of a model cross the lines of a grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from habc.arrays import Floats, Indices
from habc.fd.grid import NodeGrid, mesh_points
from habc.fd.sampling import CONSTANT_CELLS
from habc.kernels.engine.fields import squeezed
from habc.model.extension import ExtendedModel
from habc.model.phases import Phase, phases_at

_BISECTIONS = 24
_POINTS_AT_ONCE = 2**19


@dataclass(frozen=True)
class Contacts:
    """Its arrays start `margin` nodes before the grid and end as many after it, where they hold
    the mirror image or the outermost values. They have length 1 where they are constant."""

    grid: NodeGrid
    model: ExtendedModel
    margin: int

    def places(self, axis: int, indices: Floats | Indices) -> Floats:
        """In metres, where the model is read for grid indices that need not be whole."""
        grid, indices = self.grid.entire, indices + self.grid.corner[axis]
        cells = grid.cells[axis]
        if grid.ends[axis][0] != "open":
            indices = np.abs(indices)
        if grid.ends[axis][1] != "open":
            indices = cells - np.abs(cells - indices)
        low, high = (min(CONSTANT_CELLS, max(0, pad - 1)) for pad in grid.pads[axis])
        origin = grid.coordinates(axis, range(1))[0]
        return origin + np.clip(indices, low, cells - high) * grid.spacing[axis]

    def points(self, indices: Floats) -> Floats:
        """For indices as axis × point."""
        return np.column_stack([self.places(axis, each) for axis, each in enumerate(indices)])

    @cached_property
    def phases(self) -> Indices:
        first, *others = (
            self.places(axis, np.arange(-self.margin, cells + 1 + self.margin))
            for axis, cells in enumerate(self.grid.cells)
        )
        shape = [len(first), *map(len, others)]
        slabs = np.array_split(first, min(len(first), 1 + int(np.prod(shape)) // _POINTS_AT_ONCE))
        found = [self._phases_at(mesh_points([slab, *others])) for slab in slabs]
        return squeezed(np.concatenate(found).reshape(shape))  # type: ignore[arg-type, return-value]

    def _phases_at(self, points: Floats) -> Indices:
        return phases_at(self.model, points).astype(np.int8)

    def solid_sums(self, corners: Indices, offsets: Floats, weights: Floats) -> Floats:
        """For each corner and each row of weights, their sum over the offsets that end in a solid.
        Corners and offsets are in cells, as axis × point."""
        count, sums = offsets.shape[1], []
        for some in np.array_split(corners.T, 1 + corners.shape[1] * count // _POINTS_AT_ONCE):
            indices = (some.T[:, :, None] + offsets[:, None]).reshape(len(offsets), -1)
            is_solid = self._phases_at(self.points(indices)) == Phase.SOLID
            sums.append(is_solid.reshape(-1, count) @ weights.T)
        return np.concatenate(sums)

    @cached_property
    def offsets(self) -> list[Floats]:
        """For each axis, how many cells past a crossed face the contact lies, from −½ to ½."""
        return [self._offsets(axis) for axis in self.grid.axes]

    def _offsets(self, axis: int) -> Floats:
        if self.phases.shape[axis] == 1:
            return np.zeros((1,) * self.phases.ndim)
        shape = [cells + 1 + 2 * self.margin for cells in self.grid.cells]
        crossed = np.diff(self.phases, axis=axis, append=self.phases.take([-1], axis)) != 0
        faces = np.nonzero(np.broadcast_to(crossed, shape))
        own = np.broadcast_to(self.phases, shape)[faces]
        indices = np.array(faces, dtype=float) - self.margin
        indices[axis] += 0.5
        for halving in range(_BISECTIONS):
            before = self._phases_at(self.points(indices)) == own
            indices[axis] += np.where(before, 1, -1) / 2 ** (halving + 2)
        offsets = np.zeros(shape)
        offsets[faces] = np.round(indices[axis] + self.margin - faces[axis] - 0.5, 6)
        return squeezed(offsets)

    def on_grid(self, values: np.ndarray, half: frozenset[int] = frozenset()) -> np.ndarray:
        """Without the margin."""
        spans = zip(self.grid.whole(half), values.shape, strict=True)
        return values[
            *(slice(None) if n == 1 else slice(self.margin, self.margin + len(s)) for s, n in spans)
        ]
