"""Take out the nodes that Gmsh squeezes into narrow places, where they shorten the stable step."""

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
    settled, cells = cells[~affected], cells[affected]
    for node in suspects:
        around = (cells == node).any(axis=1)
        best = ball = cells[around]
        worst = _stable_steps(points, ball).min()
        if worst >= wanted:
            continue
        for neighbour in np.setdiff1d(ball, node):
            merged = ball[(ball != neighbour).all(axis=1)]
            merged[merged == node] = neighbour
            if signed_volumes(points, merged).min() > 1e-9 * size ** points.shape[1]:
                step = _stable_steps(points, merged).min()
                if step > worst:
                    best, worst = merged, step
        cells = np.concatenate([cells[~around], best])
    return np.concatenate([settled, cells])


def _stable_steps(points: Floats, cells: Indices) -> Floats:
    """Of each linear cell by itself, with a lumped mass and unit speed."""
    slopes = gradients(points[cells])
    squares = np.linalg.eigvalsh(slopes @ slopes.transpose(0, 2, 1))[:, -1]
    return 2 / np.sqrt(cells.shape[1] * squares)
