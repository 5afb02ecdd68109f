"""Second-order fast marching (Sethian 1999) from any number of sources at once.

The libraries with wheels march from one source on a node, and do not say whose front came first.
"""

import heapq
import math

import numpy as np

from habc.arrays import Floats, Indices, Mask
from habc.kernels.compiled import kernel


@kernel(fastmath=False)
def march(
    shape: Indices, spacing: Floats, slowness: Floats, times: Floats, firsts: Indices
) -> None:
    """Lower `times` to the first arrivals, and carry the labels `firsts` along with the fronts.

    The arrays are flat, in C order. Times are infinite at first, but for those near the sources.
    """
    known = np.zeros(len(times), dtype=np.bool_)
    # Near a source, second order would undercut the given times, and first order never does.
    smooth = times == math.inf
    front = [(times[node], node) for node in range(len(times)) if not smooth[node]]
    heapq.heapify(front)
    while front:
        node = heapq.heappop(front)[1]
        if known[node]:
            continue
        known[node] = True
        stride = len(times)
        for count in shape:
            stride //= count
            index = node // stride % count
            for way in (-1, 1):
                other = node + way * stride
                if not 0 <= index + way < count or known[other] or slowness[other] == math.inf:
                    continue
                time, first = _upwind(
                    other, shape, spacing, slowness[other], times, firsts, known, smooth[other]
                )
                if time < times[other]:
                    times[other], firsts[other] = time, first
                    heapq.heappush(front, (time, other))


@kernel(fastmath=False)
def _upwind(
    node: int,
    shape: Indices,
    spacing: Floats,
    slowness: float,
    times: Floats,
    firsts: Indices,
    known: Mask,
    smooth: bool,
) -> tuple[float, int]:
    """Solve Σ w·(t − base)² = slowness², with one term for each axis that has a known neighbour."""
    weights = linear = squares = latest = 0.0
    earliest, along_one_axis, first = math.inf, math.inf, 0
    stride = len(times)
    for axis, count in enumerate(shape):
        stride //= count
        index = node // stride % count
        nearest, base, gap = math.inf, 0.0, 0.0
        for way in (-1, 1):
            near, far = node + way * stride, node + 2 * way * stride
            if not 0 <= index + way < count or not known[near] or times[near] >= nearest:
                continue
            nearest, base, gap = times[near], times[near], spacing[axis]
            upwind = 0 <= index + 2 * way < count and known[far] and times[far] <= nearest
            if smooth and upwind and firsts[far] == firsts[near]:
                base, gap = (4 * nearest - times[far]) / 3, 2 * gap / 3
            if nearest < earliest:
                earliest, first = nearest, firsts[near]
        if nearest < math.inf:
            weights += 1 / gap**2
            linear += base / gap**2
            squares += base**2 / gap**2
            latest = max(latest, base)
            along_one_axis = min(along_one_axis, base + gap * slowness)
    discriminant = linear**2 - weights * (squares - slowness**2)
    time = (linear + math.sqrt(max(discriminant, 0.0))) / weights
    return (time if discriminant >= 0 and time >= latest else along_one_axis), first
