"""The boundaries among which `auto` chooses, each with its cost and its predicted error."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cache
from typing import Any

from habc.boundaries.base import Keys
from habc.boundaries.layer import Layer
from habc.boundaries.registry import BARE_KIND, KINDS, keys_of
from habc.echo.forecast import Forecast
from habc.limits import memory_limit
from habc.plan import Plan, design, unsized
from habc.problem import Problem
from habc.search.families import bare_work, families, needs_gmsh, own_values
from habc.sizing.stretch import design_stretch
from habc.solving import estimate, solver_for

_MOST_POINTS = {1: 1024, 2: 128, 3: 48}
_ROUND_OFF = 1e-26
# Powers of a PML's usual nominal reflection, and a sponge's largest damping factors. Grazing waves
# need a strong layer; a coarse grid and low frequencies need a weak one.
_STRENGTHS = {"pml": (1.0, 0.7, 0.5, 1.4), "sponge": (1.0, 0.5)}
# Gmsh takes about as long over a vertex as so many explicit steps do. Only a long survey earns
# that back, since the other layers are lattices and need no meshing.
_MESHING_STEPS = 10_000


@dataclass(frozen=True)
class Candidate:
    plan: Plan
    work: float
    """Over that of the domain with Sommerfeld's condition."""
    predicted: float

    @property
    def keys(self) -> dict[str, Any]:
        return own_values(self.plan.boundary.keys)

    @property
    def kind(self) -> str:
        return str(self.keys["kind"])

    @property
    def name(self) -> str:
        """As in `pml, 8 cells`."""
        words = [
            self.kind,
            *[f"{self.plan.boundary.cells} cell{'s' * (self.plan.boundary.cells > 1)}"]
            * ("cells" in self.keys),
        ]
        words += [self.keys[key] for key in ("sponge", "shape") if key in self.keys]
        words += [f"{key} {self.keys[key]}" for key in ("order", "growth") if key in self.keys]
        return ", ".join(words)


class Catalogue:
    """Finds the cheapest candidate for an error, with as few predictions as it can."""

    def __init__(self, problem: Problem, like: Keys) -> None:
        self.problem, self.bare = problem, design(problem, keys_of(BARE_KIND, like))
        self._unit, self._inside = bare_work(problem), estimate(self.bare.adapter).unknowns
        self._forecast = Forecast(problem, self.bare.boundary.model)
        self._memory = memory_limit()
        # The PML comes first: it is seldom beaten, so its cost rules out most of the others.
        offered = sorted(
            filter(self._is_modelled, families(problem, like)), key=lambda f: f.kind != "pml"
        )
        self._lines = [
            (f, strength) for f in offered for strength in _STRENGTHS.get(f.kind, (1.0,))
        ]
        self._candidate, self._price = cache(self._build), cache(self._estimate)
        self._corrections: dict[str, float] = {}

    @property
    def is_predictable(self) -> bool:
        """Whether a PML does as predicted. The prediction knows no shear waves, nor those that a
        circular extension scatters back from beyond the sides."""
        return self.problem.model.equation != "elastic" and self.bare.boundary.model.origin is None

    def correct(self, candidate: Candidate, measured: float) -> None:
        """Scale the predictions for a kind so that this one is right."""
        self._corrections[candidate.kind] = measured / candidate.predicted

    def expected(self, candidate: Candidate) -> float:
        """The prediction, corrected by what has been measured."""
        return candidate.predicted * self._corrections.get(candidate.kind, 1.0)

    def cheapest(self, error: float, kind: str | None = None) -> Candidate | None:
        """The candidate of least work, and then of least error, expected to meet `error`."""
        best, ceiling = None, math.inf
        for line, (family, _) in enumerate(self._lines):
            if kind in (None, family.kind) and (found := self._thinnest(line, error, ceiling)):
                price = self._price(line, found.plan.boundary.cells)
                if best is None or price < ceiling or self.expected(found) < self.expected(best):
                    best, ceiling = found, price
        return best

    def most_accurate(self, kind: str | None = None, work: float = math.inf) -> Candidate | None:
        """Among those that take no more than `work`."""
        thickest = (
            self._candidate(line, sizes[-1])
            for line, (family, _) in enumerate(self._lines)
            if kind in (None, family.kind) and (sizes := self._affordable(line, work))
        )
        return min(thickest, key=self.expected, default=None)

    def nearest(self, error: float) -> Candidate:
        """The cheapest for `error` or, if there is none, the most accurate."""
        found = self.cheapest(error) or self.most_accurate()
        assert found is not None
        return found

    def reference_work(self) -> float:
        """Of the solver's own reference; infinite if that does not fit in memory."""
        cost = estimate(solver_for(self.problem).reference(self.problem, self.bare.boundary)[0])
        return cost.work / self._unit if cost.memory < self._memory else math.inf

    def _is_modelled(self, family: Keys) -> bool:
        if family.kind == "exact":
            return self.problem.box.is_waveguide
        return getattr(family, "sponge", None) not in ("cerjan", "vg-sbc")

    def _thinnest(self, line: int, error: float, ceiling: float) -> Candidate | None:
        sizes = self._affordable(line, ceiling)

        def meets(cells: int) -> bool:
            return self.expected(self._candidate(line, cells)) <= error

        # Thick layers are slow to predict, so without a ceiling the search starts thin.
        reach = min(8, len(sizes)) if math.isinf(ceiling) else len(sizes)
        while reach < len(sizes) and not meets(sizes[reach - 1]):
            reach = min(2 * reach, len(sizes))
        if not sizes or not meets(sizes[reach - 1]):
            return None
        return self._candidate(line, sizes[bisect_left(sizes, True, hi=reach - 1, key=meets)])

    def _affordable(self, line: int, ceiling: float) -> range:
        """The cell counts of a line that fit in memory and cost no more than `ceiling`."""
        points = self.problem.points_per_cell
        sizes = range(math.ceil(2 / points), _MOST_POINTS[self.problem.dimension] // points + 1)
        if not issubclass(KINDS[self._lines[line][0].kind], Layer):
            sizes = range(1)

        def too_dear(cells: int) -> bool:
            price = self._price(line, cells)
            return math.isinf(price) or price > ceiling

        return sizes[: bisect_left(sizes, True, key=too_dear)]

    def _estimate(self, line: int, cells: int) -> float:
        """The cost by which candidates are ranked: their work, and any meshing."""
        problem, family = self.problem, self._lines[line][0]
        boundary = unsized(problem, family).boundary
        if isinstance(boundary, Layer):
            boundary = boundary.with_cells(problem, cells)
        cost = estimate(Plan(problem, boundary).adapter)
        if cells and cost.memory > self._memory:
            return math.inf
        meshing = 0.0
        if needs_gmsh(family) and problem.mesh is None:
            nodes = problem.points_per_cell**problem.dimension
            vertices = (cost.unknowns - self._inside) / nodes
            meshing = _MESHING_STEPS * vertices / (problem.steps * len(problem.shots))
        return (cost.work + meshing) / self._unit

    def _build(self, line: int, cells: int) -> Candidate:
        problem, (family, strength) = self.problem, self._lines[line]
        keys = family.changed(cells=cells or None)
        if family.kind == "pml":
            usual = design_stretch(cells * problem.points_per_cell, problem.frequency).reflection
            keys = keys.changed(pml_reflection=float(f"{usual**strength:.2g}"))
        elif family.kind == "sponge":
            keys = keys.changed(sponge_maximum=strength)
        plan = design(problem, keys, self.bare.boundary.critical_points)
        predicted = self._forecast.errors(plan.adapter.reflection).boundary_integral
        return Candidate(plan, estimate(plan.adapter).work / self._unit, max(predicted, _ROUND_OFF))
