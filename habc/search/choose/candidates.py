"""The boundaries among which `auto` chooses, each with its cost and its predicted error."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from habc import limits
from habc.boundaries.base import Keys
from habc.boundaries.layer import DampingLayer, Layer
from habc.boundaries.padding import padding
from habc.boundaries.registry import BARE_KIND, KINDS, keys_of
from habc.echo.forecast import Forecast
from habc.plan import Plan, design, unsized
from habc.problem import Problem
from habc.search.families import bare_work, families, needs_gmsh, own_values
from habc.solving import estimate
from habc.verification.reference import REFERENCE_CELLS

_MOST_POINTS = {1: 1024, 2: 128, 3: 48}
_TINY = 1e-30
_PADDING = -1
"""In place of a family's index."""
_RELUCTANCE = 3
"""Padding serves only this duration. Until a prediction has failed, it must save so many times."""


@dataclass(frozen=True)
class Candidate:
    family: int
    plan: Plan
    work: float
    """Over that of the domain with Sommerfeld's condition."""
    predicted: float
    """The larger of `boundary_integral` and `receiver_integral`."""

    @property
    def is_padding(self) -> bool:
        return self.family == _PADDING

    @property
    def keys(self) -> dict[str, Any]:
        return own_values(self.plan.boundary.keys)

    @property
    def name(self) -> str:
        """As in `higdon, order 3`."""
        words = [
            f"{value} cell{'s' * (value > 1)}" if key == "cells" else f"{key} {value}"
            for key, value in self.keys.items()
        ]
        return ", ".join(word.removeprefix("kind ") for word in words)


class Catalogue:
    """Finds the cheapest candidate for an error, with as few predictions as it can."""

    def __init__(self, problem: Problem, like: Keys, checked_share: float = 1.0) -> None:
        """`checked_share` is that of the shots on which a choice is measured."""
        self._checked_share = checked_share
        self.problem, self._bare = problem, design(problem, keys_of(BARE_KIND, like)).boundary
        self.unit, self.forecast = bare_work(problem), Forecast(problem, self._bare.model)
        # Thin layers come first: their cost rules out most of the others. Meshing never pays.
        self._families = sorted(
            (keys for keys in families(problem, like) if not needs_gmsh(keys)),
            key=lambda keys: (
                not (kind := KINDS[keys.kind]).converges,
                issubclass(kind, DampingLayer),
            ),
        )
        self._candidate, self._work = cache(self._build), cache(self._estimate)
        self._misses = dict.fromkeys(range(len(self._families)), 1.0)
        self._fewest = dict.fromkeys(self._misses, 2)
        self._tried: set[int] = set()

    def correct(self, candidate: Candidate, measured: float) -> None:
        """Scale the predictions for a family so that this one is right, and go on with a good
        deal more cells. At infinity, or with no cells to add, the family is dropped."""
        self._tried.add(candidate.family)
        if candidate.is_padding:
            return
        cells = candidate.plan.boundary.cells
        self._fewest[candidate.family] = cells + 1 + cells // 4
        self._misses[candidate.family] = measured / candidate.predicted
        if math.isinf(measured) or not cells:
            del self._misses[candidate.family]

    def nearest(self, error: float) -> Candidate | None:
        """The cheapest, with its check, that is expected to meet `error`, or the most accurate."""
        best, ceiling = None, math.inf
        for family in self._misses:
            if found := self._thinnest(family, error, ceiling):
                best, ceiling = found, found.work
                # It is its own first reference, while any other kind needs one more run.
                if found.plan.boundary.converges:
                    ceiling -= self._checked_share * self._work(family, REFERENCE_CELLS[0])
        plain = None if _PADDING in self._tried else self._padding
        if plain and plain.work * (1 if self._tried else _RELUCTANCE) < ceiling:
            return plain
        thickest = (
            self._candidate(family, sizes[-1])
            for family in self._misses
            if (sizes := self._affordable(family, math.inf))
        )
        return best or min(thickest, key=self._expected, default=None)

    @cached_property
    def _padding(self) -> Candidate | None:
        """Plain cells, so many that no echo returns in time. It needs no prediction."""
        problem = self.problem
        if problem.method == "helmholtz":
            return None
        cells = math.ceil(max(padding(problem, self._bare).thickness.values()) / problem.cell_size)
        for family, keys in enumerate(self._families):
            kind = KINDS[keys.kind]
            if issubclass(kind, Layer) and kind.as_padding and self._work(family, cells) < math.inf:
                keys = keys.changed(cells=cells, **kind.as_padding)
                plan = design(problem, keys, self._bare.critical_points)
                return Candidate(_PADDING, plan, self._work(family, cells), _TINY)
        return None

    def _expected(self, candidate: Candidate) -> float:
        return candidate.predicted * self._misses[candidate.family]

    def _thinnest(self, family: int, error: float, ceiling: float) -> Candidate | None:
        sizes = self._affordable(family, ceiling)

        def meets(cells: int) -> bool:
            return self._expected(self._candidate(family, cells)) <= error

        # Thick layers are slow to predict, so without a ceiling the search starts thin.
        low, high = 0, min(3, len(sizes)) if math.isinf(ceiling) else len(sizes)
        while low < high and not meets(sizes[high - 1]):
            low, high = high, min(2 * high - 1, len(sizes))
        if low >= high:
            return None
        return self._candidate(family, sizes[bisect_left(sizes, True, low, high - 1, key=meets)])

    def _affordable(self, family: int, ceiling: float) -> range:
        """The cell counts that fit in memory and take less work than `ceiling`."""
        kind, sizes = KINDS[self._families[family].kind], range(1)
        if issubclass(kind, Layer):
            most = _MOST_POINTS[self.problem.dimension] // self.problem.points_per_cell
            sizes = range(self._fewest[family], (kind.most_cells or most) + 1)
        return sizes[: bisect_left(sizes, ceiling, key=lambda cells: self._work(family, cells))]

    def _estimate(self, family: int, cells: int) -> float:
        boundary = unsized(self.problem, self._families[family]).boundary
        if isinstance(boundary, Layer):
            boundary = boundary.with_cells(self.problem, cells)
        adapter = Plan(self.problem, boundary).adapter
        return estimate(adapter).work / self.unit if limits.fits(adapter) else math.inf

    def _build(self, family: int, cells: int) -> Candidate:
        keys = self._families[family].changed(cells=cells or None)
        plan = design(self.problem, keys, self._bare.critical_points)
        predicted = max(*self.forecast.errors(plan.adapter.reflection), _TINY)
        return Candidate(family, plan, self._work(family, cells), predicted)
