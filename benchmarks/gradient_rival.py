"""Gradients in Deepwave, for `benchmarks.gradients`. It runs in Deepwave's own environment.

`python gradient_rival.py SHOT.npz OUT.npz` stores the gradient of ½·Σ(traces − observed)² and the
processor's seconds, for a field that is kept at each of the `intervals`.
"""

import sys
import time

import deepwave
import numpy as np
import torch

shot = np.load(sys.argv[1])
spacing = float(shot["spacing"])
source, receivers = (torch.from_numpy(shot[name])[None] for name in ("source", "receivers"))
amplitudes = torch.from_numpy(-shot["wavelet"] / spacing**2).float()[None, None]
torch.set_num_threads(1)


def traces(speed: torch.Tensor, interval: int = 1) -> torch.Tensor:
    return deepwave.scalar(
        speed,
        spacing,
        float(shot["step"]),
        source_amplitudes=amplitudes,
        source_locations=source,
        receiver_locations=receivers,
        accuracy=8,
        pml_width=int(shot["width"]),
        pml_freq=float(shot["frequency"]),
        max_vel=float(shot["true"].max()),
        model_gradient_sampling_interval=interval,
    )[-1]


start = time.process_time()
observed = traces(torch.from_numpy(shot["true"]).float())
forward, gradients, seconds = time.process_time() - start, [], []
for interval in shot["intervals"].tolist():
    speed = torch.from_numpy(shot["start"]).float().requires_grad_()
    start = time.process_time()
    ((traces(speed, interval) - observed).double() ** 2 / 2).sum().backward()
    seconds.append(time.process_time() - start)
    gradients.append(speed.grad.numpy())
np.savez(sys.argv[2], gradients=gradients, seconds=seconds, forward=forward)
