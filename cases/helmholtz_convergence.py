"""The convergence study of Mulder (2021), Fig. 6: the error of three boundaries as cells shrink.

The error is the relative rms difference from the closed form, over all cells but the source's.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.special import hankel1

import habc

BOUNDARIES: dict[str, dict[str, Any]] = {
    "Higdon": {"kind": "higdon"},
    # The paper's R₀ = 1e-4 with β₀ = 2.
    "PML": {"kind": "pml", "cells": 20, "pml_reflection": 1e-8},
    "exact": {"kind": "exact"},
}

type Runs = dict[str, list[tuple[float, float]]]
"""By boundary, the error and the seconds at each spacing."""


def example(spacing: float, boundary: dict[str, Any]) -> habc.Case:
    """With the source moved to the centre of a cell."""
    case = habc.load(Path(__file__).with_name("helmholtz.toml"))
    source = (np.array(case.sources.positions) // spacing + 0.5) * spacing
    changes = {"solver.spacing": spacing, "sources.positions": source, "boundary": boundary}
    return case.replace(changes)


def error(result: habc.Result) -> float:
    medium, (x, z) = result.case.medium, result.case.sources.positions[0]
    wavenumber = 2 * np.pi * result.frequencies[0] / medium.speed * (1 + 0.5j / medium.quality)
    direct, mirrored = (np.hypot(result.x[:, None] - x, result.z - depth) for depth in (z, -z))
    away = direct > 1e-6
    waves = hankel1(0, wavenumber * direct[away]) - hankel1(0, wavenumber * mirrored[away])
    expected = 0.25j * medium.density * waves
    return float(np.linalg.norm(result.field[0][away] - expected) / np.linalg.norm(expected))


def draw(spacings: list[float], runs: Runs, path: Path) -> None:
    figure = Figure(figsize=(9, 3.6), dpi=130, layout="constrained")
    errors, costs = figure.subplots(1, 2)
    for name, found in runs.items():
        errors.loglog(spacings, [error for error, _ in found], "o-", label=name)
        costs.loglog(spacings, [seconds for _, seconds in found], "o-")
    second_order = runs["exact"][0][0] * (np.array(spacings) / spacings[0]) ** 2
    errors.loglog(spacings, second_order, ":", color="grey", label="second order")
    errors.legend()
    for axes, title in ((errors, "Relative rms error"), (costs, "Seconds")):
        axes.set(title=title, xlabel="spacing, m")
        axes.set_xticks(spacings, [f"{spacing:g}" for spacing in spacings])
        axes.set_xticks([], minor=True)
    figure.savefig(path)


def study(spacings: list[float]) -> Runs:
    habc.run(example(5, BOUNDARIES["exact"]))  # Compiles the kernels.
    runs: Runs = {name: [] for name in BOUNDARIES}
    print(f"| Spacing, m | {' | '.join(runs)} |\n|{'---|' * (len(runs) + 1)}")
    for spacing in spacings:
        for name, boundary in BOUNDARIES.items():
            result = habc.run(example(spacing, boundary))
            runs[name].append((error(result), result.summary["seconds"]["stepping"]))
        cells = ("{:.3g} in {:.2f} s".format(*found[-1]) for found in runs.values())
        print(f"| {spacing:g} | {' | '.join(cells)} |", flush=True)
    return runs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="stop at 2 m, and not at 0.5 m")
    parser.add_argument("--plot", type=Path, metavar="FILE.png", help="draw the figure")
    options = parser.parse_args()
    spacings: list[float] = [4, 2] if options.quick else [4, 2, 1, 0.5]
    runs = study(spacings)
    if options.plot:
        draw(spacings, runs, options.plot)
