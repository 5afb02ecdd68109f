"""Sources and receivers between the nodes of a regular grid."""

from typing import Literal

import numpy as np

from habc.arrays import Floats, Indices

type End = Literal["open", "even", "odd", "one-sided"]
"""Past an axis' end the field goes on, is its mirror image with either sign, or is unknown."""

ROUNDING = 1e-9
"""A point within this share of a cell from a node is on it."""
_ONE_SIDED_RADIUS = 2


def axis_weights(
    positions: Floats,
    cells: int,
    radius: int,
    ends: tuple[End, End],
    *,
    centred: bool = False,
    derivative: bool = False,
) -> tuple[Indices, Floats]:
    """The nodes round each position and their weights, both position × 2·radius.

    The axis runs from 0 to `cells`, in which unit the positions are. Node i lies at i, or at
    i + ½ if `centred`. Nodes past a mirror are folded back, so a node may be listed twice; those
    past an open end keep their number. The weights are a sinc function under a binomial window
    (Lagrange's), which is of order 2·radius, where a Kaiser window has a floor of error.
    """
    first, last = (0.5, cells - 1) if centred else (0.0, cells)
    place = np.asarray(positions, dtype=float) - first
    place = np.where(np.abs(place - np.round(place)) < ROUNDING, np.round(place), place)
    below = np.floor(place).astype(np.int64)
    start = below - radius + 1
    weights = _lagrange(place - start, 2 * radius, derivative)

    # A wide one-sided polynomial swings, so these points get a short one.
    lowest = 0 if ends[0] == "one-sided" else -np.inf
    highest = last if ends[1] == "one-sided" else np.inf
    cut = (start < lowest) | (start + 2 * radius - 1 > highest)
    count = 2 * min(radius, _ONE_SIDED_RADIUS)
    start[cut] = np.clip(below[cut] - count // 2 + 1, lowest, highest - count + 1)
    weights[cut] = 0
    weights[cut, :count] = _lagrange(place[cut] - start[cut], count, derivative)

    nodes = np.where(weights != 0, start[:, None] + np.arange(2 * radius), start[:, None])
    places, weights = _fold(nodes + first, weights, cells, ends)
    return (places - first).astype(np.int64), weights


def rate_of_change(traces: Floats, step: float) -> Floats:
    """The derivative of shot × time × …, from a spline of degree 7."""
    from scipy.interpolate import make_interp_spline

    times = step * np.arange(traces.shape[1])
    if len(times) == 1:
        return np.zeros_like(traces)
    return make_interp_spline(times, traces, k=7 if len(times) > 7 else 1, axis=1)(times, nu=1)


def _lagrange(places: Floats, count: int, derivative: bool) -> Floats:
    """The cardinal polynomials of the nodes 0 to count − 1, or their slopes."""
    nodes = np.arange(count)
    values, slopes = np.ones((len(places), count)), np.zeros((len(places), count))
    for root in nodes:
        others = nodes != root
        gaps = nodes[others] - root
        factors = (places[:, None] - root) / gaps
        slopes[:, others] = slopes[:, others] * factors + values[:, others] / gaps
        values[:, others] *= factors
    return slopes if derivative else values


def _fold(
    places: Floats, weights: Floats, cells: int, ends: tuple[End, End]
) -> tuple[Floats, Floats]:
    mirrors = [
        (level, outward, -1.0 if end == "odd" else 1.0)
        for level, outward, end in zip((0, cells), (-1, 1), ends, strict=True)
        if end in ("even", "odd")
    ]
    while any(((places - level) * outward > 0).any() for level, outward, _ in mirrors):
        for level, outward, sign in mirrors:
            past = (places - level) * outward > 0
            places = np.where(past, 2 * level - places, places)
            weights = np.where(past, sign * weights, weights)
    for level, _, sign in mirrors:
        if sign < 0:
            weights = np.where(places == level, 0.0, weights)
    return places, weights
