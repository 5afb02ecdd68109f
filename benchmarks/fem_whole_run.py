"""A whole run on the ranks that were launched: prints by how much each one's memory rose."""

import ctypes
import json
import os
import pickle
import sys
import warnings
from pathlib import Path

import habc
from benchmarks.fem_probe import peak_bytes
from habc.parallel import Communicator

_RESET_THE_PEAK = "5"


def main() -> None:
    warnings.simplefilter("ignore", habc.HabcWarning)
    comm, folder = Communicator.world(), Path(os.environ["HABC_CACHE"])
    case = comm.on_root(lambda: pickle.load(sys.stdin.buffer))
    # A rank is idle once a tiny run has loaded the code. Its other source shares no cached work.
    tiny = {"solver.spacing": case.domain.size[0] / 4, "boundary.cells": 2}
    habc.run(case.replace(tiny | {"sources.positions": [[300] * 3]}), out=folder / "tiny")
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text(_RESET_THE_PEAK)
    idle = peak_bytes()
    unknowns = habc.run(case, out=folder / "run").summary["unknowns"]
    rises = comm.gather_all(peak_bytes() - idle)
    if comm.is_root:
        print(json.dumps({"unknowns": unknowns, "rises": rises}))


if __name__ == "__main__":
    main()
