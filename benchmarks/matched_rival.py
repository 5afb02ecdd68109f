"""Shots in Deepwave, for `benchmarks.matched_speed`. It runs in Deepwave's own environment.

`python matched_rival.py SHOT.npz OUT.npz` fires the shot with each of its `widths` of PML, and
stores the traces and the processor's seconds.
"""

import sys
import time

import deepwave
import numpy as np
import torch

shot = np.load(sys.argv[1])
spacing, traces, seconds = float(shot["spacing"]), [], []
speed = torch.from_numpy(shot["speed"]).float()
source, receivers = (torch.from_numpy(shot[name])[None] for name in ("source", "receivers"))
amplitudes = torch.from_numpy(-shot["wavelet"] / spacing**speed.ndim).float()[None, None]
torch.set_num_threads(1)
for width in shot["widths"].tolist():
    start = time.process_time()
    *_, recorded = deepwave.scalar(
        speed,
        spacing,
        float(shot["step"]),
        source_amplitudes=amplitudes,
        source_locations=source,
        receiver_locations=receivers,
        accuracy=8,
        pml_width=width,
        pml_freq=float(shot["frequency"]),
    )
    seconds.append(time.process_time() - start)
    traces.append(recorded[0].numpy().T)
np.savez(sys.argv[2], traces=traces, seconds=seconds)
