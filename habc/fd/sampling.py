"""The model's values on the grid."""

from collections.abc import Callable, Collection

import numpy as np

from habc.arrays import Floats
from habc.fd.grid import NODES, Half, NodeGrid, mesh_points
from habc.kernels.engine.fields import Coefficient
from habc.model.extension import ExtendedModel

CONSTANT_CELLS = 3
"""Higdon's condition is stable only if the model is constant over the cells that it reads."""
_POINTS_AT_ONCE = 2**19
_SAMPLES_ACROSS_A_CELL = {1: 8, 2: 4, 3: 2}


def sample(
    grid: NodeGrid,
    model: ExtendedModel,
    quantity: Callable[[Floats], Floats],
    half: Half = NODES,
    harmonic: Collection[int] = (),
) -> Floats:
    """A function of position on the whole grid, with length 1 along axes where it is constant.

    Regions have sharp edges, which lie where they should only if each cell gets its average:
    a harmonic one along the axes in `harmonic`, and an arithmetic one along the others.
    """
    spans = []
    for inside, pads in zip(grid.domain(half), grid.pads, strict=True):
        # The straight extension changes no more after one cell.
        low, high = (min(pad, max(1, pad - CONSTANT_CELLS) if model.origin else 1) for pad in pads)
        spans.append(range(inside.start - low, inside.stop + high))
    count = _SAMPLES_ACROSS_A_CELL[len(spans)] if model.model.regions else 1
    offsets = (np.arange(count) + 0.5) / count - 0.5
    first, *others = (
        grid.coordinates(axis, span, axis in half)[:, None] + offsets * grid.spacing[axis]
        for axis, span in enumerate(spans)
    )
    slabs = 1 + first.size * int(np.prod([other.size for other in others])) // _POINTS_AT_ONCE
    parts = np.array_split(first, min(slabs, len(first)))
    values = np.concatenate([_averages(quantity, [part, *others], harmonic) for part in parts])
    return Coefficient(values, tuple(span.start for span in spans)).on(grid.whole(half))


def _averages(
    quantity: Callable[[Floats], Floats], axes: list[Floats], harmonic: Collection[int]
) -> Floats:
    """Each axis is cell × sample within the cell."""
    values = quantity(mesh_points([axis.ravel() for axis in axes]))
    values = values.reshape([count for axis in axes for count in axis.shape])
    if axes[0].shape[1] > 1:
        with np.errstate(divide="ignore"):
            values = 1 / np.mean(1 / values, tuple(2 * a + 1 for a in harmonic), keepdims=True)
    return values.mean(tuple(range(1, values.ndim, 2)))
