"""habc's layer in a solver of your own: your forms, your time loop. Runs on one rank."""

from pathlib import Path

import numpy as np
from scipy.sparse.linalg import factorized

import habc

layer = habc.absorbing_layer(habc.load(Path(__file__).with_name("blocks.toml")))

import ufl  # noqa: E402  (habc has loaded MPI by now, which DOLFINx needs first)
from dolfinx import fem  # noqa: E402

case, lumped = layer.case, {"quadrature_rule": "vertex", "quadrature_degree": 1}
u, v = ufl.TrialFunction(layer.space), ufl.TestFunction(layer.space)
mass = u * v * ufl.dx(metadata=lumped)
damping = layer.damping * u * v * ufl.dx(metadata=lumped) + layer.boundary_term(u, v, lumped)
stiffness = ufl.inner(layer.coefficients[1] * ufl.grad(u), ufl.grad(v)) * ufl.dx
M, C, K = (fem.assemble_matrix(fem.form(a)).to_scipy() for a in (mass, damping, stiffness))

dt = case.time.step
time = dt * np.arange(round(case.time.duration / dt) + 1)
phase = (np.pi * case.sources.frequency * (time - case.sources.delay)) ** 2
wavelet = (1 - 2 * phase) * np.exp(-phase)
source = layer.interpolation(case.sources.positions).sum(axis=0)
receivers = layer.interpolation(case.receivers.positions)

solve = factorized((M + dt / 2 * C + dt**2 / 4 * K).tocsc())  # Newmark's average acceleration
field, velocity = np.zeros((2, M.shape[0]))
traces = np.zeros((len(time), receivers.shape[0]))
for n in range(1, len(time)):
    load = source * (wavelet[n - 1] + wavelet[n]) / 2
    mean_velocity = solve(M @ velocity + dt / 2 * (load - K @ field))
    field, velocity = field + dt * mean_velocity, 2 * mean_velocity - velocity
    traces[n] = receivers @ field
print("Peak at each receiver:", np.abs(traces).max(axis=0))
