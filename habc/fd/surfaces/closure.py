"""Staggered differences that end on a flat surface and sum by parts.

Points are counted in half cells from the surface, so that each is differenced from those of the
other parity. The stress at point 0 vanishes. Away from it the difference is exact for cubics, and
so is its adjoint for cubics that vanish on the surface. A surface wave's speed is then of fourth
order, and the stable step is the interior's.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from habc.arrays import Array, Floats
from habc.fd.stencils import staggered_difference

_HIGHEST_DEGREE = 3
SHIFTED_CELLS = 4
_WAVENUMBERS = np.linspace(0.1, 1.2, 12)
# The freedom that the cubics leave goes to these waves, and to a pull towards a share of the plain
# stencil. A larger share shortens the stable step; none lets a plate come loose from the surface.
_PULL, _PLAIN_SHARE = 0.02, 0.7


class Closure(NamedTuple):
    shifts: Floats
    """In cells, how much deeper than its place on the grid each point lies."""
    volumes: Floats
    """The quadrature's weights, in cells."""
    differences: Floats
    """Volume × h·d/dx, as point × point, for these points and those that they reach."""


def depth(order: int) -> int:
    """How many cells a closure takes."""
    return order // 2 + SHIFTED_CELLS


def width(order: int) -> int:
    """How many taps its rows have."""
    return order if order == 2 else max(order, 2 * SHIFTED_CELLS)


def plain_matrix(order: int, size: int) -> Floats:
    taps = staggered_difference(order, True)
    return np.sum([w * np.eye(size, k=2 * shift - 1) for shift, w in taps.items()], axis=0)


@cache
def closure(order: int, offset: float = 0.0) -> Closure:
    """For a surface that lies `offset` cells deeper than the grid's point 0, by up to ½ either way.

    The first points move with the surface, less and less, so that it may lie anywhere in a cell.
    """
    count = 2 * depth(order)
    x = np.arange(count + width(order)) / 2
    shifts = offset * np.clip(1 - x / SHIFTED_CELLS, 0, 1)
    x = x + shifts - offset
    plain = plain_matrix(order, len(x))
    plain[0] = 0
    rows, columns = np.nonzero(plain_matrix(width(order), count)[1:])
    rows += 1
    entries = np.arange(len(rows))

    def defects(values: Array, slopes: Array, adjoint: bool) -> Array:
        """Of each point's equation, by the changes of the entries and the volumes, and at none."""
        to, of = (columns, rows) if adjoint else (rows, columns)
        by_entry = np.zeros((count, len(entries)), values.dtype)
        by_entry[to, entries] = values[of]
        exact = -slopes[:count] if adjoint else slopes[:count]
        now = ((plain.T if adjoint else plain) @ values)[:count] - exact
        return np.column_stack([by_entry, -np.diag(exact), now])[0 if adjoint else 1 :]

    # A constant stress pushes on point 0 alone: that is the traction of what lies beyond.
    traction = defects(np.ones_like(x), 0 * x, adjoint=True)[::2]
    traction[0, -1] += 1
    held = [traction, defects(np.ones_like(x), 0 * x, adjoint=False)]
    for power in range(1, min(_HIGHEST_DEGREE, order // 2) + 1):
        values, slopes = x**power, power * x ** (power - 1)
        held += [defects(values, slopes, adjoint) / 4**power for adjoint in (False, True)]

    away = np.r_[(1 - _PLAIN_SHARE) * plain[rows, columns], np.zeros(count)]
    wanted = [_PULL * np.column_stack([np.eye(len(away)), away])]
    for k in _WAVENUMBERS:
        wave, weight = np.exp(1j * k * x), np.exp(-2 * (k / _WAVENUMBERS[-1]) ** 2) / k
        for adjoint in (False, True):
            defect = weight * defects(wave - adjoint, 1j * k * wave, adjoint)
            wanted += [defect.real, defect.imag]

    changes = _constrained_least_squares(np.vstack(wanted), np.vstack(held))
    plain[rows, columns] += changes[: len(rows)]
    return Closure(shifts[:count], 1 + changes[len(rows) :], plain)


def _constrained_least_squares(wanted: Floats, held: Floats) -> Floats:
    """The v that makes wanted·(v, 1) least while held·(v, 1) is zero."""
    start = np.linalg.lstsq(held[:, :-1], -held[:, -1], rcond=1e-11)[0]
    free = null_space(held[:, :-1], 1e-11)
    return start + free @ np.linalg.lstsq(wanted[:, :-1] @ free, -wanted @ np.r_[start, 1])[0]
