"""Matched layers from random data for 100,000 steps, where that takes too long for a test."""

import warnings
from collections.abc import Iterator

import habc
from benchmarks.figures import Figure, show
from tests.fem.helpers import peaks_from_noise, small_case

_CORNER = {"domain__left": "neumann", "domain__front": "neumann", "domain__size": [200] * 3}
_RUNS = (
    (3, 2, "explicit", "double"),
    (3, 2, "explicit", "single"),
    (2, 3, "newmark", "single"),
    (2, 4, "newmark", "double"),
)


def measure() -> Iterator[Figure]:
    warnings.simplefilter("ignore", habc.HabcWarning)
    for dimension, order, scheme, precision in _RUNS:
        case = small_case(
            dimension,
            **(_CORNER | {"receivers__positions": [[0, 0, 0]]} if dimension == 3 else {}),
            solver={"order": order, "spacing": 100, "scheme": scheme, "precision": precision},
            boundary={"kind": "matched", "cells": 3},
        )
        peaks = peaks_from_noise(case, 100_000, order=2)
        name = f"`fem` in {dimension}-D, order {order}, `{scheme}`, {precision}"
        detail = " ".join(f"{peak:.3g}" for peak in peaks)
        # The first tenth is the data themselves, beside which a slow growth would not show.
        ratio = peaks[7:].max() / peaks[1:5].max()
        yield Figure(f"{name}: late over early", ratio, None, 1, detail)


if __name__ == "__main__":
    show(measure())
