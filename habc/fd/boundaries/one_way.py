"""Higdon's product of one-way equations, applied across a strip (Mulder 1997, section 3)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from habc.arrays import Floats
from habc.fd.adapter import GhostUpdate
from habc.geometry import Side
from habc.kernels.engine.fields import Assignment, Field, coefficient, total
from habc.kernels.engine.regions import Region, with_span
from habc.kernels.engine.schedule import Schedule
from habc.kernels.engine.sweep import copying

type OneWayWeights = dict[tuple[int, int], Floats | float]
"""The weights of the values so many steps ago and so many nodes further in."""


def higdon_operator(
    courants: Sequence[Floats | float], damping: Sequence[float], dissipative: bool
) -> OneWayWeights:
    """R₁[ε₁ + (1 − ε₁)·R₂{ε₂ + (1 − ε₂)·R₃}], for one ν = c·Δt/Δx per factor (Eq. 21)."""
    operator: OneWayWeights = {(0, 0): 1.0}
    for courant, share in zip(courants[::-1], (0.0, *damping[::-1]), strict=True):
        inner = {key: (1 - share) * weight for key, weight in operator.items()}
        inner[0, 0] += share
        operator = {}
        for (ago, inward), factor in _factor(courant, dissipative).items():
            for (earlier, further), weight in inner.items():
                key = (ago + earlier, inward + further)
                operator[key] = operator.get(key, 0.0) + factor * weight
    return operator


def highest_gain(weights: OneWayWeights, courant: float, losses: Floats) -> float:
    """The largest |R| of long waves, for a line of nodes with these η·Δt and the condition after
    the last. Over 1, it gives back more than it takes."""
    turns = courant * np.geomspace(2e-3, 1, 48)
    z, across = np.exp(-1j * turns), np.exp(2j * np.arcsin(np.sin(turns / 2) / courant))
    # A wave that goes out, and one that comes in.
    field = [np.array([1 / across, across]), np.ones((2, len(z)))]
    for loss in losses:
        inertia = (z - 1) ** 2 / z + loss * (z - 1 / z) / 2
        field.append(2 * field[-1] - field[-2] + inertia / courant**2 * field[-1])
    terms = [weight * z**-ago * field[-1 - inward] for (ago, inward), weight in weights.items()]
    outgoing, incoming = np.sum(terms, axis=0)
    return float(np.abs(outgoing / incoming).max())


def _factor(courant: Floats | float, dissipative: bool) -> OneWayWeights:
    """Eq. 23, of first order, or Eq. 24, of second order and free of loss."""
    if dissipative:
        return {(0, 0): 1.0, (1, 0): -1 / (1 + courant), (0, 1): -courant / (1 + courant)}
    skew = (1 - courant) / (1 + courant)
    return {(0, 0): 1.0, (1, 1): -1.0, (0, 1): skew, (1, 0): -skew}


@dataclass(frozen=True)
class Band:
    """The nodes of a field past one side, and a few before it, as depth outwards × the side."""

    field: Field
    side: Side
    inner: int
    across: Region
    """What it covers along the other axes."""

    @property
    def depth(self) -> int:
        axis, u = self.side.axis, self.field
        stored, live = u.storage.region[axis], u.limits[axis]
        return self.inner + (
            stored.stop - live.stop if self.side.high else live.start - stored.start
        )

    def view(self, level: int) -> Floats:
        axis, stored = self.side.axis, self.field.storage.region[self.side.axis]
        span = stored[-self.depth :] if self.side.high else stored[: self.depth]
        values = np.moveaxis(
            self.field.storage.view(with_span(self.across, axis, span), level), axis, 0
        )
        values = values if self.side.high else values[::-1]
        return values if values.ndim > 1 else values[:, None]


def one_way_update(
    band: Band, weights: Callable[[], OneWayWeights], reads_back: bool, variable: bool
) -> GhostUpdate:
    """March outwards through the band. It keeps its own history, in rows along the side.

    With `reads_back`, it first reads back what other sides made of the corners that they share.
    """
    u, order = band.field.storage, band.inner
    whole = tuple(map(range, band.view(0).shape))
    outside = with_span(whole, 0, range(order, band.depth))
    history = Field(outside, copies=2 if order == 1 else 4)
    operator = weights()

    def weight(key: tuple[int, int]) -> Floats:
        return np.array(operator[key], ndmin=len(whole))

    value = total(
        coefficient(partial(weight, (ago, inward)), variable)
        * history.at(1 - ago).convolved(0, {-inward: -1.0})
        for ago, inward in operator
        if ago or inward
    )
    # The condition sums its own rounding errors twice over time, so it needs double precision.
    march = Schedule([Assignment(history, 1, outside, value)], np.float64)
    kept = history.storage

    def gathered(step: int) -> list[tuple[Floats, Floats, int]]:
        new = (kept.view(whole, step + 1)[:order], band.view(step + 1)[:order], 1)
        return [new, (kept.view(whole, step), band.view(step), 1)] if reads_back else [new]

    def scattered(step: int) -> list[tuple[Floats, Floats, int]]:
        return [(band.view(step + 1)[order:], kept.view(outside, step + 1), 1)]

    return GhostUpdate(
        (copying(kept, u, gathered), *march.actions(), copying(u, kept, scattered)),
        (kept.flat,),
        (lambda: operator.update(weights()), march.refresh),
    )


def in_turns(edges: Sequence[GhostUpdate]) -> GhostUpdate:
    """The edges in one order at even steps and in the other at odd ones, as the corners need."""
    forwards = [action for edge in edges for action in edge.actions]
    backwards = [action for edge in reversed(edges) for action in edge.actions]

    def act(step: int) -> None:
        for action in backwards if step % 2 else forwards:
            action(step)

    return GhostUpdate((act,), [array for edge in edges for array in edge.state])
