"""The model's values on the grid."""

from collections.abc import Callable

import numpy as np

from habc.arrays import Floats
from habc.fd.grid import NODES, Half, NodeGrid
from habc.kernels.engine.fields import Coefficient
from habc.model.extension import ExtendedModel

CONSTANT_CELLS = 3
"""Higdon's condition is stable only if the model is constant over the cells that it reads."""


def on_grid(
    grid: NodeGrid,
    model: ExtendedModel,
    values: Callable[[list[Floats]], Floats],
    half: Half = NODES,
) -> Floats:
    """On the whole grid, `values` that come from the coordinates of the cells on each axis.

    They have length 1 along axes where they are constant, unless the model is `variable`.
    """
    spans = []
    for inside, pads, whole in zip(
        grid.domain(half), grid.entire.pads, grid.whole(half), strict=True
    ):
        # The straight extension changes no more after one cell.
        low, high = (min(pad, max(1, pad - CONSTANT_CELLS) if model.origin else 1) for pad in pads)
        start, stop = inside.start - low, inside.stop + high
        spans.append(range(min(max(start, 0), stop - 1), max(min(stop, whole.stop), start + 1)))
    found = values([grid.coordinates(axis, span, axis in half) for axis, span in enumerate(spans)])
    if model.model.variable:
        # A window may lie wholly beyond what was sampled, which is then one cell thick.
        gaps = [
            (before := min(max(span.start, 0), len(whole) - 1), len(whole) - len(span) - before)
            for span, whole in zip(spans, grid.whole(half), strict=True)
        ]
        return np.pad(found, gaps, "edge")
    return Coefficient(found, tuple(span.start for span in spans)).on(grid.whole(half))
