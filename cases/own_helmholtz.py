"""habc's PML in frequency-domain forms of your own: scattering by a rigid cylinder, against its
series solution. Runs on one rank, with a real build of DOLFINx."""

from pathlib import Path

import numpy as np
from scipy.sparse.linalg import spsolve
from scipy.special import h1vp, hankel1, jvp

import habc

FREQUENCY, RADIUS = 6.0, 100.0
case = habc.load(Path(__file__).with_name("cylinder.toml"))
layer = habc.absorbing_layer(case)

import ufl  # noqa: E402  (habc has loaded MPI by now, which DOLFINx needs first)
from dolfinx import fem  # noqa: E402

u, v = ufl.TrialFunction(layer.space), ufl.TestFunction(layer.space)
k, dx = 2 * np.pi * FREQUENCY / layer.speed, ufl.dx(degree=6)
real, imaginary = (
    fem.assemble_matrix(
        fem.form((ufl.inner(tensor * ufl.grad(u), ufl.grad(v)) - k**2 * factor * u * v) * dx)
    ).to_scipy()
    for tensor, factor in layer.stretch(FREQUENCY)
)
load = layer.interpolation(case.sources.positions).sum(axis=0)
values = layer.interpolation(case.receivers.positions) @ spsolve(real + 1j * imaginary, load)

wavenumber, n = 2 * np.pi * FREQUENCY / case.medium.speed, np.arange(-30, 31)[:, None]
source, points = (np.array(table.positions) @ [1, 1j] for table in (case.sources, case.receivers))
modes = hankel1(n, wavenumber * abs(source)) * hankel1(n, wavenumber * abs(points))
scattered = modes * jvp(n, wavenumber * RADIUS) / h1vp(n, wavenumber * RADIUS)
scattered = (scattered * np.cos(n * np.angle(points / source))).sum(axis=0)
series = 0.25j * (hankel1(0, wavenumber * abs(points - source)) - scattered)
error = np.linalg.norm(values - series) / np.linalg.norm(series)
print(f"Relative error at the receivers: {error:.2e}")
