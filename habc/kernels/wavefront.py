"""Several passes over a matrix in one sweep through memory, each a few rows behind the last.

Pass n + 1 reads what pass n wrote, and overwrites what that read. Some rows are *touched* between
passes: ghosts, sources and the like. A row that is d couplings from the nearest of those takes its
first d passes in the sweep. The others are made afterwards, pass by pass, so that the touched rows
are always as they would be without the sweep. Every row gets the same arithmetic either way.
"""

import math

import numpy as np

from habc.arrays import Indices
from habc.kernels.compiled import kernel
from habc.kernels.row_loop import EQUAL_ENTRIES
from habc.kernels.sliced_rows import SlicedRows

_DEPTHS, _DEEPEST = (8, 4), 12
_TILE, _WHOLE_GROUPS = 4096, 64
# Fewer rows stay in the cache anyway, and shorter tasks cost more than they save.
_FEWEST_ROWS, _SHORTEST_MEAN_TASK = 12_000, 128


class Wavefront:
    """A task is a row of a table: how many passes it is ahead, and a `row_loop` span."""

    def __init__(self, matrix: SlicedRows, size: int, touched: Indices, count: int = 0) -> None:
        """The vectors have this size. Their entries beyond the matrix's rows count as touched.
        If the passes always come in one `count`, the sweeps are fitted to it."""
        depths = (math.ceil(count / math.ceil(count / _DEEPEST)), 4) if count else _DEPTHS
        runs, rows = matrix.runs.astype(np.int64), len(matrix.scale)
        self.touched = touched
        self._phases = [_with_cursors(runs, np.array([[0, 0, rows]]))]
        if rows >= _FEWEST_ROWS:
            distances = np.full(size, max(depths), np.uint8)
            distances[touched] = distances[rows:] = 0
            reach = np.maximum.accumulate(_explore(runs, matrix.columns, distances)[:rows])
            for depth in depths:
                phases = _phases(distances[:rows], reach, depth)
                is_ahead = (distances[:rows] >= depth).mean() > 1 / 2
                if is_ahead and sum(map(len, phases)) * _SHORTEST_MEAN_TASK <= depth * rows:
                    self._phases = [_with_cursors(runs, each) for each in phases]
                    break
        self.depth = len(self._phases)
        self._sweeps = [self._phases[0][self._phases[0][:, 0] <= n] for n in range(self.depth)]

    def tasks(self, done: int, count: int) -> Indices:
        """Those that complete the next of `count` passes."""
        if phase := done % self.depth:
            return self._phases[phase]
        return self._sweeps[min(count - done, self.depth) - 1]


def _with_cursors(runs: Indices, tasks: Indices) -> Indices:
    lengths, widths, flags = runs.T
    own = widths * (flags & EQUAL_ENTRIES > 0)
    cursors = [np.r_[0, each.cumsum()] for each in (lengths, widths, widths - own, own)]
    firsts = np.searchsorted(cursors[0], tasks[:, 1], side="right") - 1
    return np.column_stack([tasks, firsts, *(each[firsts] for each in cursors)])


def _phases(distances: Indices, reach: Indices, depth: int) -> list[Indices]:
    """For each pass, its tasks with their first rows and their ends. The first has the sweep."""
    rows, sweep, turns, phases = len(distances), [], [], []
    fronts = np.r_[_TILE:rows:_TILE, rows]
    for ahead in range(depth):
        is_swept = distances > ahead
        edges = np.r_[0, np.flatnonzero(np.diff(is_swept)) + 1, rows]
        spans = _spans(edges)
        phases.append(spans[~is_swept[spans[:, 1]]])
        spans = _spans(np.union1d(edges, fronts))
        sweep.append(spans[is_swept[spans[:, 1]]] + [ahead, 0, 0])
        turns.append(np.searchsorted(fronts, sweep[-1][:, 1], side="right"))
        fronts = np.searchsorted(reach, fronts)
        fronts = np.where(fronts < rows, fronts - fronts % _WHOLE_GROUPS, rows)
    order = np.argsort(np.concatenate(turns), kind="stable")
    return [np.concatenate([np.concatenate(sweep)[order], phases[0]]), *phases[1:]]


def _spans(edges: Indices) -> Indices:
    return np.column_stack([0 * edges[1:], edges[:-1], edges[1:]])


@kernel
def _explore(runs: Indices, columns: Indices, distances: Indices) -> Indices:
    """Lower the distances to the true ones. Gives the last untouched row coupled with each."""
    reach, is_settled = np.arange(len(distances)), False
    while not is_settled:
        first, column, is_settled = 0, 0, True
        for run in range(len(runs)):
            for k in range(runs[run, 1]):
                for shift in range(runs[run, 0]):
                    i, j = first + shift, columns[column + k] + shift
                    near, far = min(distances[i], distances[j]), max(distances[i], distances[j])
                    if far > near + 1:
                        distances[i if distances[i] == far else j], is_settled = near + 1, False
                    if near:
                        reach[min(i, j)] = max(reach[min(i, j)], i, j)
            first, column = first + runs[run, 0], column + runs[run, 1]
    return reach
