"""A linear recursion in time that every line of a strip runs by itself.

It is written once, for one line, as sums over slots. `strips` then runs it with a line in each
lane of a vector, so that even a solve along the line is vectorised, whichever way the lines lie.
"""

from collections.abc import Mapping
from typing import NamedTuple

# What is left of two weights that cancel but for rounding, over their size.
_CANCELLED = 1e-13


class Sum:
    """Σ weight × slot. It is only a formula: a slot's value is read when the sum is assigned."""

    __slots__ = ("weights",)

    def __init__(self, weights: Mapping[int, float] | None = None) -> None:
        self.weights = weights or {}

    def __bool__(self) -> bool:
        return bool(self.weights)

    def __add__(self, other: "Sum") -> "Sum":
        weights = dict(self.weights)
        for slot, weight in other.weights.items():
            weights[slot] = weights.get(slot, 0.0) + weight
            if abs(weights[slot]) <= _CANCELLED * abs(weight):
                del weights[slot]
        return Sum(weights)

    def __sub__(self, other: "Sum") -> "Sum":
        return self + -1.0 * other

    def __mul__(self, number: float) -> "Sum":
        return Sum({slot: number * weight for slot, weight in self.weights.items() if number})

    __rmul__ = __mul__

    @property
    def slot(self) -> int:
        """That of a sum which is just one slot."""
        ((slot, _),) = self.weights.items()
        return slot


class Step(NamedTuple):
    """target = factor × value, where the factor is a slot, or None."""

    target: int
    value: Sum
    factor: int | None


class Recursion:
    """Slots from 0 up are scratch, and the first hold the `inputs`. Those below 0 last."""

    def __init__(self, inputs: int) -> None:
        self.inputs = [Sum({slot: 1.0}) for slot in range(inputs)]
        self.steps: list[Step] = []
        self.scratch, self.lasting = inputs, 0

    def memory(self) -> Sum:
        """A slot that keeps its value from one step in time to the next."""
        self.lasting += 1
        return Sum({-self.lasting: 1.0})

    def assign(self, target: Sum, value: Sum, factor: Sum | None = None) -> Sum:
        self.steps.append(Step(target.slot, value, None if factor is None else factor.slot))
        return target

    def kept(self, value: Sum, factor: Sum | None = None) -> Sum:
        """A new slot with the present value."""
        self.scratch += 1
        return self.assign(Sum({self.scratch - 1: 1.0}), value, factor)
