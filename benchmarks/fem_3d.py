"""How finite elements scale in 3-D, up to four million unknowns. It needs 12 GB."""

from typing import Any

import numpy as np

import habc
from benchmarks.fem_probe import probe
from benchmarks.figures import Figure, show
from habc.case import Case


def cube(cells: int, steps: int) -> Case:
    """Two layers under a free top, with a hybrid layer of a tenth of the width."""
    return habc.Case.from_tables(
        {
            "domain": {"size": [1000] * 3, "top": "neumann"},
            "medium": {
                "speed": 1500,
                "regions": [{"box": [[0, 0, 400], [1000] * 3], "speed": 2500}],
            },
            "sources": {"positions": [[400, 500, 200]], "frequency": 5},
            "receivers": {"positions": [[800, 500, 0]]},
            "time": {"duration": steps * 0.14 / cells, "step": 0.14 / cells},
            "solver": {"spacing": 1000 / cells},
            "boundary": {"cells": cells // 10},
        }
    )


def smooth_cube(cells: int, steps: int) -> Case:
    """With a speed that varies along every axis, no two rows of the matrix are equal, and it
    outgrows a 32 MB cache at 400,000 unknowns."""
    speed = 1500 + 330 * np.indices((2, 2, 2)).sum(axis=0)
    return cube(cells, steps).replace({"medium.speed": speed, "medium.regions": None})


def measure() -> list[Figure]:
    small, large = probe(smooth_cube(63, 400)), probe(smooth_cube(136, 60))
    alone, paired = probe(cube(109, 200)), probe(cube(109, 200), ranks=2)

    def growth(what: str, cost: Any, unit: str, scale: float) -> Figure:
        first, last = (scale * cost(run) / run["unknowns"] for run in (small, large))
        detail = (
            f"{first:.3g} {unit} at {small['unknowns']:,} unknowns, "
            f"{last:.3g} {unit} at {large['unknowns']:,}"
        )
        return Figure(f"3-D: growth of {what} per unknown", last / first, None, 1.5, detail)

    return [
        Figure(
            "3-D: peak memory in GB",
            alone["peak"] / 1e9,
            at_most=8,
            detail=f"{alone['unknowns']:,} unknowns; {paired['peak'] / 1e9:.1f} GB on two ranks",
        ),
        growth("a `newmark` step", lambda run: run["stepping"] / run["steps"], "ns", 1e9),
        growth("meshing and assembly", lambda run: run["meshing"] + run["assembly"], "µs", 1e6),
        growth("memory", lambda run: run["peak"], "kB", 1e-3),
        Figure(
            "3-D: speed-up of the stepping on two ranks",
            alone["stepping"] / paired["stepping"],
            at_least=1.6,
            detail=f"{paired['stepping']:.1f} s against {alone['stepping']:.1f} s",
        ),
    ]


if __name__ == "__main__":
    show(measure())
