"""On seeded models that no law was fitted to: the worst trace's error over the stated one.

python -m benchmarks.untried [scalar] [elastic]
"""

import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from benchmarks.figures import Figure, show
from tests.accuracy import random_solids as solids
from tests.accuracy.random_models import crack, dipping_bed, errors, random_case, rough_medium

_METHODS, _SEEDS = ("fd", "helmholtz", "fem"), range(2000, 2020)
_FAMILIES = {
    "A crack": (crack, 1.25),
    "A slab": (partial(crack, widths=(14, 80)), 1.25),
    "A dipping bed": (dipping_bed, 2),
    "Rough": (rough_medium, 2),
}
"""With the spacing of the reference."""
_ELASTIC_SEEDS = range(2020, 2030)
_SOLIDS = {
    "Flat soil": solids.flat_soil,
    "A wedge of soil": solids.wedge_of_soil,
    "Along a dipping bed": solids.along_a_dipping_bed,
    "Rough rock": solids.rough_rock,
    "Sediment under water": solids.sediment_under_water,
    "An open crack": solids.open_crack,
}


def _figure(name: str, rows: Iterable[tuple[float, dict[str, Any]]]) -> Figure:
    found, stated = np.transpose([(error, table["expected_error"]) for error, table in rows])
    ratios = found / stated
    detail = (
        f"{100 * found[ratios.argmax()]:.1f} %; the median is {np.median(ratios):.2f}, "
        f"{(ratios > 1).sum()} of {len(ratios)} are over 1, and the largest error is "
        f"{100 * found.max():.1f} %"
    )
    return Figure(name, float(ratios.max()), at_most=2, detail=detail)


def scalar() -> Iterator[Figure]:
    for name, (family, finest) in _FAMILIES.items():
        runs = [list(errors(random_case(family, seed), _METHODS, finest)) for seed in _SEEDS]
        for method, rows in zip(_METHODS, zip(*runs, strict=True), strict=True):
            yield _figure(f"{name}, `{method}`", rows)


def elastic() -> Iterator[Figure]:
    for name, family in _SOLIDS.items():
        yield _figure(name, (solids.error(solids.random_case(family, n)) for n in _ELASTIC_SEEDS))


def measure(parts: Sequence[str] = ()) -> Iterator[Figure]:
    for part in parts or ("scalar", "elastic"):
        yield from {"scalar": scalar, "elastic": elastic}[part]()


if __name__ == "__main__":
    show(measure(sys.argv[1:]))
