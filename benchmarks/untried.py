"""On seeded models that no law was fitted to: the worst trace's error over the stated one."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.figures import Figure, show
from tests.accuracy.random_models import crack, dipping_bed, errors, random_case, rough_medium

_METHODS, _SEEDS = ("fd", "helmholtz", "fem"), range(2000, 2020)
_FAMILIES = {
    "A crack": (crack, 1.25),
    "A slab": (partial(crack, widths=(14, 80)), 1.25),
    "A dipping bed": (dipping_bed, 2),
    "Rough": (rough_medium, 2),
}
"""With the spacing of the reference."""


def measure() -> Iterator[Figure]:
    for name, (family, finest) in _FAMILIES.items():
        runs = [list(errors(random_case(family, seed), _METHODS, finest)) for seed in _SEEDS]
        for method, rows in zip(_METHODS, zip(*runs, strict=True), strict=True):
            found, stated = np.transpose([(e, table["expected_error"]) for e, table in rows])
            ratios = found / stated
            detail = (
                f"{100 * found[ratios.argmax()]:.1f} %; the median is {np.median(ratios):.2f}, "
                f"{(ratios > 1).sum()} of {len(ratios)} are over 1, and the largest error is "
                f"{100 * found.max():.1f} %"
            )
            yield Figure(f"{name}, `{method}`", float(ratios.max()), at_most=2, detail=detail)


if __name__ == "__main__":
    show(measure())
