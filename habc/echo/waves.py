"""Rays that meet the open sides, and what comes back along them. Time goes as e^(−iωt)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from habc.arrays import Array, Complexes, Floats, Mask
from habc.geometry import Side


class PlaneWaves(NamedTuple):
    """What a reflection coefficient is a function of. The first five broadcast to ray × ω."""

    omega: Array
    speed: Floats
    spacing: Floats
    """The cell size along the normal."""
    wavenumber: Array
    normal_wavenumber: Array
    points: Floats
    normals: Floats


type Coefficient = Callable[[PlaneWaves], Array]


@dataclass(frozen=True)
class Waves:
    """Rays from a source to a side and on to a listener. The arrays have one row for each."""

    points: Floats
    """Where it meets the side."""
    normals: Floats
    spacing: Floats
    speed: Floats
    """At the side."""
    across: Floats
    """Its length along the normal, to the side and back."""
    along: Floats
    slowness: Floats
    """The mean on its way."""
    omega: Floats
    """The angular frequencies, which all rays share."""
    recorded: Callable[[Floats], Floats] = np.ones_like
    """How much of a wave's amplitude is in before the run ends, from its travel time."""
    decay: float = 0.0
    """In 1/s: Im ω, which stands for the end of the run where periods are longer than that."""

    def joined(self, others: Iterable[Self]) -> Self:
        """These, followed by the others."""
        every = [self, *others]
        rows = ("points", "normals", "spacing", "speed", "across", "along", "slowness")
        arrays: dict[str, Any] = {
            row: np.concatenate([vars(w)[row] for w in every]) for row in rows
        }
        return replace(self, **arrays)

    @property
    def length(self) -> Floats:
        return np.hypot(self.across, self.along)

    def meet(self, side: Side) -> Mask:
        leaning = self.normals[:, side.axis] * (1 if side.high else -1)
        return leaning >= np.abs(self.normals).max(axis=1)

    def mirrored(self, depths: Floats) -> tuple[Floats, Complexes, Floats]:
        """The wave from mirrors at depths behind the side (ray × mirror), for a unit source.

        These are its amplitude, its phase (ray × ω × mirror) and its cosine at the mirror.
        """
        across, length = self.across[:, None] + 2 * depths, self.length[:, None]
        way = np.hypot(across, self.along[:, None])
        time = length * self.slowness[:, None] + (way - length) / self.speed[:, None]
        amplitude = way ** ((1 - self.points.shape[1]) / 2) * self.recorded(time)
        return amplitude, np.exp(1j * self.omega[:, None] * time[:, None]), across / way

    def reflected(self, coefficient: Coefficient, thickness: float) -> Complexes:
        """The echo (ray × ω) of a thin layer, from the size of its plane-wave coefficient.

        The phase is a wall's, which is what any layer turns into for waves that graze it.
        """
        untimed = replace(self, recorded=np.ones_like)
        amplitude, phase, cosine = untimed.mirrored(np.full((len(self.speed), 1), thickness))
        # A grid reflects from the layer's first cell on, however late its outer edge would.
        amplitude *= self.recorded(self.length * self.slowness)[:, None]
        speed, spacing = self.speed[:, None], self.spacing[:, None]
        omega = self.omega + 1j * self.decay
        number = omega / speed
        planes = omega, speed, spacing, number, number * cosine, self.points, self.normals
        return -np.abs(coefficient(PlaneWaves(*planes))) * amplitude * phase[..., 0]

    def beyond(self, cells: float) -> Self:
        """At a boundary that stands so many plain cells behind the side."""
        return replace(self, across=self.across + 2 * cells * self.spacing)
