"""One whole `habc.run` in processes of its own, so that the ranks and their memory are its own."""

import ctypes
import json
import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import habc
from benchmarks.figures import Figure
from habc.case import Case
from habc.machine import allowed_cores
from habc.parallel import Communicator


def probe(case: Case, small: Case, ranks: int) -> dict[str, Any]:
    """Its summary, with each rank's `peaks` in bytes above what it held after the `small` case."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cases").write_bytes(pickle.dumps((small, case)))
        return json.loads(launched(ranks, __spec__.name, folder))


def memory_share(name: str, case: Case, small: Case) -> Figure:
    alone, spread = (probe(case, small, ranks) for ranks in (1, 4))
    whole, part = alone["peaks"][0], max(spread["peaks"])
    return Figure(
        f"3-D, {name}: memory of the largest of four ranks over that of one",
        part / whole,
        at_most=0.35,
        detail=f"{part / 1e6:.0f} and {whole / 1e6:.0f} MB, {alone['unknowns']:,} unknowns",
    )


def launched(ranks: int, module: str, *arguments: object) -> bytes:
    """What it prints, with an empty cache."""
    mpirun = [str(Path(sys.executable).with_name("mpirun")), "-n", str(ranks)] * (ranks > 1)
    with tempfile.TemporaryDirectory() as cache:
        variables = {"HABC_CACHE": cache, "OPENBLAS_NUM_THREADS": "1"}
        if ranks > allowed_cores():
            variables["MPIR_CVAR_CH4_PROGRESS_THROTTLE"] = "1"  # A waiting rank then sleeps.
        command = [*mpirun, sys.executable, "-m", module, *map(str, arguments)]
        return subprocess.check_output(command, env=os.environ | variables)


def status_bytes(name: str) -> int:
    """Not by `getrusage`, whose peak starts at that of the parent process."""
    return 1024 * int(Path("/proc/self/status").read_text().split(f"{name}:")[1].split()[0])


def _main(folder: Path) -> None:
    warnings.simplefilter("ignore", habc.HabcWarning)
    small, case = pickle.loads((folder / "cases").read_bytes())
    habc.run(small, out=folder / "small")
    ctypes.CDLL(None).malloc_trim(0)
    idle = status_bytes("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    summary = habc.run(case, out=folder / "result").summary
    peaks = (comm := Communicator.world()).gather_all(status_bytes("VmHWM") - idle)
    if comm.is_root:
        print(json.dumps({**summary, "peaks": peaks}))


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
