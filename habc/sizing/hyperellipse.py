"""The curve Σ|x_i/a_i|ⁿ = 1 round a box (Salas et al. 2022, section 3.3 and Appendix F).

The paper's formulas for two axes are written here for any number of them.
"""

import itertools
import math

import numpy as np

from habc.arrays import Floats
from habc.geometry import Box, Outline
from habc.hull import Hull
from habc.sizing.bisection import bisect


def fill(degree: float | None, dimension: int) -> float:
    """The share of its bounding box that the whole shape covers: F_AH/4 in 2-D (Eq. E.3)."""
    if degree is None:
        return 1.0
    return math.gamma(1 + 1 / degree) ** dimension / math.gamma(1 + dimension / degree)


def lowest_degree(size: Floats, thickness: float, clearance: float) -> float:
    """The least real degree ≥ 2 that clears the corners by `clearance` on each axis (Eq. 42)."""
    corner = (size / 2 + clearance) / (size / 2 + thickness)
    if corner.max() >= 1:
        return math.inf
    if np.sum(corner**2) <= 1:
        return 2.0
    surely = np.log(len(size) + 1) / -np.log(corner.max())
    return float(bisect(lambda degree: (corner**degree).sum(axis=0) - 1, np.array(2.0), surely))


def degree_limits(size: Floats, thickness: float, spacing: float) -> tuple[int, int] | None:
    """n_min and n_max (Eqs. 42, 44, 45), or None if the layer is too thin for any degree."""
    clears = lowest_degree(size, thickness, spacing)
    if math.isinf(clears):
        return None
    half, semi_axes = size / 2, size / 2 + thickness
    lowest = max(math.ceil(clears), *_degrees_through(half + spacing, semi_axes))
    on_diagonal = half + thickness * size / np.linalg.norm(size)
    return lowest, max(min(_degrees_through(on_diagonal, semi_axes)), lowest + 1)


def _degrees_through(point: Floats, semi_axes: Floats) -> list[int]:
    """The degrees whose corner is `point` in the arithmetic, geometric and harmonic mean (Eq. 46).

    The corner lies at s·a_i, with the superness s = D^(−1/n) in D dimensions (Eq. 43).
    """
    dimension = len(point)
    superness = (
        point.sum() / semi_axes.sum(),
        np.prod(point / semi_axes) ** (1 / dimension),
        (1 / semi_axes).sum() / (1 / point).sum(),
    )
    return [math.ceil(math.log(dimension) / -math.log(share)) for share in superness]


def area_factor(box: Box, outline: Outline) -> float:
    """F_A: the length, area or volume with the layer over that without (with Eq. E.4's cut)."""
    if isinstance(box, Hull):
        return 1 + box.layer_volume(max(outline.thickness.values(), default=0.0)) / box.volume
    lower, upper = outline.bounds(box)
    if outline.degree is None:
        return float(np.prod((upper - lower) / box.size))
    semi_axes = outline.semi_axes(box)
    reaches = zip((box.centre - lower) / semi_axes, (upper - box.centre) / semi_axes, strict=True)
    total = sum(_orthant(outline.degree, reach) for reach in itertools.product(*reaches))
    return float(total * np.prod(semi_axes / box.size))


def _orthant(degree: float, reach: tuple[float, ...]) -> float:
    """The measure of Σx_iⁿ ≤ 1 within 0 ≤ x_i ≤ reach_i, by the midpoint rule."""
    *across, height = reach
    count = 4096 if len(across) == 1 else 256
    middles = (np.arange(count) + 0.5) / count
    used = sum(axis**degree for axis in np.ix_(*(end * middles for end in across)))
    heights = np.minimum(np.maximum(1 - used, 0) ** (1 / degree), height)
    return math.prod(across) * float(np.mean(heights))
