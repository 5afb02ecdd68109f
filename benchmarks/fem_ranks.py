"""Finite elements on several ranks in 3-D: the memory of each."""

from collections.abc import Iterator

from benchmarks.fem_3d import cube
from benchmarks.figures import Figure, show
from benchmarks.ranks_probe import memory_share

# The kind, the order, and the cells along an edge of the domain.
_RUNS = (
    ("hybrid", 2, 20),
    ("pml", 2, 14),
    ("matched", 2, 18),
    ("hybrid", 1, 56),
    ("pml", 1, 44),
    ("matched", 1, 56),
)


def measure() -> Iterator[Figure]:
    """Of a whole run, with its sizing, snapshots, checkpoints and report."""
    for kind, order, cells in _RUNS:
        keys = {"solver.order": order, "time.step": 0.14 / cells / order**2}
        keys |= {"output.snapshots": 2, "output.checkpoint": 1e-3}
        layer = {"kind": kind} | ({} if kind == "matched" else {"cells": max(2, cells // 10)})
        case = cube(cells, 12).replace(keys | {"boundary": layer})
        small = case.replace({"solver.spacing": 250, "boundary.cells": 2, "sources.frequency": 1})
        yield memory_share(f"`{kind}`, order {order}", case, small)


if __name__ == "__main__":
    show(measure())
