"""How much each boundary's echo spoils a gradient and an inverted model, and what it costs.

The data come from the inversion's own grid with a boundary that has no echo, so that the echo is
the only error.
"""

import math
import time
import warnings
from typing import Any

import numpy as np

import habc

SPACING, LIMITS = 20.0, (1450, 3300)
ECHOLESS = {"kind": "matched", "cells": 10}
BOUNDARIES: list[dict[str, Any]] = [
    ECHOLESS,
    {"kind": "sommerfeld"},
    {"kind": "higdon"},
    {"kind": "hybrid"},
    {"kind": "sponge", "cells": 20},
    {"kind": "pml", "cells": 8},
    {"kind": "matched", "cells": 3},
]
_INSIDE = np.s_[3:-3, :-3]
"""Without the samples that the boundaries themselves read."""


def models() -> tuple[np.ndarray, np.ndarray]:
    """A speed that rises with depth; and that with a fast lens and a slow, dipping bed."""
    x, z = np.meshgrid(np.arange(101) * SPACING, np.arange(41) * SPACING, indexing="ij")
    start = 1600 + 1.2 * z
    lens = 350 * np.exp(-(((x - 700) / 220) ** 2) - ((z - 300) / 80) ** 2)
    bed = -250 * np.exp(-(((z - 620 + 0.15 * x) / 50) ** 2) - ((x - 1300) / 400) ** 4)
    return start, start + lens + bed


def survey(speed: np.ndarray, boundary: dict[str, Any]) -> habc.Case:
    return habc.Case(
        domain={"top": "dirichlet"},
        medium={"speed": {"values": speed, "spacing": SPACING}},
        sources={
            "positions": {"from": [200, 40], "to": [1800, 40], "count": 4},
            "frequency": 7,
            "firing": "shots",
        },
        receivers={"positions": {"from": [40, 40], "to": [1960, 40], "spacing": 40}},
        time={"duration": 1.6, "step": 0.003},
        solver={"method": "fd", "spacing": SPACING, "order": 8, "threads": 1},
        boundary=boundary,
    )


def apart(values: np.ndarray, right: np.ndarray) -> str:
    return f"{np.linalg.norm(values - right) / np.linalg.norm(right):.2g}"


def main() -> None:
    start, true = models()
    observed = habc.run(survey(true, ECHOLESS))
    cases = [survey(start, boundary) for boundary in BOUNDARIES]
    operators = [habc.Operator(case, speed_limits=LIMITS) for case in cases]
    gradients = [each.misfit(start, observed.traces)[1][_INSIDE] for each in operators]
    seconds = np.full(len(cases), math.inf)
    for index, operator in [*enumerate(operators)] * 3:
        began = time.process_time()
        operator.misfit(start, observed.traces)
        seconds[index] = min(seconds[index], time.process_time() - began)

    print("| Boundary | Unknowns | Time | Echo | Gradient | Misfit left | Update | Model |")
    print("|---" * 8 + "|")
    changes = []
    for case, gradient, taken in zip(cases, gradients, seconds, strict=True):
        found = habc.invert(case, observed, bands=[5, math.inf], iterations=12, speed_limits=LIMITS)
        changes.append((found.speed - start)[_INSIDE])
        result = habc.run(survey(true, case.boundary.given()))
        row = [
            found.summary["bands"][-1]["boundary"],
            str(result.summary["unknowns"]),
            f"{taken / seconds[1]:.2f}",
            apart(result.traces, observed.traces),
            apart(gradient, gradients[0]),
            f"{found.summary['misfit']['result']:.2g}",
            apart(changes[-1], changes[0]),
            apart(changes[-1], (true - start)[_INSIDE]),
        ]
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=habc.HabcWarning):
        main()
