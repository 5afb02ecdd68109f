"""The error of waves that meet a dipping jump in density, over the error that the run states.

The speed is the same on both sides, so an image gives the exact traces.
"""

import warnings
from collections.abc import Iterator
from itertools import product

import habc
from benchmarks.figures import Figure, show
from tests.accuracy.setups import across_a_contrast

_SOLVERS = {
    "`fd`": {"method": "fd"},
    "`helmholtz`": {"method": "helmholtz"},
    "`newmark`": {},
    "`explicit`": {"scheme": "explicit"},
}
_RATIOS = 2.5, 8, 1 / 8, 30, 1 / 100


def measure() -> Iterator[Figure]:
    warnings.simplefilter("ignore", habc.HabcWarning)
    for (name, solver), ratio in product(_SOLVERS.items(), _RATIOS):
        found, stated = across_a_contrast(ratio, solver)
        yield Figure(
            f"{name}, density times {ratio:.3g}: the worst trace's error over the stated one",
            found / stated,
            at_most=1.5,
            detail=f"{100 * found:.1f} % and {100 * stated:.1f} %",
        )


if __name__ == "__main__":
    show(measure())
