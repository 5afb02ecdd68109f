"""One shot in Devito or Deepwave, for `benchmarks.fd_speed`. It runs in their own environment.

`python fd_rivals.py RIVAL 1,2 SHOT.npz...` prints a line of JSON for each shot: the shortest
time in seconds for each count of threads, and the traces by which to check the physics. With `-`
for the shots, their paths are read line by line from the input.
"""

import json
import sys
import time
from typing import Any

import numpy as np

REPEATS = 3
NOTES: dict[str, float] = {}
"""Of the last run. `busy` is the share of its time for which it had a processor."""


def with_devito(shot: Any, threads: list[int]) -> tuple[list[float], Any]:
    import devito as dv

    speed, spacing, step = shot["speed"], float(shot["spacing"]), float(shot["step"])
    extent = tuple(spacing * (count - 1) for count in speed.shape)
    grid = dv.Grid(shape=speed.shape, extent=extent, dtype=speed.dtype.type)
    u = dv.TimeFunction(name="u", grid=grid, time_order=2, space_order=int(shot["order"]))
    # The coefficients are worked out beforehand, so that Devito's loop divides nothing either.
    gain, inverse_mass = (
        dv.Function(name=name, grid=grid, space_order=4) for name in ("gain", "inverse_mass")
    )
    gain.data[:] = 1 / (1 + shot["damping"] * step / 2)
    inverse_mass.data[:] = gain.data * (speed * step) ** 2
    update = u.backward + 2 * gain * (u - u.backward) + inverse_mass * u.laplace

    steps = len(shot["wavelet"])
    weights = {"interpolation": "sinc", "r": 4} if shot.get("sinc") else {}
    source, receivers = (
        dv.SparseTimeFunction(
            name=n, grid=grid, npoint=len(shot[n]), nt=steps, coordinates=shot[n], **weights
        )
        for n in ("source", "receivers")
    )
    source.data[:, 0] = shot["wavelet"] / spacing**speed.ndim
    operator = dv.Operator(
        [
            dv.Eq(u.forward, update),
            source.inject(u.forward, source * inverse_mass),
            receivers.interpolate(u),
        ]
    )

    def seconds(count: int) -> float:
        u.data[:] = 0
        options = {"nthreads": count} if dv.configuration["language"] == "openmp" else {}
        operator.cfunction  # noqa: B018  It is compiled here, before the clocks start.
        wall, own = time.perf_counter(), time.process_time()
        summary = operator.apply(time_m=0, time_M=steps - 1, **options)
        NOTES["busy"] = (time.process_time() - own) / (time.perf_counter() - wall)
        return float(sum(section.time for section in summary.values()))

    repeats = int(shot.get("repeats", REPEATS))
    return [min(seconds(n) for _ in range(repeats)) for n in threads], receivers.data


def with_deepwave(shot: Any, threads: list[int]) -> tuple[list[float], Any]:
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
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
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
        times.append(time.perf_counter() - start)
    return [min(times)], traces[0].numpy().T


if __name__ == "__main__":
    rival, counts, *paths = sys.argv[1:]
    for path in map(str.strip, sys.stdin) if paths == ["-"] else paths:
        run = {"devito": with_devito, "deepwave": with_deepwave}[rival]
        seconds, traces = run(np.load(path), [int(count) for count in counts.split(",")])
        print(
            json.dumps({"seconds": seconds, "traces": np.asarray(traces).tolist(), **NOTES}),
            flush=True,
        )
