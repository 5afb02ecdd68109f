"""The time to a 1 % trace error at 20 wavelengths in 2-D, for each element order."""

import warnings

import numpy as np
from scipy.special import hankel1

import habc
from benchmarks.figures import Figure, show
from habc.arrays import Floats
from habc.plan import plan, prepare
from habc.verification.trial import trial

SPEED, FREQUENCY, WAVELENGTHS, TARGET = 1000.0, 10.0, 20, 0.01
WAVELENGTH = WIDTH = SPEED / FREQUENCY
# Cells in a wavelength, tried from the coarsest until the error is under the target.
LADDERS = {1: (170, 180, 190), 2: (10, 10.5, 11, 12), 3: (5, 5.25, 5.5, 6), 4: (3, 3.25, 3.5, 4)}
# The most that the step may be, in periods: the schemes are of second order in time.
HIGH_ORDER_STEP = 1 / 250


def closed_form(distance: float, time: Floats, delay: float) -> Floats:
    length = 16 * len(time)
    phase = (np.pi * FREQUENCY * (time - delay)) ** 2
    spectrum = np.fft.rfft((1 - 2 * phase) * np.exp(-phase), length)
    omega = 2 * np.pi * np.fft.rfftfreq(length, time[1])[1:]
    green = np.conj(0.25j * hankel1(0, omega * distance / SPEED))
    return np.fft.irfft(spectrum * np.append(0, green), length)[: len(time)]


def attempt(order: int, cells: float) -> tuple[float, float]:
    """The relative rms error of one run, and the seconds of its stepping.

    The domain is a channel one wavelength wide, so that linear elements finish in reasonable
    time. Its walls make a row of image sources, whose waves arrive at angles of up to 30°.
    """
    distance = WAVELENGTHS * WAVELENGTH
    case = habc.Case.from_tables(
        {
            "domain": {
                "size": [2200, WIDTH],
                **dict.fromkeys(("left", "top", "bottom"), "neumann"),
            },
            "medium": {"speed": SPEED},
            "sources": {"positions": [[0, 0]], "frequency": FREQUENCY},
            "receivers": {"positions": [[distance, 0]]},
            "time": {"duration": distance / SPEED + 3 / FREQUENCY},
            "solver": {"order": order, "spacing": WAVELENGTH / cells, "scheme": "explicit"},
            "boundary": {"kind": "sommerfeld"},
        }
    )
    problem = prepare(case)
    if order > 1:
        case = case.replace({"time.step": min(problem.step, HIGH_ORDER_STEP / FREQUENCY)})
        problem = prepare(case)
    solutions = [trial(plan(case), verify=False).solution for _ in range(1 if order == 1 else 3)]
    solution = min(solutions, key=lambda each: each.seconds["stepping"])
    images = np.hypot(distance, 2 * WIDTH * np.arange(-7, 8))
    expected = 4 * sum(closed_form(each, problem.times, 1.5 / FREQUENCY) for each in images)
    error = np.linalg.norm(solution.values[0, :, 0] - expected) / np.linalg.norm(expected)
    return float(error), solution.seconds["stepping"]


def measure() -> list[Figure]:
    warnings.simplefilter("ignore", habc.HabcWarning)
    results = {}
    for order, ladder in LADDERS.items():
        for cells in ladder:
            results[order] = (cells, *attempt(order, cells))
            if results[order][1] <= TARGET:
                break
    linear = results.pop(1)
    best = min(results, key=lambda order: results[order][2])
    return [
        Figure(
            f"`fem` order {order}: speed-up over order 1 to a 1 % error at 20 wavelengths",
            linear[2] / seconds,
            at_least=5 if order == best else None,
            detail=f"{error:.2%} at {cells:g} cells a wavelength in {seconds:.2f} s; order 1: "
            f"{linear[1]:.2%} at {linear[0]:g} in {linear[2]:.1f} s",
        )
        for order, (cells, error, seconds) in results.items()
    ]


if __name__ == "__main__":
    show(measure())
