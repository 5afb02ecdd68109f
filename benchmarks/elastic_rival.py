"""One elastic shot in Deepwave, for `benchmarks.elastic_marmousi`. It runs in its own environment.

`python elastic_rival.py SHOT.npz` prints a line of JSON: the shortest processor time in seconds,
and a trace of the pressure by which to check the physics.
"""

import json
import sys
import time

import deepwave
import numpy as np
import torch

REPEATS = 2

if __name__ == "__main__":
    shot = np.load(sys.argv[1])
    spacing, step = float(shot["spacing"]), float(shot["step"])
    model = [torch.from_numpy(shot[name]) for name in ("speed", "shear_speed", "density")]
    source, receivers = (
        torch.from_numpy(np.round(shot[name] / spacing).astype(int))[None]
        for name in ("source", "receivers")
    )
    # An isotropic moment w(t) adds w to the pressure of its cell, times the cell's area.
    rate = torch.from_numpy(np.diff(shot["wavelet"]) / (step * spacing**2)).to(model[0].dtype)
    torch.set_num_threads(1)
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        done = deepwave.elastic(
            *deepwave.vpvsrho_to_lambmubuoyancy(*model),
            spacing,
            step,
            sources={"pressure_rate": (rate[None, None], source)},
            receivers={"p": receivers},
            accuracy=int(shot["order"]),
            pml_width=int(shot["cells"]),
            pml_freq=float(shot["frequency"]),
        )
        times.append(time.process_time() - start)
    print(json.dumps({"seconds": min(times), "trace": done[-3][0, 0].tolist()}))
