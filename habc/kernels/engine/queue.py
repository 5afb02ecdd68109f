"""Tiles that threads take as they come free, since cores seldom run equally fast."""

from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from habc.arrays import Indices
from habc.kernels.compiled import kernel
from habc.kernels.simd import INDEX, opened


@kernel
def queued(shares: Indices) -> tuple[Indices, Indices]:
    """The tiles of all shares in turn, and a count of those taken. Each thread has its first, whose
    data may still be in its cache."""
    tiles = shares.transpose(1, 0, 2).copy().reshape(-1, shares.shape[2])
    return tiles, np.full(1, len(shares))


@intrinsic
def claim(typing_context: Any, taken: Any) -> Any:
    """The index of the next tile, which no other thread gets."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        count = opened(context, builder, taken, arguments[0])
        return builder.atomic_rmw("add", count.data, INDEX(1), "monotonic")

    return numba.int64(taken), generate
