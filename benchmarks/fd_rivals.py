"""Shots in Devito or Deepwave, for `benchmarks.rivals`. It runs in their own environment.

`python fd_rivals.py RIVAL` reads the path of a shot from each line of its input, and answers with
a line of JSON: the seconds of one run, the traces, and how the rival was built. A shot that comes
twice running is set up and tuned once.
"""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from functools import lru_cache
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

Run = Callable[[], dict[str, Any]]


def with_devito(shot: Any) -> Run:
    import devito as dv

    speed, spacing, step = shot["speed"], float(shot["spacing"]), float(shot["step"])
    extent, order = tuple(spacing * (count - 1) for count in speed.shape), int(shot["order"])
    grid = dv.Grid(shape=speed.shape, extent=extent, dtype=speed.dtype.type)
    u = dv.TimeFunction(name="u", grid=grid, time_order=2, space_order=order, save=dv.Buffer(2))
    # The coefficients are worked out beforehand, so that Devito's loop divides nothing either.
    gain = 1 / (1 + shot["damping"] * step / 2)
    inverse_mass = dv.Function(name="inverse_mass", grid=grid, space_order=4)
    inverse_mass.data[:] = gain * (speed * step) ** 2
    profiles = []
    for axis, along in enumerate(grid.dimensions):
        values = 2 * np.moveaxis(gain, axis, 0).reshape(speed.shape[axis], -1).max(axis=1)
        profiles.append(
            dv.Function(
                name=f"carry{axis}",
                dimensions=(along,),
                shape=values.shape,
                grid=grid,
                space_order=0,
            )
        )
        profiles[-1].data[:] = values
    update = u.backward + dv.Min(*profiles) * (u - u.backward) + inverse_mass * u.laplace

    steps = len(shot["wavelet"])
    weights = {"interpolation": "sinc", "r": 4} if shot.get("sinc") else {}
    source, receivers = (
        dv.SparseTimeFunction(
            name=n, grid=grid, npoint=len(shot[n]), nt=steps, coordinates=shot[n], **weights
        )
        for n in ("source", "receivers")
    )
    source.data[:, 0] = shot["wavelet"] / spacing**speed.ndim
    equations = [
        dv.Eq(u.forward, update),
        source.inject(u.forward, source * inverse_mass),
        receivers.interpolate(u),
    ]
    # Left to itself, Devito would store the least of the profiles as one more whole array.
    options = {"cire-mingain": 1000}
    operator = dv.Operator(equations, subs=grid.spacing_map, opt=("advanced", options))
    blocks = _best_blocks(operator, steps, max(speed.shape))
    compiler = dv.configuration["compiler"]
    flags = [flag for flag in compiler.cflags if flag.startswith(("-O", "-m", "-ffast"))]
    release = subprocess.getoutput(f"{compiler.cc} -dumpversion")
    about = f"Devito {dv.__version__}, {compiler.cc} {release} `{' '.join(flags)}`"
    about += f", blocks of {' × '.join(map(str, blocks.values()))}" * bool(blocks)

    def run() -> dict[str, Any]:
        u.data[:] = 0
        wall, own = time.perf_counter(), time.process_time()
        summary = operator.apply(time_m=0, time_M=steps - 1, **blocks)
        busy = (time.process_time() - own) / (time.perf_counter() - wall)
        seconds = _seconds(summary)
        return {"seconds": seconds, "busy": busy, "traces": receivers.data.tolist(), "about": about}

    return run


def _best_blocks(operator: Any, steps: int, whole: int) -> dict[str, int]:
    """The autotuner times each shape once, so its choice is held against a few others in turn."""
    tuned = operator.arguments(time_M=steps - 1, autotune=("aggressive", "destructive"))
    if not (names := [name for name in tuned if "_blk" in name]):
        return {}
    shapes = [[int(tuned[name]) for name in names], *product((32, whole), (16, 24, 32, 64))]
    choices = [dict(zip(names, shape, strict=True)) for shape in shapes]
    times = [[_seconds(operator.apply(time_M=2, **each)) for each in choices] for _ in range(4)]
    return choices[np.argmin(np.min(times, axis=0))]


def _seconds(summary: Any) -> float:
    return float(sum(section.time for section in summary.values()))


def with_deepwave(shot: Any) -> Run:
    import deepwave
    import torch

    cells, spacing = int(shot["cells"]), float(shot["spacing"])
    speed = torch.from_numpy(shot["speed"][(slice(cells, -cells),) * shot["speed"].ndim].copy())
    source, receivers = (
        torch.from_numpy(np.round(shot[name] / spacing).astype(int) - cells)[None]
        for name in ("source", "receivers")
    )
    amplitudes = torch.from_numpy(-shot["wavelet"] / spacing**speed.ndim).to(speed.dtype)
    torch.set_num_threads(1)
    about = f"Deepwave {version('deepwave')}, PyTorch {version('torch')}"

    def run() -> dict[str, Any]:
        wall, own = time.perf_counter(), time.process_time()
        *_, traces = deepwave.scalar(
            speed,
            spacing,
            float(shot["step"]),
            source_amplitudes=amplitudes[None, None],
            source_locations=source,
            receiver_locations=receivers,
            accuracy=8,
            pml_width=cells,
            pml_freq=float(shot["frequency"]),
        )
        seconds = time.perf_counter() - wall
        busy = (time.process_time() - own) / seconds
        return {"seconds": seconds, "busy": busy, "traces": traces[0].T.tolist(), "about": about}

    return run


@lru_cache(1)
def _ready(rival: str, path: str, written: int) -> Run:
    return {"devito": with_devito, "deepwave": with_deepwave}[rival](np.load(path))


if __name__ == "__main__":
    for line in map(str.strip, sys.stdin):
        print(json.dumps(_ready(sys.argv[1], line, Path(line).stat().st_mtime_ns)()), flush=True)
