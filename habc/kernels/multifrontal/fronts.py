"""Multifrontal elimination along a dissection, on dense blocks.

A front keeps its rows of U in A = L·U, scaled so that L = Uᵀ wherever A is symmetric. Such a
front has one *face*. One that meets an unsymmetric entry, and all above it, have a second face,
which holds Lᵀ and is worked in the same way from Aᵀ. Only upper triangles are ever read.
"""

import cmath
from typing import Any, NamedTuple

import numpy as np

from habc.arrays import Complexes, Floats, Indices
from habc.kernels.compiled import flush_denormals, kernel, restore_mode
from habc.kernels.multifrontal import lapack
from habc.kernels.multifrontal.dissection import Dissection, neighbour

_UNBLOCKED_ROWS = 4


class Storage(NamedTuple):
    """Where each front's numbers lie."""

    faces: Indices
    panels: Indices
    """Offsets in the factors, with their total length at the end."""
    updates: Indices
    """Offsets of the Schur complements in a scratch array, with its length at the end."""


@kernel
def allot(tree: Dissection, faces: Indices) -> Storage:
    """Lay out the fronts, given the `faces` that their own entries need."""
    fronts = len(faces)
    panels, updates = np.zeros(fronts + 1, np.int64), np.zeros(fronts + 1, np.int64)
    # Generations take turns on two stacks, so that none overwrites the one that it is reading.
    stacks = np.zeros(fronts, np.int64)
    for front in range(fronts - 2, -1, -1):
        stacks[front] = 1 - stacks[tree.parents[front]]
    heights, peaks = np.zeros(2, np.int64), np.zeros(2, np.int64)
    inherited = np.zeros(fronts, np.int64)
    for front in range(fronts):
        pivots = tree.starts[front + 1] - tree.starts[front]
        border = tree.border_starts[front + 1] - tree.border_starts[front]
        panels[front + 1] = panels[front] + faces[front] * pivots * (pivots + border)
        stack, size, parent = stacks[front], faces[front] * border**2, tree.parents[front]
        updates[front] = heights[stack]
        heights[stack] += size
        heights[1 - stack] -= inherited[front]
        peaks[stack] = max(peaks[stack], heights[stack])
        if parent >= 0:
            faces[parent] = max(faces[parent], faces[front])
            inherited[parent] += size
    for front in range(fronts):
        updates[front] += stacks[front] * peaks[0]
    updates[fronts] = peaks[0] + peaks[1]
    return Storage(faces, panels, updates)


@kernel
def eliminate(
    tree: Dissection,
    storage: Storage,
    bands: Complexes,
    blocks: Any,
    floors: Floats,
    factors: Complexes,
    scratch: Complexes,
) -> None:
    """Fill `factors`, which are zero. Each block comes as (ranks of its cells, values)."""
    mode, room = flush_denormals(), lapack.workspace()
    places = np.empty(len(tree.order), np.int64)
    waiting, depth = np.empty(len(tree.parents), np.int64), 0
    for front in range(len(tree.parents)):
        first, last = tree.starts[front], tree.starts[front + 1]
        panel, border = _panel(tree, storage, factors, front), _border(tree, front)
        update = _update(tree, storage, scratch, front)
        for rank in range(first, last):
            places[rank] = rank - first
        for row, rank in enumerate(border):
            places[rank] = last - first + row
            update[:, row, row:] = 0

        _add_bands(tree, bands, first, places, panel)
        for ranks, values in blocks:
            if len(ranks) and first <= ranks.min() < last:
                _add_block(ranks, values, places, panel, update)
        while depth and tree.parents[waiting[depth - 1]] == front:
            depth -= 1
            child = waiting[depth]
            inherited = _update(tree, storage, scratch, child)
            _add_child(_border(tree, child), inherited, places, panel, update)

        _factorise_panel(room, panel, floors[first:last])
        for face in range(len(panel)):
            own, other = panel[face, :, last - first :], panel[-1 - face, :, last - first :]
            lapack.subtract_upper_product(room, update[face], other, own)
        waiting[depth] = front
        depth += 1
    restore_mode(mode)


@kernel
def substitute(
    tree: Dissection, storage: Storage, factors: Complexes, values: Complexes, forward: bool
) -> None:
    """Multiply an array of rank × column in place by L⁻¹ if `forward`, and else by U⁻¹."""
    mode, room = flush_denormals(), lapack.workspace()
    fronts, columns = len(tree.parents), values.shape[1]
    widest = (tree.border_starts[1:] - tree.border_starts[:-1]).max()
    gathered = np.empty((widest, columns), np.complex128)
    for step in range(fronts):
        front = step if forward else fronts - 1 - step
        own, border = values[tree.starts[front] : tree.starts[front + 1]], _border(tree, front)
        # Point sources leave most fronts with nothing to pass on.
        if forward and not own.any():
            continue
        panel = _panel(tree, storage, factors, front)[-1 if forward else 0]
        square, rest, outer = panel[:, : len(own)], panel[:, len(own) :], gathered[: len(border)]
        for row, rank in enumerate(border):
            for column in range(columns):
                outer[row, column] = values[rank, column]
        if forward:
            lapack.solve_upper(room, square, own, True)
            lapack.subtract_product(room, outer, rest, own, True)
            for row, rank in enumerate(border):
                for column in range(columns):
                    values[rank, column] = outer[row, column]
        else:
            lapack.subtract_product(room, own, rest, outer, False)
            lapack.solve_upper(room, square, own, False)
    restore_mode(mode)


@kernel
def _border(tree: Dissection, front: int) -> Indices:
    return tree.borders[tree.border_starts[front] : tree.border_starts[front + 1]]


@kernel
def _panel(tree: Dissection, storage: Storage, factors: Complexes, front: int) -> Complexes:
    """Face × pivot × (pivots, then border)."""
    pivots = tree.starts[front + 1] - tree.starts[front]
    own = factors[storage.panels[front] : storage.panels[front + 1]]
    return own.reshape(storage.faces[front], pivots, -1)


@kernel
def _update(tree: Dissection, storage: Storage, scratch: Complexes, front: int) -> Complexes:
    """Face × border × border."""
    faces, start = storage.faces[front], storage.updates[front]
    size = tree.border_starts[front + 1] - tree.border_starts[front]
    return scratch[start : start + faces * size**2].reshape(faces, size, size)


@kernel
def _add_bands(
    tree: Dissection, bands: Complexes, first: int, places: Indices, panel: Complexes
) -> None:
    rows, flat = bands.shape[2], bands.reshape(len(bands), -1)
    for row in range(panel.shape[1]):
        cell = tree.order[first + row]
        for face in range(len(panel)):
            panel[face, row, row] = flat[0, cell]
        for band in range(1, len(bands)):
            other = neighbour(cell, band, rows, len(places))
            if other >= 0 and tree.ranks[other] > first + row:
                column, opposite = places[tree.ranks[other]], band + 1 if band % 2 else band - 1
                panel[-1, row, column] = flat[opposite, other]
                panel[0, row, column] = flat[band, cell]


@kernel
def _add_block(
    ranks: Indices, values: Complexes, places: Indices, panel: Complexes, update: Complexes
) -> None:
    pivots = panel.shape[1]
    for face in range(len(panel)):
        for i in range(len(ranks)):
            for j in range(len(ranks)):
                row, column = places[ranks[i]], places[ranks[j]]
                if column < row:
                    continue
                value = values[j, i] if face else values[i, j]
                if row < pivots:
                    panel[face, row, column] += value
                else:
                    update[face, row - pivots, column - pivots] += value


@kernel
def _add_child(
    ranks: Indices, inherited: Complexes, places: Indices, panel: Complexes, update: Complexes
) -> None:
    # Unsigned, so that the inner loop is spared the test for negative indices.
    columns, pivots = np.empty(len(ranks), np.uintp), panel.shape[1]
    for i, rank in enumerate(ranks):
        columns[i] = places[rank]
    for face in range(len(panel)):
        source = inherited[min(face, len(inherited) - 1)]
        for i, rank in enumerate(ranks):
            row = places[rank]
            if row < pivots:
                for j in range(np.uintp(i), np.uintp(len(ranks))):
                    panel[face, row, columns[j]] += source[i, j]
            else:
                for j in range(np.uintp(i), np.uintp(len(ranks))):
                    update[face, row - pivots, columns[j] - np.uintp(pivots)] += source[i, j]


@kernel
def _factorise_panel(room: Any, panel: Complexes, floors: Floats) -> None:
    """Eliminate a few rows by hand, then let the last 2ᵏ finished rows update the next 2ᵏ."""
    faces, pivots, width = panel.shape
    for first in range(0, pivots, _UNBLOCKED_ROWS):
        done = min(first + _UNBLOCKED_ROWS, pivots)
        for row in range(first, done):
            pivot = panel[0, row, row]
            if abs(pivot.real) + abs(pivot.imag) < floors[row]:
                pivot = complex(floors[row])
            root = cmath.sqrt(pivot)
            scale = 1 / root
            for face in range(faces):
                panel[face, row, row] = root
                for column in range(np.uintp(row + 1), np.uintp(width)):
                    panel[face, row, column] *= scale
            for face in range(faces):
                for later in range(row + 1, done):
                    factor = panel[-1 - face, row, later]
                    for column in range(np.uintp(later), np.uintp(width)):
                        panel[face, later, column] -= factor * panel[face, row, column]
        span = done & -done
        for face in range(faces if done < pivots else 0):
            target = panel[face, done : done + span, done:]
            finished = slice(done - span, done)
            own, other = panel[face, finished, done:], panel[-1 - face, finished, done:]
            lapack.subtract_upper_product(room, target, other[:, : len(target)], own)
