"""Whether rows that another habc computed may stand in one ranking with today's.

Words in a case choose the code that runs, and numbers only feed it. So of the rows that differ
only in numbers, the quickest is run again, and the others are kept if it comes out the same.
"""

from collections.abc import Mapping
from numbers import Real

import numpy as np

from habc.studies.sweep.runs import Outcome
from habc.studies.sweep.study import ERRORS, Row, show

_ROUND_OFF = 1e-20
"""An error, as a fraction of the energy, that is none."""


def witnesses(unchecked: Mapping[str, Outcome], heads: Mapping[str, Row]) -> dict[str, list[str]]:
    """The keys of the runs to do again, each with those of the runs that it vouches for."""
    alike: dict[str, list[str]] = {}
    for key in sorted(unchecked, key=lambda key: unchecked[key].figures["stepping"]):
        varied = [value for column, value in heads[key].items() if "." in column]
        words = [True if isinstance(value, Real) else show(value) for value in varied]
        alike.setdefault(repr(words), []).append(key)
    return {first: others for first, *others in alike.values()}


def agree(earlier: Outcome, today: Outcome) -> bool:
    def numbers(figures: Row) -> np.ndarray:
        each = [errors["integral"] for errors in figures.get("receivers", ())]
        return np.array([*map(figures.get, ("unknowns", "work", *ERRORS)), *each], float)

    old, new = numbers(earlier.figures), numbers(today.figures)
    return len(old) == len(new) and np.allclose(old, new, 1e-6, _ROUND_OFF, equal_nan=True)
