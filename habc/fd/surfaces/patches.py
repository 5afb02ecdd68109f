"""What a difference has beyond the plain stencil, on a part of the grid."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.ndimage import find_objects, label
from scipy.sparse import csr_array

from habc.arrays import Floats
from habc.fd.grid import NodeGrid
from habc.fd.point_weights import PointWeights, joined
from habc.kernels.engine.fields import Coefficient, Field, Linear, total
from habc.kernels.engine.regions import FAR, holds, with_span
from habc.kernels.engine.sweep import Action
from habc.kernels.gathering import gather

ROUNDING = 1e-11


@dataclass(frozen=True)
class Slab:
    """On some rows of one axis, with weights that vary along that axis alone."""

    grid: NodeGrid
    axis: int
    span: range
    taps: Mapping[int, Floats]

    def applied(self, value: Linear) -> Linear:
        grid, axis = self.grid, self.axis
        corner = tuple(self.span.start * (other == axis) for other in grid.axes)
        rule = total(
            Coefficient(grid.along(axis, tap), corner) * value.convolved(axis, {by: 1.0})
            for by, tap in self.taps.items()
        )
        region = with_span((range(-FAR, FAR),) * len(corner), axis, self.span)
        return Field(region, rule=rule, local=True).at()

    def pulled(self, spread: PointWeights) -> PointWeights:
        """The transpose: from weights on the difference to those on what is differenced."""
        rows = spread.nodes[self.axis] - self.span.start
        inside = (rows >= 0) & (rows < len(self.span))
        taps = {by: inside * tap.take(rows, mode="clip") for by, tap in self.taps.items()}
        return spread.convolved(self.axis, taps)

    def actions(self) -> dict[Field, Action]:
        return {}


def slabs(
    grid: NodeGrid, axis: int, taps: Mapping[int, Floats], plain: Mapping[int, float]
) -> list[Slab]:
    """From the weights of h·d/dx in every row of the axis."""
    changes = {by: tap - plain.get(by, 0.0) for by, tap in taps.items()}
    changed = np.abs(list(changes.values())).max(axis=0) > ROUNDING
    return [
        Slab(
            grid,
            axis,
            range(run.start, run.stop),
            {by: change[run] / grid.spacing[axis] for by, change in changes.items()},
        )
        for (run,) in find_objects(label(changed)[0])
    ]


@dataclass(frozen=True)
class Scatter:
    """Anywhere: a matrix between the flat indices of an array of this shape."""

    shape: tuple[int, ...]
    matrix: csr_array
    blocks: tuple[int, ...] = ()
    """How many ranks share each axis."""
    _uses: list[tuple[Field, Field]] = field(default_factory=list)

    def applied(self, value: Linear) -> Linear:
        """The engine has no sparse matrices, so it gets a field of zeros that `actions` fill.

        That field is read and written with a shift, which puts each into a sweep of its own.
        """
        (term,), rows = value.terms, np.unravel_index(self._rows, self.shape)
        region = tuple(
            range(at.min() + (a == 0), at.max() + 1 + (a == 0)) for a, at in enumerate(rows)
        )
        rule = value.convolved(0, {-1: 0.0})
        for axis in np.flatnonzero(np.greater(self.blocks, 1)).tolist():
            # What the matrix reads must also be there at the edge of a rank's block.
            gaps = np.diff(np.unravel_index(self.matrix.tocoo().coords, self.shape)[axis], axis=0)
            rule = rule.convolved(axis, {int(gaps.min()): 0.0, int(gaps.max()): 0.0})
        filled = Field(region, rule=rule, local=True)
        self._uses.append((filled, term.field))
        return filled.at().convolved(0, {1: 1.0})

    @property
    def _rows(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.matrix.indptr))

    def actions(self) -> dict[Field, Action]:
        """For each field that `applied` made, once it has storage."""
        found: dict[Field, Action] = {}
        for filled, source in self._uses:
            if not hasattr(filled, "storage"):
                continue  # It lies in another rank's block.
            rows = np.array(np.unravel_index(self._rows, self.shape))
            rows[0] += 1
            kept = holds(filled.storage.region, rows)
            matrix, to, of = self.matrix[self._rows[kept]], filled.storage, source.storage
            columns = of.strides @ np.array(np.unravel_index(matrix.indices, self.shape))
            targets = to.offset(0) + to.strides @ rows[:, kept]
            entries = matrix.indptr.astype(np.int64), columns, matrix.data
            found[filled] = partial(gather, to.flat, targets, of.flat, of.offsets(0), *entries)
        return found

    def pulled(self, spread: PointWeights) -> PointWeights:
        """The transpose: from weights on the difference to those on what is differenced."""
        picked = self.matrix[np.ravel_multi_index(tuple(spread.nodes), self.shape)].tocoo()
        nodes = np.array(np.unravel_index(picked.col, self.shape))
        weights = picked.data * spread.weights[picked.row]
        return joined([PointWeights(spread.owners[picked.row], nodes, weights)])


type Patch = Slab | Scatter
