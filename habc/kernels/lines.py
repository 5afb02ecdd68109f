"""The second difference along lines of stretched cells, for many lines at once.

A line has nodes 0 to N. A spring joins nodes 0 and 1, and cell j joins node j to the next, beyond
the last of which the field is zero. With the stretch S of a cell, and differences δ and means μ
over it, w = −M⁻¹·K·u follows from

    p = (δu + δw/4)/S,    q = S·μw,    (q before + q after)/2 = p after − p before.

S and 1/S are filters with one memory each. Only their gains are in the tridiagonal matrix, which
is thus constant and the same for all lines.
"""

import numpy as np
from numpy import uint64

from habc.arrays import Floats, Indices
from habc.kernels.compiled import kernel

CHUNK = 128
"""Lines that are swept together, so that the way back finds them in the first cache."""

GAIN, INVERSE_GAIN, POLE, ZERO, COUPLING, PIVOT = range(6)
"""The columns of a line's table. Row j is for cell j and node j; row 0 has the spring as its
inverse gain, and the inverse of node 0's mass as its pivot."""


@kernel(forceinline=True, _nrt=False)
def _forward(
    cell: Floats,
    coupling: float,
    near: Floats,
    far: Floats,
    memory: Floats,
    recall: float,
    carried: Floats,
    before: Floats,
    w: Floats,
) -> None:
    """Eliminate a node. `carried` is what the cell before it adds to its equation."""
    inverse_gain, pivot, half = cell[INVERSE_GAIN], cell[PIVOT], cell.dtype.type(0.5)
    count = uint64(len(near))
    for i in range(count):
        p = inverse_gain * (far[i] - near[i]) + recall * memory[count + i]
        q = recall * half * memory[i]
        w[i] = pivot * (p - q - carried[i] - coupling * before[i])
        carried[i] = p + q


@kernel(forceinline=True, _nrt=False)
def _remember(
    cell: Floats, near: Floats, far: Floats, w: Floats, beyond: Floats, memory: Floats
) -> None:
    gain, inverse_gain, pole, zero = cell[GAIN], cell[INVERSE_GAIN], cell[POLE], cell[ZERO]
    half, count = cell.dtype.type(0.5), uint64(len(near))
    for i in range(count):
        mean = half * (w[i] + beyond[i])
        memory[i] = zero * mean - pole * (gain * mean + memory[i])
    for i in range(count):
        slope = far[i] - near[i] + half * half * (beyond[i] - w[i])
        p = inverse_gain * slope + memory[count + i]
        memory[count + i] = inverse_gain * (pole * slope - zero * p)


@kernel(_nrt=False)
def add_second_differences(
    chunks: Indices,
    tables: Floats,
    weights: Floats,
    memories: Floats,
    scratch: Floats,
    u: Floats,
    out: Floats,
    scale: float,
    recall: float,
    remembers: bool,
) -> None:
    """Add scale·weight·w to `out`, with the memories times `recall`; and feed them if asked.

    A row of `chunks` is neighbouring lines: where their nodes 0 begin, the stride from node to
    node, their count, and their table. `scratch` comes from `scratch_for`.
    """
    cells, line = tables.shape[1] - 1, 0
    for chunk in range(len(chunks)):
        start, stride, count = chunks[chunk, 0], chunks[chunk, 1], chunks[chunk, 2]
        table, weight = tables[chunks[chunk, 3]], weights[line : line + count]
        carried, zeros = scratch[cells + 2, :count], scratch[cells + 1, :count]
        near, far = u[start : start + count], u[start + stride : start + stride + count]
        spring, first_pivot, first = table[0, INVERSE_GAIN], table[0, PIVOT], scratch[0]
        for i in range(uint64(count)):
            carried[i] = spring * (far[i] - near[i])
            first[i] = first_pivot * carried[i]
        for j in range(1, cells + 1):
            at, held = start + j * stride, 2 * (cells * line + (j - 1) * count)
            near, far = u[at : at + count], u[at + stride :] if j < cells else zeros
            memory, coupling = memories[held : held + 2 * count], table[j - 1, COUPLING]
            before, w = scratch[j - 1], scratch[j]
            _forward(table[j], coupling, near, far, memory, recall, carried, before, w)

        for j in range(cells, -1, -1):
            at, held = start + j * stride, 2 * (cells * line + (j - 1) * count)
            w, beyond, target = scratch[j], scratch[j + 1], out[at : at + count]
            ratio = table[j, COUPLING] * table[j, PIVOT]
            for i in range(uint64(count)):
                w[i] -= ratio * beyond[i]
                target[i] += scale * weight[i] * w[i]
            if remembers and j:
                near, far = u[at : at + count], u[at + stride :] if j < cells else zeros
                _remember(table[j], near, far, w, beyond, memories[held : held + 2 * count])
        line += count


@kernel(_nrt=False)
def extrapolate(u: Floats, last: Floats, lead: float, out: Floats) -> None:
    """u, so many steps ahead. It then becomes the `last`."""
    for i in range(uint64(len(u))):
        out[i] = u[i] + lead * (u[i] - last[i])
        last[i] = u[i]


def scratch_for(tables: Floats) -> Floats:
    return np.zeros((tables.shape[1] + 2, CHUNK), tables.dtype)
