"""One finite-difference shot on several ranks: speed, memory, and a model for a thousand."""

import json
import math
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.figures import Figure, best_time, show
from benchmarks.matched_speed import marmousi
from benchmarks.ranks_probe import launched, memory_share, probe
from habc.case import Case
from habc.fd.grid import NodeGrid
from habc.fd.halo import Halo
from habc.fd.partition import Partition, Room, cuts_for
from habc.kernels.engine.fields import Field
from habc.kernels.engine.storage import Storage
from habc.parallel import Communicator

_SPACING, _REPEATS = 10, 3
_SURVEY, _RANKS, _REACH = (3000, 2000, 1000), 1000, 4
# Assumed, since no cluster was at hand: a node's ranks, and its link's latency and bytes a second.
_RANKS_IN_A_NODE, _LATENCY, _BANDWIDTH = 100, 2e-6, 12.5e9


def speed() -> Iterator[Figure]:
    for kind in ("hybrid", "matched"):
        case = marmousi(boundary={"kind": kind}, output__report=False)
        small = case.replace({"time.duration": 0.01})
        runs = [[probe(case, small, ranks) for ranks in (1, 2)] for _ in range(_REPEATS)]
        one, two = np.min([[run["seconds"]["stepping"] for run in pair] for pair in runs], axis=0)
        yield Figure(
            f"Marmousi, `{kind}`: speed-up of the stepping on two ranks",
            one / two,
            at_least=1.6,
            detail=f"{two:.2f} s against {one:.2f} s, {runs[0][0]['unknowns']:,} unknowns",
        )


def block(folder: Path, shape: tuple[int, ...], is_elastic: bool = False, **keys: Any) -> Case:
    """A dipping bed in a smooth medium, from files with a sample at every node."""
    x, y, z = np.ogrid[*map(slice, shape)]
    speeds = 1800 + 1500 * z / shape[2] + 150 * np.sin(x / 17) * np.cos(y / 23)
    speeds = (speeds + 300 * (z > shape[2] / 3 + x / 8)).astype(np.float32)
    medium: dict[str, Any] = {"equation": "elastic", "density": 2200} if is_elastic else {}
    for name, share in (("speed", 1), ("shear_speed", 0.55))[: 1 + is_elastic]:
        np.save(path := folder / f"{name}-{math.prod(shape)}.npy", share * speeds)
        medium[name] = {"file": str(path), "spacing": _SPACING, "axes": "xyz"}
    tables = {
        "domain": {"top": "neumann"},
        "medium": medium,
        "sources": {"positions": [[200, 200, 50]], "frequency": 12},
        "receivers": {"positions": [[300, 300, 0]]},
        "time": {"duration": 0.01},
        "solver": {"method": "fd", "spacing": _SPACING, "threads": 1},
    }
    return Case.from_tables(tables).replace({k.replace("__", "."): v for k, v in keys.items()})


def memory() -> Iterator[Figure]:
    """Of a whole run: reading the model, the stable step, sizing, snapshots and the report."""
    runs = (
        ("scalar, `hybrid`", (300, 300, 120), False, {"solver__averaging": "band-limited"}),
        ("scalar, `matched`", (400, 400, 120), False, {"boundary__kind": "matched"}),
        ("elastic, `pml`", (240, 240, 50), True, {"boundary": {"kind": "pml", "cells": 10}}),
    )
    for name, shape, is_elastic, keys in runs:
        with tempfile.TemporaryDirectory() as folder:
            case, small = (
                block(Path(folder), each, is_elastic, output__snapshots=1, **keys)
                for each in (shape, (50, 50, 20))
            )
            yield memory_share(name, case, small)


def model() -> Iterator[Figure]:
    """Order 8 in single precision. Two ranks each have a block as large as one of the thousand."""
    cuts = cuts_for([Room(nodes, 40, 40) for nodes in _SURVEY], _RANKS, _REACH)
    nx, ny, nz = (n // (len(each) + 1) for n, each in zip(_SURVEY, cuts, strict=True))
    with tempfile.TemporaryDirectory() as folder:
        keys = {"boundary": {"kind": "sponge", "cells": 1}, "output__report": False}
        case, small = (
            block(Path(folder), shape, solver__precision="single", time__duration=0.2, **keys)
            for shape in ((2 * nx, ny, nz), (50, 50, 20))
        )
        run = probe(case, small, 2)
    per_node = run["seconds"]["stepping"] / run["steps"] / (run["unknowns"] / 2)
    call, per_byte = json.loads(launched(2, "benchmarks.fd_ranks", ny, nz))
    yield Figure("Measured: ns for a node's step, with both cores busy", 1e9 * per_node)
    yield Figure("Measured: µs for a message", 1e6 * call)
    yield Figure("Measured: GB/s through packing, shared memory and unpacking", 1e-9 / per_byte)

    sent = 4 * nz * ((nx + 2 * _REACH) * (ny + 2 * _REACH) - nx * ny)
    # Neighbours along y share a node, so only the faces across x leave it.
    rows = _RANKS_IN_A_NODE // (len(cuts[1]) + 1)
    wire = _LATENCY + 4 * 2 * _REACH * _SURVEY[1] * nz / _BANDWIDTH
    compute, copies = per_node * nx * ny * nz, 8 * call + per_byte * sent
    detail = f"blocks of {nx} × {ny} × {nz}, {rows} rows of them in a node"
    yield Figure("Model: MB that a rank sends in a step", sent / 1e6, detail=detail)
    yield Figure("Model: ms of computing", 1e3 * compute)
    yield Figure("Model: ms of packing and messages", 1e3 * copies)
    yield Figure("Model: ms on a node's link", 1e3 * wire)
    for name, step in (("hidden", max(compute, wire)), ("not hidden", compute + wire)):
        yield Figure(f"Model: efficiency with the link {name}", compute / (step + copies))


def _exchanges(*across: int) -> None:
    """On two ranks: print the seconds of an exchange for its message, and for each byte."""
    comm, seconds = Communicator.world(), []
    for face in ((1, 1), across):
        cells, ends = (4 * _REACH - 1, *(n - 1 for n in face)), (("open", "open"),) * 3
        first = comm.rank * _REACH
        grid = NodeGrid(cells, (1.0,) * 3, ((0, 0),) * 3, ends).window(
            (range(first, first + 3 * _REACH), *map(range, face)),
            Partition(comm, ((2 * _REACH,), (), ())),
        )
        field = Field(grid.whole(), copies=2)
        field.storage = Storage(field.limits, np.float32, field.copies)
        halo = Halo(grid, [field])
        seconds.append(best_time(lambda halo=halo: [halo.exchange(n) for n in range(50)]) / 50)
    if comm.is_root:
        print(
            json.dumps([seconds[0], (seconds[1] - seconds[0]) / (4 * _REACH * math.prod(across))])
        )


def measure() -> Iterator[Figure]:
    yield from speed()
    yield from memory()
    yield from model()


if __name__ == "__main__":
    _exchanges(*map(int, sys.argv[1:])) if sys.argv[1:] else show(measure())
