"""Assignments as the tables of addresses that the kernels read."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from habc.arrays import Floats
from habc.kernels.engine import kernels, leap_kernels
from habc.kernels.engine.fields import Assignment, Coefficient, Field, Taps
from habc.kernels.engine.regions import Region, swept
from habc.kernels.engine.storage import Storage
from habc.kernels.simd import CACHE_LINE, IS_WIDE

# With narrow registers the loop does not wait for the L1 cache, and whole rows stream better.
_BYTES_UNDER_A_STENCIL = 40_000 if IS_WIDE else 2**40


def across_rows[T](values: Sequence[T], missing: T) -> tuple[T, T]:
    """Of something given for each axis, its x and y. The rows run along the last axis."""
    x, y, *_ = *values[:-1], missing, missing
    return x, y


def general_tables(assignments: Sequence[Assignment], phase: int) -> tuple[Any, ...]:
    """The arguments of `kernels.run_tiles`. The levels of one field make one term."""
    jobs, terms, shifts, weights = [], list[tuple[int, ...]](), list[int](), []
    for field, level, region, value in assignments:
        merged: dict[tuple[Coefficient | None, Field], dict[int, float]] = defaultdict(dict)
        for term, taps in value.terms.items():
            storage = term.field.storage
            assert storage.holds(swept(region, taps))
            start = storage.offset(phase + term.level) - storage.offset(0)
            offsets = storage.flat.itemsize * (start + np.array(list(taps)) @ storage.strides)
            merged[term.factor, term.field].update(zip(offsets, taps.values(), strict=True))
        first = len(terms)
        for (factor, source), by_shift in merged.items():
            by_shift = dict(sorted(by_shift.items()))
            scale = operand(factor.storage, 0, region) if factor else (0, 0, 0)
            taken = (len(shifts), len(shifts) + len(by_shift))
            terms.append((*_addresses(source.storage, 0, region), *scale, *taken))
            shifts += by_shift
            weights.append(_rounded(list(by_shift.values()), source.storage.flat.dtype))
        target = operand(field.storage, phase + level, region)
        jobs.append((*_extent(field, region), *target, first, len(terms)))
    tables = np.array(jobs, kernels.JOB), np.array(terms, kernels.TERM)
    return *tables, np.array(shifts), np.concatenate(weights)


class Leap(NamedTuple):
    """An assignment of the form that `leap_kernels.leap_tiles` computes."""

    assignment: Assignment
    carry: Coefficient
    inverse_mass: Coefficient
    source: Field
    taps: Taps

    @classmethod
    def of(cls, assignment: Assignment) -> "Leap | None":
        u, terms = assignment.field, list(assignment.value.terms.items())
        if len(terms) != 4 or len(assignment.region) == 1:
            return None
        carry, ((inverse_mass, source, level), taps) = terms[1][0].factor, terms[3]
        if carry is None or inverse_mass is None or level != 0 or assignment.level != 1:
            return None
        inertia = u.at(-1) + carry * (u.at() - u.at(-1))
        if inertia.terms != dict(terms[:3]) or set(taps) != set(_star(taps, (1, -1))):
            return None
        symmetric = all(taps[tuple(-i for i in shift)] == tap for shift, tap in taps.items())
        return cls(assignment, carry, inverse_mass, source, taps) if symmetric else None


def leap_tables(
    assignments: Sequence[Assignment], phase: int, drag: tuple[Any, ...] = (None,) * 3
) -> tuple[Any, ...]:
    """The arguments of `leap_kernels.leap_tiles`, for leaps with one source and one stencil."""
    # In 2-D every other step goes backwards, and so starts with what is still in the caches.
    jobs, sense = [], -1 if phase % 2 and len(assignments[0].region) == 2 else 1
    assignments = sorted(assignments, key=lambda each: sense * each.region[0].start)
    for (u, _, region, _), carry, inverse_mass, source, taps in filter(
        None, map(Leap.of, assignments)
    ):
        storage = source.storage
        assert storage.holds(swept(region, taps))
        lead = sense * storage.flat.itemsize * max(taps)[0] * storage.strides[0]
        operands = ((u, phase + 1), (u, phase), (source, phase), (carry, 0), (inverse_mass, 0))
        for piece in _pieces(region, max(taps)[0], storage.flat.itemsize):
            places = (operand(owner.storage, copy, piece) for owner, copy in operands)
            offset = storage.flat.itemsize * (piece[-1].start - region[-1].start)
            jobs.append((*_extent(u, piece), offset, lead, *places))
    rounded = as_applied(taps, storage.flat.dtype)
    strides = tuple(storage.flat.itemsize * stride for stride in storage.strides[:-1])
    weights = tuple(rounded[shift] for shift in _star(taps, (1,)))
    return np.array(jobs, leap_kernels.LEAP), storage.flat, strides, weights, *drag


def _pieces(region: Region, reach: int, itemsize: int) -> list[Region]:
    """In 3-D, with rows so short that those under a pair of stencils stay in the L1 cache."""
    rows, lanes = region[-1], CACHE_LINE // itemsize
    count = math.ceil(len(rows) * itemsize * (6 * reach + 8) / _BYTES_UNDER_A_STENCIL)
    length = lanes * math.ceil(len(rows) / (lanes * (count if len(region) == 3 else 1)))
    return [(*region[:-1], rows[at : at + length]) for at in range(0, len(rows), length)]


def _star(taps: Taps, signs: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The centre, then the shifts along each axis as far as the taps reach along the first."""
    reach, *others = max(taps)
    axes = range(1 + len(others))
    return [(0,) * len(axes)] + [
        tuple(sign * move * (other == axis) for other in axes)
        for axis in axes
        for move in range(1, reach + 1)
        for sign in signs
    ]


def as_applied(taps: Taps, dtype: np.dtype) -> Taps:
    """The weights of a stencil, exactly as the kernels have them."""
    return dict(zip(taps, _rounded(list(taps.values()), dtype).tolist(), strict=True))


def _rounded(values: list[float], dtype: np.dtype) -> Floats:
    """Weights that sum to zero still do after rounding, or else a constant field would grow."""
    weights = np.array(values)
    largest = np.argmax(np.abs(weights))
    if abs(weights.sum()) < 1e-12 * abs(weights[largest]):
        quantum = 2 * float(np.spacing(dtype.type(abs(weights[largest]))))
        weights = np.round(weights / quantum) * quantum
        weights[largest] -= math.fsum(weights)
    return weights.astype(dtype)


def _extent(field: Field, region: Region) -> tuple[int, ...]:
    xs, ys = across_rows(region, range(1))
    return xs.start, xs.stop, ys.start, ys.stop, len(region[-1]) * field.storage.flat.itemsize


def operand(storage: Storage, copy: int, region: Region) -> tuple[int, int, int]:
    # The kernels trust these addresses.
    assert storage.holds(region)
    return _addresses(storage, copy, region)


def _addresses(storage: Storage, copy: int, region: Region) -> tuple[int, int, int]:
    itemsize = storage.flat.itemsize
    start = storage.flat.ctypes.data + itemsize * (storage.offset(copy) + region[-1].start)
    dx, dy = across_rows(storage.strides, 0)
    return start, itemsize * dx, itemsize * dy
