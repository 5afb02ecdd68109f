"""The model's values on the grid."""

from collections.abc import Callable, Collection

import numpy as np

from habc.arrays import Floats
from habc.fd.grid import NODES, Half, NodeGrid
from habc.kernels.engine.fields import Coefficient
from habc.model.averaging import cell_averages
from habc.model.extension import ExtendedModel

CONSTANT_CELLS = 3
"""Higdon's condition is stable only if the model is constant over the cells that it reads."""


def sample(
    grid: NodeGrid,
    model: ExtendedModel,
    quantity: Callable[[Floats], Floats],
    half: Half = NODES,
    harmonic: Collection[int] = (),
) -> Floats:
    """A function of position on the whole grid, with length 1 along axes where it is constant.

    Each cell gets its average: a harmonic one along the axes in `harmonic`, and an arithmetic one
    along the others.
    """

    def averages(centres: list[Floats]) -> Floats:
        return cell_averages(
            quantity, model, centres, grid.spacing, harmonic, model.model.band_limited
        )

    return on_grid(grid, model, averages, half)


def on_grid(
    grid: NodeGrid,
    model: ExtendedModel,
    values: Callable[[list[Floats]], Floats],
    half: Half = NODES,
) -> Floats:
    """The same for `values` that come from the coordinates of the cells on each axis.

    Those of a `variable` model have their full length along every axis.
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
