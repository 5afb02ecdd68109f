"""A model whose values carry their derivatives by the samples of its grids."""

import itertools
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from habc.arrays import Floats
from habc.kernels.autodiff import Active, linear
from habc.model.extension import ExtendedModel
from habc.model.grid import Grid


@dataclass(frozen=True, eq=False, kw_only=True)
class ActiveGrid(Grid):
    samples: Active

    def at(self, points: Floats) -> Any:
        return linear(
            self.samples,
            lambda values: Grid.at(replace(self, values=values), points),
            lambda weights: self._spread(weights, points),
        )

    def _spread(self, weights: Floats, points: Floats) -> Floats:
        """The transpose of `at`."""
        shape, axes = self.values.shape, []
        for index, count in zip(self.indices(points), shape, strict=True):
            place = np.clip(index, 0, count - 1)
            below = place.astype(int)
            above, share = np.minimum(below + 1, count - 1), place - below
            axes.append([(below, 1 - share), (above, share)][: 1 + share.any()])
        sums = np.zeros(self.values.size)
        for corner in itertools.product(*axes):
            flat, shares = 0, weights
            for (index, share), count in zip(corner, shape, strict=True):
                flat, shares = flat * count + index, shares * share
            np.add.at(sums, flat, shares)
        return sums.reshape(shape)


def activated(model: ExtendedModel) -> tuple[ExtendedModel, list[Active]]:
    """The model, and the samples of its `variable` properties from which derivatives start."""
    medium = model.model
    grids = {name: cast(Grid, medium.background[name]) for name in medium.variable}
    active = {
        name: ActiveGrid(g.values, g.spacing, g.origin, g.depths, samples=Active(g.values))
        for name, g in grids.items()
    }
    medium = replace(medium, background={**medium.background, **active})
    return replace(model, model=medium), [grid.samples for grid in active.values()]


def deactivated(model: ExtendedModel) -> ExtendedModel:
    background = {
        name: Grid(g.values, g.spacing, g.origin, g.depths) if isinstance(g, ActiveGrid) else g
        for name, g in model.model.background.items()
    }
    return replace(model, model=replace(model.model, background=background))
