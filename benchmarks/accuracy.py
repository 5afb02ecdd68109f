"""The traces on the grids that habc chooses, against the closed form, 10 to 100 wavelengths away.

`python -m benchmarks.accuracy all` adds `fem` and the seismograms of `helmholtz` at 100
wavelengths, which take minutes.
"""

import sys
import time
from collections.abc import Iterator

import numpy as np
from scipy.special import hankel1

import habc
from benchmarks.figures import Figure, show
from tests.accuracy.setups import FREQUENCY, direct_wave, far
from tests.closed_forms import misfit

_ACCURACIES = (0.03, 0.005)


def figure(name: str, case: habc.Case) -> Figure:
    began = time.process_time()
    result = habc.run(case)
    seconds, summary = time.process_time() - began, result.summary
    if case.solver.frequencies:
        distance = np.linalg.norm(result.receivers - case.sources.positions[0])
        error = misfit(result.values, 0.25j * hankel1(0, 2 * np.pi * distance / 100))
    else:
        error = misfit(result.traces, direct_wave(result))
    detail = (
        f"{100 * summary['accuracy']['expected_error']:.2g} % expected; order {summary['order']}, "
        f"{100 / max(summary['spacing']):.1f} cells in a wavelength, {seconds:.1f} s"
    )
    return Figure(f"Error in %, {name}", 100 * error, None, 100 * case.solver.accuracy, detail)


def measure(everything: bool = False) -> Iterator[Figure]:
    for accuracy in _ACCURACIES:
        wanted = {"solver__accuracy": accuracy, "boundary": {"kind": "matched"}}
        for method in ("fd", "fem", "helmholtz"):
            for n in (10, 30, 100)[: None if everything or method == "fd" else 2]:
                yield figure(f"`{method}`, {n} wavelengths", far(2, n, method, **wanted))
        yield figure("`fd` in 3-D, 10 wavelengths", far(3, 10, **wanted))
        # Along a direction in which the stencil is at its worst.
        keys = {"domain__size": [9500, 4100], "receivers__positions": [[9342, 3927]], "time": None}
        keys |= {"sources__frequency": None}
        case = far(2, 100, "helmholtz", **wanted, **keys, solver__frequencies=[FREQUENCY])
        yield figure("one frequency, 100 wavelengths at 22.5°", case)


if __name__ == "__main__":
    show(measure("all" in sys.argv[1:]))
