"""The loops for processors with and without AVX-512, each run on whichever is at hand."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import habc

OTHER_WAY = """
import sys
import numpy
from habc.kernels import simd
assert "habc.kernels.engine.tables" not in sys.modules
simd.IS_WIDE = not simd.IS_WIDE
from tests.test_registers import traces
numpy.savez(sys.argv[1], *traces())
"""


def traces():
    """Of grids large enough for the unrolled loops, with a speed that varies."""
    for size, solver in (
        ([2600, 2300], {"method": "fd", "order": 8}),
        ([200, 200, 1700], {"method": "fd", "order": 8}),
        ([700, 600], {"method": "fem", "order": 1, "scheme": "explicit"}),
    ):
        speed = np.random.default_rng(0).uniform(1800, 2200, [40] * len(size))
        middle = np.array(size) / 2
        case = habc.Case(
            domain={"size": size},
            medium={"speed": {"values": speed, "spacing": (np.array(size) / 39).tolist()}},
            sources={"positions": [middle], "frequency": 8},
            receivers={"positions": [middle + 50, middle - 60]},
            time={"duration": 0.25, "step": 1e-3},
            solver=solver | {"spacing": 10, "threads": 1, "accuracy": 0.5},
            boundary={"kind": "sommerfeld"},
            output={"report": False},
        )
        yield np.asarray(habc.run(case).traces)


def test_wide_and_narrow_registers_give_the_same_bits(tmp_path):
    command = [sys.executable, "-c", OTHER_WAY, tmp_path / "traces.npz"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run(command, env=environment, cwd=Path(__file__).parents[1], check=True)
    with np.load(tmp_path / "traces.npz") as others:
        for ours, other in zip(traces(), others.values(), strict=True):
            assert ours.any() and np.array_equal(ours, other)
    assert any(tmp_path.rglob("leap_kernels.leap_tiles*")) and any(tmp_path.rglob("passes.leap*"))
