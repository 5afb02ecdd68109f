"""Sparse weights of points on a grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from habc.arrays import Floats, Indices, Mask
from habc.kernels.engine.regions import Region, holds


@dataclass(frozen=True)
class PointWeights:
    """The non-zero weights of some points on one component's grid, point after point."""

    owners: Indices
    nodes: Indices
    """Axis × weight."""
    weights: Floats

    @classmethod
    def none(cls, dimension: int) -> Self:
        return cls(np.empty(0, int), np.empty((dimension, 0), int), np.empty(0))

    @classmethod
    def of_no_axis(cls, count: int) -> Self:
        """What tensor products start from."""
        return cls(np.arange(count), np.empty((0, count), int), np.ones(count))

    def times(self, nodes: Indices, factors: Floats) -> "PointWeights":
        """The tensor product with further axes: nodes as axis × point × tap, and point × tap."""
        products = self.weights[:, None] * factors[self.owners]
        entry, tap = np.nonzero(products)
        owners = self.owners[entry]
        joint = np.vstack([self.nodes[:, entry], nodes[:, owners, tap]])
        return PointWeights(owners, joint, products[entry, tap])

    def convolved(self, axis: int, taps: Mapping[int, Floats | float]) -> "PointWeights":
        """With each weight spread along an axis, by one stencil or by one for each weight."""
        unit = np.eye(len(self.nodes), dtype=int)[axis, :, None]
        return joined(
            [
                PointWeights(self.owners, self.nodes + by * unit, self.weights * tap)
                for by, tap in taps.items()
            ]
        )

    def scaled(self, factors: Floats | float) -> Self:
        """By one factor, or by one for each point."""
        return replace(self, weights=self.weights * np.take(factors, self.owners, mode="clip"))

    def of(self, points: Indices) -> "PointWeights":
        """Those of some points alone."""
        return self._taken(np.isin(self.owners, points))

    def within(self, region: Region) -> "PointWeights":
        return self._taken(holds(region, self.nodes))

    def moved(self, shift: Indices) -> Self:
        return replace(self, nodes=self.nodes + shift[:, None])

    def _taken(self, kept: Mask) -> "PointWeights":
        return PointWeights(self.owners[kept], self.nodes[:, kept], self.weights[kept])

    def renumbered(self, owners: Indices) -> Self:
        return replace(self, owners=owners[self.owners])


def joined(parts: Sequence[PointWeights]) -> PointWeights:
    """Their sum, with each node of a point once."""
    keys = np.hstack([np.vstack([part.owners, part.nodes]) for part in parts])
    lowest = keys.min(axis=1, keepdims=True, initial=0)
    shape = tuple((keys - lowest).max(axis=1, initial=0) + 1)
    flat = np.ravel_multi_index(tuple(keys - lowest), shape)
    _, firsts, places = np.unique(flat, return_index=True, return_inverse=True)
    weights = np.bincount(places, np.concatenate([part.weights for part in parts]))
    kept = firsts[weights != 0]
    return PointWeights(keys[0, kept], keys[1:, kept], weights[weights != 0].astype(float))
