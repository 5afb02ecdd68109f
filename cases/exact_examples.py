"""The examples of Mulder (2020): the exact boundary against an enlarged domain.

The grids, steps and wavelets are the paper's. Its speed models are only drawn, so these are
others that also reach a speed of 1, and that vary along the open side in 2-D.
"""

import argparse
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import habc


def wavelet(length: float, size: float) -> dict[str, Any]:
    """size · d/dt [4(t/T)(1 − t/T)]¹², which lasts T."""
    share = np.linspace(0, 1, 201)
    slope = 12 * (4 * share * (1 - share)) ** 11 * 4 * (1 - 2 * share) / length
    return {"values": (size * slope).tolist(), "step": length / 200}


def example(speed: np.ndarray, spacing: float, share: float, **tables: Any) -> habc.Case:
    """With a step of `share` times the stable one."""
    case = habc.Case.from_tables(
        {"medium": {"speed": {"values": speed, "spacing": spacing}}, **tables}
    ).replace({"solver.method": "fd", "solver.spacing": spacing, "boundary.kind": "exact"})
    # What the second difference, times −h², makes of the shortest wave on the grid.
    terms = range(1, case.solver.order // 2 + 1)
    shortest = sum(2 * 4**m / (m**2 * math.comb(2 * m, m)) for m in terms)
    stable = 2 * spacing / (speed.max() * math.sqrt(speed.ndim * shortest))
    return case.replace({"time.step": share * stable})


def bar(order: int, left: str, duration: float, share: float) -> habc.Case:
    x = np.linspace(0, 1, 201)
    return example(
        0.8 + 0.2 * np.sin(5 * np.pi * x) * (x < 0.7) - 0.2 * (x > 0.85),
        0.005,
        share,
        domain={"left": left},
        sources={"positions": [[0.4]], "wavelet": wavelet(0.25, 2)},
        receivers={"positions": x[::5, None]},
        time={"duration": duration},
        solver={"order": order},
    )


def waveguide(spacing: float) -> habc.Case:
    x, z = np.ogrid[0 : 1 + 1e-9 : spacing, 0 : 0.4 + 1e-9 : spacing]
    lens = np.exp(-((x - 0.7) ** 2 + (z - 0.15) ** 2) / 0.01)
    return example(
        np.where(z > 0.3 - 0.1 * x, 1.0, 0.7 + 0.4 * z) - 0.2 * lens,
        spacing,
        0.8,
        domain={"left": "neumann", "top": "neumann", "bottom": "neumann"},
        sources={"positions": [[0.4, 0.1]], "wavelet": wavelet(0.261, -1)},
        receivers={"positions": [[a / 10, b / 10] for a in range(11) for b in range(5)]},
        time={"duration": 2},
        solver={"order": 2},
    )


def examples(quick: bool) -> Iterator[tuple[str, habc.Case]]:
    yield "1-D, order 2, one open end", bar(2, "neumann", 2, 0.8)
    for duration in (2,) if quick else (2, 20):
        for order in (24,) if quick else range(2, 25, 2):
            yield f"1-D, order {order}, to t = {duration}", bar(order, "open", duration, 0.5)
    yield "2-D waveguide, order 2", waveguide(0.02 if quick else 0.004)


def difference(case: habc.Case) -> float:
    """The largest at any receiver and any time, over the peak."""
    result = habc.run(case.replace({"output.report": False}), verify=True)
    enlarged = result.verification.reference
    return float(np.abs(result.traces - enlarged).max() / np.abs(enlarged).max())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="three examples, one of them coarse")
    print("| Example | Difference |\n|---|---|")
    for name, case in examples(parser.parse_args().quick):
        print(f"| {name} | {difference(case):.1e} |", flush=True)
