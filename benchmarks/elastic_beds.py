"""A vertical force on flat beds, by a wavenumber integral of their stiffness matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.elastic_forms import WATER, in_time, misfit, run
from habc.arrays import Array, Floats

type Bed = tuple[float, dict[str, float]]
"""Its thickness and its medium."""

SOIL = {"speed": 1200, "shear_speed": 500, "density": 1800}
ROCK = {"speed": 3000, "shear_speed": 1600, "density": 2400}
FREQUENCY, DISTANCE, DURATION = 8.0, 600.0, 1.3


def _waves(k: Array, omega: Array, solid: dict[str, float]) -> tuple[Array, Array, Array]:
    """Of a P and an S wave that decay downwards: the rates, the motions and the tractions."""
    rigidity, square = solid["density"] * solid["shear_speed"] ** 2, omega / solid["shear_speed"]
    p, s = np.sqrt(k**2 - (omega / solid["speed"]) ** 2), np.sqrt(k**2 - square**2)
    k, both = k + 0 * p, 2 * k**2 - square**2
    motions, tractions = (
        np.array([[k, s], [p, k]]),
        np.array([[2 * k * p, both], [both, 2 * k * s]]),
    )
    pair = (np.moveaxis(each, (0, 1), (-2, -1)) for each in (motions, rigidity * tractions))
    return np.stack([p, s], axis=-1), *pair


def stack_form(
    time: Floats, beds: Sequence[Bed], base: dict[str, float], water: float = 0
) -> Floats:
    """The motion along and into the top of the beds, under so much water with a free surface."""
    slowest = min(medium["shear_speed"] for _, medium in (*beds, (0, base))) / FREQUENCY
    gap = 2 * np.pi / (3 * base["speed"] * time[-1])
    k = np.arange(gap / 2, 60 / slowest, gap)
    weights = np.exp(-((k * slowest / 42) ** 8)) * gap / np.pi

    def spectrum(omega: Array) -> Array:
        _, motions, tractions = _waves(k, omega, base)
        stiffness, mirror = tractions @ np.linalg.inv(motions), np.diag([1, -1])
        for thickness, medium in reversed(beds):
            rates, motions, tractions = _waves(k, omega, medium)
            across = np.exp(-thickness * rates)[..., None, :]
            rising = mirror @ motions, -mirror @ tractions
            echo = -np.linalg.solve(
                rising[1] - stiffness @ rising[0], (tractions - stiffness @ motions) * across
            )
            moved, pushed = (
                down + (up * across) @ echo
                for down, up in zip((motions, tractions), rising, strict=True)
            )
            stiffness = pushed @ np.linalg.inv(moved)
        rate = np.sqrt(k**2 - (omega / WATER["speed"]) ** 2)
        stiffness[..., 1, 1] -= WATER["density"] * omega**2 * np.tanh(rate * water) / rate
        along, down = np.moveaxis(np.linalg.inv(stiffness)[..., 1], -1, 0) * weights
        return np.stack([along @ np.sin(k * DISTANCE), down @ np.cos(k * DISTANCE)], axis=1)

    return in_time(spectrum, time, FREQUENCY)


def stack(
    beds: Sequence[Bed], base: dict[str, float] = ROCK, water: float = 0, **keys: Any
) -> tuple[float, float]:
    """habc's misfit, and the error that it states."""
    layers = [(water, WATER)] * (water > 0) + [*beds]
    bottoms = np.cumsum([0, *(thickness for thickness, _ in layers)])
    regions = [
        {"box": [[0, top], [1e4, top + thickness]], **medium}
        for top, (thickness, medium) in zip(bottoms, layers, strict=False)
    ]
    keys |= {"sources.positions": [[50, water]], "receivers.positions": [[50 + DISTANCE, water]]}
    keys |= {"sources.kind": "force", "sources.direction": [0, 1], "sources.frequency": FREQUENCY}
    keys = {"domain.top": "neumann", "time.duration": DURATION, "boundary.cells": 40} | keys
    done = run([DISTANCE + 100, bottoms[-1] + 250], base | {"regions": regions}, keys)
    error = misfit(done.traces[:, 0], stack_form(done.time, beds, base, water))
    return error, done.summary["accuracy"]["expected_error"]
