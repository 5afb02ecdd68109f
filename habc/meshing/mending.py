"""Mend the few cells of Gmsh's that would shorten the stable step."""

import itertools
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from habc.arrays import Floats, Indices
from habc.geometry import Side
from habc.meshing.envelope import Envelope
from habc.meshing.simplices import gradients, signed_volumes

_WANTED = {2: 0.46, 3: 0.25}
"""By dimension: a stable step, in crossings of a cell, that needs no mending."""


def thin_out(points: Floats, cells: Indices, first_free: int, size: float) -> Indices:
    """Merge a node from `first_free` on into a neighbour wherever that helps its worst cell.

    The cells are positive, and `size` is the least at which they were meant to be.
    """
    wanted = _WANTED[points.shape[1]] * size
    suspects = np.unique(cells[_stable_steps(points, cells) < wanted])
    suspects = suspects[suspects >= first_free]
    affected = np.isin(cells, suspects).any(axis=1)
    balls: dict[int, set[tuple[int, ...]]] = defaultdict(set)
    for cell in map(tuple, cells[affected].tolist()):
        for node in cell:
            balls[node].add(cell)
    for suspect in suspects.tolist():
        old = set(balls[suspect])
        new = set(map(tuple, _mended(points, np.array(sorted(old)), suspect, wanted).tolist()))
        # Each old cell leaves the balls of its nodes, and each new one joins them.
        for cell in old ^ new:
            for node in cell:
                balls[node] ^= {cell}
    mended = np.array(sorted(set().union(*balls.values())), dtype=cells.dtype)
    return np.concatenate([cells[~affected], mended.reshape(-1, cells.shape[1])])


def _mended(points: Floats, ball: Indices, node: int, wanted: float) -> Indices:
    """The best cells to stand for those round a node: maybe the same."""
    best, worst = ball, _stable_steps(points, ball).min()
    if worst >= wanted:
        return ball
    flat = 1e-9 * signed_volumes(points, ball).sum()
    for neighbour in np.setdiff1d(ball, node):
        merged = ball[(ball != neighbour).all(axis=1)]
        merged[merged == node] = neighbour
        if signed_volumes(points, merged).min() > flat:
            step = _stable_steps(points, merged).min()
            if step > worst:
                best, worst = merged, step
    return best


def slide(
    points: Floats, cells: Indices, envelope: Envelope, walls: Mapping[Side, Indices], size: float
) -> Floats:
    """Move outer nodes a little along the envelope, wherever that helps their worst cell.

    This opens the slivers that have no inner node, and that no exchange of edges removes.
    """
    points, dimension = points.copy(), points.shape[1]
    suspects = np.unique(cells[_stable_steps(points, cells) < _WANTED[dimension] * size])
    cells = cells[np.isin(cells, suspects).any(axis=1)]
    moves = np.array(list(itertools.product((0, -0.3, -0.15, 0.15, 0.3), repeat=dimension - 1)))
    widths = envelope.box.size + envelope.pads.sum(axis=1)
    for side in envelope.box.open_sides:
        nudges = np.insert(size * moves, side.axis, 0, axis=1) / widths
        for node in np.intersect1d(suspects, walls[side]):
            # A node on the border of its wall stays on it.
            place = envelope.places(side, points[[node]]).round(9)
            spots = envelope.at(side, np.clip(place + nudges * (place % 1 != 0), 0, 1))
            ball, best = cells[(cells == node).any(axis=1)], (0.0, points[node].copy())
            for spot in (best[1], *spots[1:]):
                points[node] = spot
                if signed_volumes(points, ball).min() > 1e-9 * size**dimension:
                    step = float(_stable_steps(points, ball).min())
                    best = (step, spot) if step > 1.01 * best[0] else best
            points[node] = best[1]
    return points


def _stable_steps(points: Floats, cells: Indices) -> Floats:
    """Of each linear cell by itself, with a lumped mass and unit speed."""
    slopes = gradients(points[cells])
    squares = np.linalg.eigvalsh(slopes @ slopes.transpose(0, 2, 1))[:, -1]
    return 2 / np.sqrt(cells.shape[1] * squares)
