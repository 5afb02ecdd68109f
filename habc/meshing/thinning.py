"""Take out the nodes that Gmsh squeezes into narrow places, where they shorten the stable step."""

from collections import defaultdict

import numpy as np

from habc.arrays import Floats, Indices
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


def _stable_steps(points: Floats, cells: Indices) -> Floats:
    """Of each linear cell by itself, with a lumped mass and unit speed."""
    slopes = gradients(points[cells])
    squares = np.linalg.eigvalsh(slopes @ slopes.transpose(0, 2, 1))[:, -1]
    return 2 / np.sqrt(cells.shape[1] * squares)
