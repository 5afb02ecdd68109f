"""Fields, coefficients, and the linear expressions that are made of them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from habc.arrays import Floats, Indices
from habc.kernels.engine.regions import Region
from habc.kernels.engine.storage import Storage

type Taps = Mapping[tuple[int, ...], float]
"""The weights of a stencil, by shift."""


class Mirror(NamedTuple):
    """Past one end of an axis, the value at i is `sign` times that at `pivot` − i."""

    axis: int
    high: bool
    pivot: int
    sign: int


class Field:
    """Values that change from step to step.

    A field with a `rule` is computed from it at every step, where it is needed and within its
    `limits`. Past those it is its mirror image, or else zero. A field with several `copies` keeps
    as many time levels, and step n uses copy n modulo their number, so that nothing is moved.
    """

    storage: Storage

    def __init__(
        self,
        limits: Region,
        mirrors: tuple[Mirror, ...] = (),
        rule: "Linear | None" = None,
        *,
        copies: int = 1,
        local: bool = False,
    ) -> None:
        self.limits, self.mirrors, self.rule, self.copies = limits, mirrors, rule, copies
        self.local = local
        """Whether it lives on a strip, so that its terms cost nothing elsewhere."""

    def at(self, level: int = 0) -> "Linear":
        """Its value `level` steps from now."""
        return Linear({Term(None, self, level % self.copies): {(0,) * len(self.limits): 1.0}})


class Coefficient:
    """Fixed values, from index `corner` on. The outermost go on for ever."""

    storage: Storage

    def __init__(self, values: ArrayLike, corner: tuple[int, ...] | None = None) -> None:
        self.values = squeezed(np.asarray(values, dtype=float))
        self.corner = corner or (0,) * self.values.ndim

    def on(self, region: Region) -> Floats:
        """The values on a region, with one entry along each axis where they are constant."""
        values = self.values
        for axis, (span, first) in enumerate(zip(region, self.corner, strict=True)):
            if values.shape[axis] > 1 and span != range(first, first + values.shape[axis]):
                values = values.take(np.arange(span.start, span.stop) - first, axis, mode="clip")
        return values

    def at(self, indices: Indices) -> Floats:
        """The values at grid indices, given as axis × point."""
        moved = indices - np.array(self.corner)[:, None]
        return self.values.flat[np.ravel_multi_index(tuple(moved), self.values.shape, mode="clip")]

    def __mul__(self, other: "Linear") -> "Linear":
        assert all(term.factor is None for term in other.terms)
        return Linear({term._replace(factor=self): taps for term, taps in other.terms.items()})


class Variable(Coefficient):
    """One that `Schedule.refresh` computes again, so that its storage shares no rows."""

    def __init__(self, compute: Callable[[], ArrayLike]) -> None:
        super().__init__(compute())
        self.compute = compute


def coefficient(compute: Callable[[], ArrayLike], variable: bool) -> Coefficient:
    return Variable(compute) if variable else Coefficient(compute())


def squeezed(values: Floats) -> Floats:
    """The same with length 1 along the axes where it is constant."""
    for axis in range(values.ndim):
        first = values.take([0], axis)
        if (values.take([-1], axis) == first).all() and (values == first).all():
            values = first
    return values


class Term(NamedTuple):
    factor: Coefficient | None
    field: Field
    level: int


@dataclass(frozen=True)
class Linear:
    """A sum of coefficient × stencil × field."""

    terms: Mapping[Term, Taps]

    def __add__(self, other: "Linear") -> "Linear":
        return total([self, other])

    def __sub__(self, other: "Linear") -> "Linear":
        return total([self, -1.0 * other])

    def __rmul__(self, number: float) -> "Linear":
        return self.convolved(0, {0: number})

    def convolved(self, axis: int, weights: Mapping[int, float]) -> "Linear":
        """Σ weight × the fields moved along an axis. Coefficients stay where they are."""
        return total(
            Linear({term: {_moved(at, axis, move): weight * tap for at, tap in taps.items()}})
            for move, weight in weights.items()
            for term, taps in self.terms.items()
        )


def total(parts: Iterable[Linear]) -> Linear:
    terms: dict[Term, dict[tuple[int, ...], float]] = {}
    for part in parts:
        for term, taps in part.terms.items():
            merged = terms.setdefault(term, {})
            for shift, weight in taps.items():
                merged[shift] = merged.get(shift, 0.0) + weight
    return Linear(terms)


def _moved(shift: tuple[int, ...], axis: int, move: int) -> tuple[int, ...]:
    return (*shift[:axis], shift[axis] + move, *shift[axis + 1 :])


class Assignment(NamedTuple):
    """On a region, a field's value `level` steps from now becomes `value`."""

    field: Field
    level: int
    region: Region
    value: Linear
