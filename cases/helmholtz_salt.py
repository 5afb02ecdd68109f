"""A marine salt model at the size of Mulder's (2021), with his three boundary set-ups.

The model is our own: 6 × 3 km in 1200 × 600 cells, at 24 Hz. Its beds lie flat at the sides.
"""

import argparse
import resource
import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import habc

WIDTH, DEPTH, SEA_BED = 6000, 3000, 400
# From the sea bed down: the depth of each bed's top at the sides, its speed and its density.
BEDS = np.array(
    [
        [SEA_BED, 1700, 1900],
        [650, 1950, 2000],
        [950, 2300, 2120],
        [1250, 2150, 2080],
        [1500, 2650, 2250],
        [1900, 3000, 2340],
        [2300, 3400, 2420],
    ]
)
WATER, SALT = (1500, 1000), (4500, 2160)

SET_UPS: dict[str, dict[str, Any]] = {
    "Higdon on three sides": {"kind": "higdon"},
    "exact left and right, Higdon below": {"kind": "exact", "exact_sides": ["left", "right"]},
    "exact on three sides": {"kind": "exact"},
}
REFERENCE = {"kind": "pml", "cells": 100}


def salt_model(spacing: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Speed, density and Q: a mushroom of salt that has dragged the beds up round its stem."""
    x, z = np.meshgrid(*(np.arange(0, n + 1, spacing) for n in (WIDTH, DEPTH)), indexing="ij")
    offset = x - 3100
    bulge = np.cos(np.pi / 2 * np.clip(offset / 2400, -1, 1)) ** 4
    undragged = SEA_BED + (z - SEA_BED) * (1 + 0.3 * bulge)
    bed = np.maximum(np.searchsorted(BEDS[:, 0], undragged, side="right") - 1, 0)
    cap = np.hypot(offset / 750, (z - 1250 - 0.1 * offset) / 350) < 1
    stem = (z > 1250) & (np.abs(offset) < 250 + 900 * ((z - 1250) / 1500) ** 4)
    water, salt = z < SEA_BED, cap | stem | (z > 2750)
    speed, density = (
        np.select([water, salt], [WATER[column], SALT[column]], BEDS[bed, 1 + column]).astype(float)
        for column in range(2)
    )
    return speed, density, np.where(water, 1e10, 100.0)


def salt_case(spacing: float) -> habc.Case:
    """A coarser grid gets a lower frequency."""
    grids = zip(("speed", "density", "quality"), salt_model(spacing), strict=True)
    source = {"positions": [[500 + spacing / 2, 1.5 * spacing]]}
    return habc.Case.from_tables(
        {
            "domain": {"size": [WIDTH, DEPTH], "top": "dirichlet"},
            "medium": {name: {"values": values, "spacing": spacing} for name, values in grids},
            "sources": source,
            "receivers": source,
            "solver": {"method": "helmholtz", "spacing": spacing, "frequencies": [120 / spacing]},
        }
    )


def draw(spacing: float, reference: np.ndarray, errors: dict[str, np.ndarray], path: Path) -> None:
    figure, peak = Figure(figsize=(10, 8), dpi=130, layout="constrained"), np.abs(reference).max()
    speed, density, _ = salt_model(spacing)
    clip = np.percentile(np.abs(reference), 98)
    faint = {"cmap": "magma", "norm": LogNorm(1e-6, 1e-1)}
    panels = [
        ("Speed, m/s", speed, {"cmap": "viridis"}),
        ("Density, kg/m³", density, {"cmap": "viridis"}),
        ("Reference, real part", reference.real, {"cmap": "RdBu", "vmin": -clip, "vmax": clip}),
        *((f"|Error| / peak: {name}", abs(error) / peak, faint) for name, error in errors.items()),
    ]
    for axes, (title, values, look) in zip(figure.subplots(3, 2).T.flat, panels, strict=True):
        extent = 0, WIDTH / 1000, DEPTH / 1000, 0
        image = axes.imshow(values.T, extent=extent, interpolation="antialiased", **look)
        figure.colorbar(image, shrink=0.8)
        axes.set(title=title, xlabel="x, km", ylabel="z, km")
    figure.savefig(path)


def peak_gigabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def main(spacing: float, plot: Path | None) -> None:
    case, errors = salt_case(spacing), {}
    reference = habc.run(case.replace({"boundary": REFERENCE})).field[0]
    print("| Boundary | Relative rms error | Largest, over the peak | Seconds |\n|---|---|---|---|")
    for name, boundary in SET_UPS.items():
        result = habc.run(case.replace({"boundary": boundary}))
        errors[name] = error = result.field[0] - reference
        rms = np.linalg.norm(error) / np.linalg.norm(reference)
        largest = np.abs(error).max() / np.abs(reference).max()
        seconds = result.summary["seconds"]["stepping"]
        print(f"| {name} | {rms:.2e} | {largest:.2e} | {seconds:.2f} |", flush=True)
    print(f"\nPeak memory: {peak_gigabytes():.2f} GB")
    if plot:
        draw(spacing, reference, errors, plot)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="150 × 75 cells at 3 Hz")
    parser.add_argument("--plot", type=Path, metavar="FILE.png", help="draw the fields and errors")
    options = parser.parse_args()
    main(40 if options.quick else 5, options.plot)
