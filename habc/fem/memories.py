"""The PML's filters in time: what they remember, and the force that it exerts."""

from typing import Any

import numpy as np

from habc.arrays import Array, Floats, Indices
from habc.fem.halo import Halo
from habc.fem.schemes import TimeScheme
from habc.fem.stretching import Filters, Stretching
from habc.kernels.compiled import kernel


class PmlMemory:
    def __init__(
        self,
        stretching: Stretching,
        inertia: Floats,
        response: Floats,
        scheme: TimeScheme,
        dtype: Any,
    ) -> None:
        """`inertia` is M/Δt², and `response` turns a force into its share of a step."""
        masses, fluxes = stretching.mass_filters, stretching.flux_filters
        self._masses = _arrays(masses, inertia[masses.inputs.indices], dtype)
        self._fluxes = _arrays(fluxes, stretching.flux_weights, dtype)
        self.unknowns = stretching.unknowns.astype(np.uint32)
        self._owned = self.unknowns[self.unknowns < len(response)]
        self._response = response[self._owned].astype(dtype)
        self._scheme = dtype(scheme.before), dtype(scheme.after)
        self._change = np.zeros(len(self.unknowns), dtype)
        self._force, self._mean, self._acceleration = np.zeros((3, masses.inputs.shape[1]), dtype)

    def state(self) -> dict[str, Array]:
        return {
            "pml_masses": self._masses[-1],
            "pml_fluxes": self._fluxes[-1],
            "pml_change": self._change,
            "pml_force": self._force,
        }

    def add_force(self, out: Floats) -> None:
        _push(self._owned, self._response, self._force, out)

    def update(self, now: Floats, after: Floats, halo: Halo, drag: Floats | None) -> None:
        """Feed the filters the step just taken, and find the force on the next.

        The stretch multiplies the whole of the mass term, and so attenuation's `drag` too.
        """
        signals = self._mean, self._acceleration, self._force
        _prepare(self.unknowns, *self._scheme, now, after, self._change, *signals)
        if drag is not None:
            self._acceleration[self._owned] -= drag[self._owned]
        _filter(*self._masses, self._acceleration, self._force)
        _filter(*self._fluxes, self._mean, self._force)
        halo.accumulate(self._force)


def _arrays(filters: Filters, weights: Floats, dtype: Any) -> tuple[Array, ...]:
    inputs = filters.inputs
    indices = (each.astype(np.uint32) for each in (inputs.indptr, inputs.indices, filters.starts))
    numbers = (each.astype(dtype) for each in (inputs.data, weights, filters.sections))
    return *indices, *numbers, np.zeros(len(filters.sections), dtype)


@kernel
def _prepare(
    unknowns: Indices,
    weight_before: float,
    weight_after: float,
    now: Floats,
    after: Floats,
    change: Floats,
    mean: Floats,
    acceleration: Floats,
    force: Floats,
) -> None:
    for k in range(len(unknowns)):
        i = unknowns[k]
        latest = after[i] - now[i]
        mean[i] = now[i] + weight_after * latest - weight_before * change[k]
        acceleration[i] = latest - change[k]
        change[k] = latest
        force[i] = 0


@kernel
def _filter(
    starts: Indices,
    columns: Indices,
    chains: Indices,
    entries: Floats,
    weights: Floats,
    sections: Floats,
    memory: Floats,
    signal: Floats,
    force: Floats,
) -> None:
    for row in range(len(weights)):
        value = coming = weights.dtype.type(0)
        for k in range(starts[row], starts[row + 1]):
            value += entries[k] * signal[columns[k]]
        # `coming` is what the chain will put out at the next step, were its input zero.
        for k in range(chains[row], chains[row + 1]):
            gain, held = sections[k, 0], memory[k]
            memory[k] = sections[k, 1] * held + sections[k, 2] * value
            value, coming = gain * value + held, gain * coming + memory[k]
        coming *= weights[row]
        for k in range(starts[row], starts[row + 1]):
            force[columns[k]] += entries[k] * coming


@kernel
def _push(rows: Indices, response: Floats, force: Floats, out: Floats) -> None:
    for k in range(len(rows)):
        out[rows[k]] -= response[k] * force[rows[k]]
