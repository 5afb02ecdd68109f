"""Finite elements on several ranks in 3-D: the memory of each."""

from collections.abc import Iterator

from benchmarks.fem_3d import cube
from benchmarks.fem_probe import in_processes
from benchmarks.figures import Figure, show

_RANKS = 4
# The kind, the order, and the cells along an edge of the domain.
_RUNS = (
    ("hybrid", 2, 20),
    ("pml", 2, 14),
    ("matched", 2, 18),
    ("hybrid", 1, 56),
    ("pml", 1, 44),
    ("matched", 1, 56),
)


def memory() -> Iterator[Figure]:
    """Of a whole run, with its sizing, snapshots, checkpoints and report."""
    for kind, order, cells in _RUNS:
        keys = {"solver.order": order, "time.step": 0.14 / cells / order**2}
        keys |= {"output.snapshots": 2, "output.checkpoint": 1e-3}
        layer = {"kind": kind} | ({} if kind == "matched" else {"cells": max(2, cells // 10)})
        case = cube(cells, 12).replace(keys | {"boundary": layer})
        alone, spread = (in_processes("benchmarks.fem_whole_run", case, n) for n in (1, _RANKS))
        whole, part = alone["rises"][0], max(spread["rises"])
        yield Figure(
            f"3-D, `{kind}`, order {order}: memory of the largest of four ranks over that of one",
            part / whole,
            at_most=0.35,
            detail=f"{part / 1e6:.0f} and {whole / 1e6:.0f} MB, {alone['unknowns']:,} unknowns",
        )


def measure() -> Iterator[Figure]:
    yield from memory()


if __name__ == "__main__":
    show(measure())
