"""The error in the echo of a jump or a thin bed at its worst place in a cell, by the averaging.

`habc.accuracy.grids.echo_error` is fitted to this table, and its prediction stands in brackets.
"""

import numpy as np

import habc
from habc.accuracy.budget import Budget
from habc.accuracy.grids import echo_error
from habc.plan import prepare
from tests.accuracy.setups import SPEED, bed, bed_echo
from tests.closed_forms import misfit

_DENSITY = 2400
_BEDS = {
    "A step of 20 % in speed": (1e4, (1800, 2400)),
    "A step to twice the speed and density": (1e4, (3000, 4800)),
    "A soft bed, 1/50 of a wavelength": (2, (1000, 1400)),
    "A steel plate, 1/200 of a wavelength": (0.5, (2950, 7800)),
    "Air": (1e4, (343, 1.2)),
}
_POINTS = (11, 16, 32)
"""In the shortest wavelength at the peak frequency."""


def errors(thickness: float, inside: tuple[float, float], points: int, averaging: str) -> str:
    cells = round(600 * points * 15 / min(SPEED, inside[0]))
    keys = {"solver__spacing": 600 / cells, "solver__order": 16, "solver__averaging": averaging}
    worst = 0.0
    for top in 400 + 600 / cells * np.arange(6) / 6:
        case = bed("fd", top, thickness, inside, **keys)
        result = habc.run(case)
        exact = bed_echo(result.time, 2 * top - 226, thickness, (SPEED, _DENSITY), inside)
        late = result.time > 0.3
        worst = max(worst, misfit(result.traces[late, 0], exact[late]))
    problem = prepare(case)
    budget = Budget.of(problem)
    each = echo_error(problem)(budget.omegas * problem.spacing / budget.speed, budget.contrast)
    return f"{100 * worst:.1f} ({100 * np.sqrt(each**2 @ budget.shares):.1f})"


if __name__ == "__main__":
    print(f"| Per cent, at {_POINTS} points | `cell` | `band-limited` |\n|---|---|---|")
    for name, (thickness, inside) in _BEDS.items():
        kinds = ("cell", "band-limited")[: 1 if name == "Air" else 2]
        row = (", ".join(errors(thickness, inside, n, kind) for n in _POINTS) for kind in kinds)
        print(f"| {name} | {' | '.join(row)} |", flush=True)
