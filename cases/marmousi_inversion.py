"""Invert Marmousi from a smoothed start, with data from a finer grid and another stencil.

python cases/marmousi_inversion.py       writes results/marmousi-observed and -inverted
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import habc

SPACING = 25.0
"""Of the model that is sought: every second sample of Marmousi."""
SMOOTHING, UPPER = 250.0, 2000.0


def survey(quick: bool) -> habc.Case:
    """On the true model."""
    return habc.load(Path(__file__).with_name("marmousi.toml")).replace(
        {
            "domain": {"size": [9200, 2975]},
            "medium.equation": "acoustic",
            "sources": {
                "positions": {"from": [200, 25], "to": [9000, 25], "count": 3 if quick else 12},
                "frequency": 1.5 if quick else 6,
                "firing": "shots",
            },
            "receivers": {"positions": {"from": [0, 25], "to": [9200, 25], "spacing": 80}},
            "time": {"duration": 4.5},
            "solver": {"method": "fd", "precision": "single"},
            "boundary": {"kind": "pml", "cells": 10},
        }
    )


def smoothed(true: np.ndarray) -> np.ndarray:
    """In slowness, which keeps the travel times."""
    return 1 / gaussian_filter(1 / true, SMOOTHING / SPACING, mode="nearest")


def error(speed: np.ndarray, true: np.ndarray) -> float:
    """The root mean square in the upper 2 km."""
    return float(np.sqrt(np.mean((speed - true)[:, : round(UPPER / SPACING) + 1] ** 2)))


def show(stage: str, done: int, total: int) -> None:
    if sys.stderr.isatty():
        share = f" {100 * done // total} %" if total else ""
        print(f"{stage}{share}".ljust(60), end="\r", file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few long waves, as a check")
    parser.add_argument("--out", type=Path, default=Path("results"), help="for the two folders")
    options = parser.parse_args()
    case, began = survey(options.quick), time.perf_counter()

    fine = {"solver.spacing": 75 if options.quick else 12.5, "solver.order": 6}
    kept = {"output": {"interval": 0.008, "report": False}}
    written = {"overwrite": True, "progress": show}
    observed = habc.run(case.replace(fine | kept), out=options.out / "marmousi-observed", **written)

    true = habc.Operator(case).speed[::2, ::2]
    start = {"medium.speed": {"values": smoothed(true), "spacing": SPACING}}
    inversion = habc.invert(
        case.replace(start | {"solver.accuracy": 0.1}),
        observed,
        bands=[1.5] if options.quick else [2.5, 4, 6, 8],
        iterations=3 if options.quick else [12, 15, 20, 20],
        speed_limits=(1450, 5500),
        out=options.out / "marmousi-inverted",
        **written,
    )

    misfit = inversion.summary["misfit"]
    before, after = error(inversion.start, true), error(inversion.speed, true)
    print(f"misfit: {misfit['start']:.3g} to {misfit['result']:.3g}", end=", ")
    print(f"{misfit['start'] / misfit['result']:.1f} times less")
    print(
        f"error in the upper 2 km: {before:.0f} to {after:.0f} m/s, {1 - after / before:.0%} less"
    )
    print(f"time: {time.perf_counter() - began:.0f} s, and {time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
