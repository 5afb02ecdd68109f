"""The 132 models of Salas et al. (2022) at F_R = 8, as one sweep on one worker and on two.

Each sweep is a new process with an empty habc cache, so start-up, arrivals, meshes, references
and the report all count. Compiled code is warm. It takes about two minutes.
"""

import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.figures import Figure, show

_SCRIPT = """
import sys
sys.path.insert(0, {cases!r})
import habc
from hybrid_blocks import paper_case, study
habc.sweep(paper_case(8), variants=study(8)[:{count}], out={out!r}, workers={workers})
"""


def timed_sweep(workers: int, count: int | None = None) -> tuple[float, float, float]:
    """The seconds in all, those of the runs' stepping, and those of the references."""
    with tempfile.TemporaryDirectory() as scratch:
        out, cases = Path(scratch, "out"), Path(__file__).parent.parent / "cases"
        script = _SCRIPT.format(cases=str(cases), count=count, out=str(out), workers=workers)
        environment = os.environ | {"HABC_CACHE": str(Path(scratch, "cache"))}
        began = time.perf_counter()
        subprocess.run([sys.executable, "-W", "ignore", "-c", script], env=environment, check=True)
        seconds = time.perf_counter() - began
        with (out / "results.csv").open(newline="") as file:
            rows = list(csv.DictReader(file))
    stepping, references = (
        sum(float(row[n]) for row in rows) for n in ("stepping", "reference_seconds")
    )
    return seconds, stepping, references


def measure() -> list[Figure]:
    timed_sweep(1, count=1)
    (one, stepping, references), (two, _, _) = timed_sweep(1), timed_sweep(2)
    name = "Sweep of 132 models over the stepping of its runs"
    return [
        Figure(name, one / stepping, at_most=1.3, detail=f"{one:.1f} s and {stepping:.1f} s"),
        Figure(
            "The same without its two references",
            (one - references) / stepping,
            at_most=1.3,
            detail=f"they take {references:.1f} s",
        ),
        Figure("Sweep, speed-up on two workers", one / two, 1.7, detail=f"{two:.1f} s on two"),
    ]


if __name__ == "__main__":
    show(measure())
