"""How long the command line takes to answer, against the imports that nobody can avoid."""

import subprocess
import sys
from pathlib import Path

from benchmarks.figures import Figure, best_time, show

BLOCKS = Path(__file__).parent.parent / "cases" / "blocks.toml"


def seconds(*arguments: str) -> float:
    """The best of several runs of Python, of which the first warms the caches."""
    command = [sys.executable, *arguments]
    return best_time(lambda: subprocess.run(command, check=True, capture_output=True))


def measure() -> list[Figure]:
    figures = []
    for name, words, library, statement in (
        ("habc --help", ["--help"], "NumPy", "import numpy"),
        ("habc size", ["size", str(BLOCKS)], "DOLFINx", "import mpi4py.MPI, dolfinx"),
    ):
        ours, theirs = seconds("-m", "habc", *words), seconds("-c", statement)
        detail = f"{ours:.3f} s and {theirs:.3f} s"
        title = f"`{name}` over importing {library}"
        figures.append(Figure(title, ours / theirs, at_most=3, detail=detail))
    return figures


if __name__ == "__main__":
    show(measure())
