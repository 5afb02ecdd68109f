"""The memory and the time of a towed survey as its shots grow in number, up to 4.2 GB of traces;
and what a kill costs it.

Each survey is a new process, which writes SEG-Y and the report too. It needs 11 GB of disk in
$TMPDIR, and takes about five minutes.
"""

import contextlib
import filecmp
import json
import random
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

import habc
from benchmarks.figures import Figure, show
from habc.case.writing import dump
from habc.parallel import Communicator


class Usage(NamedTuple):
    """Sums over the ranks, but for the wall time. Start-up is left out of the times."""

    memory: float
    processor: float
    wall: float
    traces: float


def towed(shots: int, receivers: int, spacing: float, threads: int) -> habc.Case:
    """Each trace has 1000 samples."""
    return habc.Case(
        domain={"size": [2000, 400], "top": "dirichlet"},
        medium={"speed": 1500, "regions": [{"box": [[0, 240], [2000, 400]], "speed": 2200}]},
        sources={
            "positions": {"from": [1100, 20], "to": [1900, 20], "count": shots},
            "frequency": 8,
            "firing": "shots",
        },
        receivers={"offsets": {"from": [-50, 20], "to": [-1050, 20], "count": receivers}},
        time={"duration": 0.999, "step": 0.001},
        solver={"method": "fd", "order": 4, "spacing": spacing, "threads": threads},
        boundary={"kind": "matched"},
        output={"formats": ["segy"]},
    )


def _run(out: str, *keys: int) -> None:
    case, comm = towed(*keys), Communicator.world()
    habc.run(towed(comm.size, 30, *keys[2:]), out=f"{out}/warm")
    wall, processor = time.perf_counter(), time.process_time()
    result = habc.run(case, out=f"{out}/survey")
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    sums = map(sum, zip(*comm.gather_all((peak, processor)), strict=True))
    if comm.is_root and result.traces is not None:
        print(json.dumps([*sums, wall, result.traces.nbytes]))


def _mpirun(ranks: int) -> list[str]:
    return [str(Path(sys.executable).with_name("mpirun")), "-n", str(ranks)] * (ranks > 1)


def usage(shots: int, receivers: int, spacing: int = 20, threads: int = 1, ranks: int = 1) -> Usage:
    with tempfile.TemporaryDirectory() as out:
        keys = map(str, (shots, receivers, spacing, threads))
        command = [*_mpirun(ranks), sys.executable, "-W", "ignore", "-m", __spec__.name, out, *keys]
        return Usage(*json.loads(subprocess.check_output(command)))


def growth() -> Iterator[Figure]:
    few, many = usage(20, 800), usage(200, 800)
    detail = f"{few.memory / 1e6:.0f} and {many.memory / 1e6:.0f} MB"
    yield Figure("200 shots over 20, memory", many.memory / few.memory, at_most=1.2, detail=detail)
    detail = f"{few.processor:.1f} and {many.processor:.1f} s"
    ratio = many.processor / few.processor
    yield Figure("200 shots over 20, processor time", ratio, at_most=10.5, detail=detail)


def large() -> Iterator[Figure]:
    for ranks in (1, 2):
        used = usage(210, 2500, ranks=ranks)
        name = f"GB of memory for {used.traces / 1e9:.1f} GB of traces, summed over {ranks} rank(s)"
        yield Figure(name, used.memory / 1e9, at_most=1, detail=f"{used.processor:.0f} s")


def side_by_side() -> Iterator[Figure]:
    one, two = (usage(200, 50, spacing=10, threads=threads) for threads in (1, 2))
    detail = f"{one.wall:.1f} and {two.wall:.1f} s"
    yield Figure("Small shots, speed-up on two cores", one.wall / two.wall, detail=detail)


def _killed(command: list[str], out: Path, after: int, seconds: float) -> dict[str, int]:
    """Kill it so long after so many shots are on disk. Gives when each of them was written."""

    def shots() -> dict[str, int]:
        found = out.with_suffix(".partial").glob("resume/*/shots/shot-*")
        return {path.name: path.stat().st_mtime_ns for path in found}

    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as job:
        while len(shots()) < after and job.poll() is None:
            time.sleep(0.02)
        time.sleep(seconds)
        for process in (*job.children(recursive=True), job) if job.poll() is None else ():
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
    return shots()


def kills() -> Iterator[Figure]:
    """At random moments, the last of them while the result is written."""
    dice, count = random.Random(0), 60
    with tempfile.TemporaryDirectory() as scratch:
        case, unbroken = Path(scratch, "case.toml"), Path(scratch, "unbroken")
        case.write_text(dump(towed(count, 400, 10, 2), scratch))
        habc.run(habc.load(case), out=unbroken)
        for ranks in (1, 2):
            out, repeated, before = Path(scratch, f"on-{ranks}"), 0, dict[str, int]()
            command = [
                *_mpirun(ranks),
                sys.executable,
                "-m",
                "habc",
                "run",
                str(case),
                f"--out={out}",
            ]
            for after in (*sorted(dice.sample(range(1, count), 3)), count):
                now = _killed(command, out, after, dice.uniform(0, 0.2))
                repeated += sum(now.get(name) != written for name, written in before.items())
                before = now
            subprocess.run(command, check=True, capture_output=True)
            names = [
                path.name for path in unbroken.iterdir() if path.suffix not in (".json", ".html")
            ]
            _, differing, missing = filecmp.cmpfiles(unbroken, out, names, shallow=False)
            name = f"Shots repeated and files changed after four kills, on {ranks} rank(s)"
            faults = repeated + len(differing + missing)
            yield Figure(name, faults, at_most=0, detail=", ".join(sorted(names)))


def measure() -> Iterator[Figure]:
    for part in (growth, large, side_by_side, kills):
        yield from part()


if __name__ == "__main__":
    if sys.argv[1:]:
        _run(sys.argv[1], *map(int, sys.argv[2:]))
    else:
        show(measure())
