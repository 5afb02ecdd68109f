"""A layer that is matched to the discrete equation, so that the grid does not see its onset.

The ideas are those of Guddati and Lim (2006) and Chern (2019). All that returns has crossed the
layer twice, and its exact reflection coefficient is what the stretches are fitted to.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from habc.arrays import Floats
from habc.boundaries.base import Solves
from habc.boundaries.exposure import exposures
from habc.boundaries.layer import Layer, LayerKeys
from habc.errors import InputError
from habc.model.extension import ExtendedModel
from habc.problem import Problem
from habc.sizing.matched import Stretches, fit_stretches

_DEFAULT_ERROR, _USUAL_CELLS, _MOST_CELLS = 1e-6, 4, 32
_COMPARED_CELLS = (2, 3, 4, 6, 8)
# No thickness gets below what rounding leaves.
_ROUNDING = {"double": 1e-24, "single": 1e-10}


@dataclass(frozen=True, kw_only=True)
class Matched(Layer[LayerKeys]):
    """Its cells follow a few plain ones, which each solver adds as it needs them."""

    name, rank = "matched", 55
    why_default = "The default for a matched layer: at least 4, and enough for an echo of 1e-6."

    stretches: Mapping[str, Stretches] = field(default_factory=dict)
    """By side."""
    expected_error: float = 1.0
    """The `boundary_integral` that the fit foresees."""

    @classmethod
    def fitted(cls, problem: Problem, cells: int, spacing: Sequence[float] | None = None) -> Self:
        """By itself, outside a plan. `spacing` is its cells' length, if not the domain's."""
        keys, model = LayerKeys(kind=cls.name, cells=cells), ExtendedModel(problem.model, problem.box)
        return cls(keys=keys, model=model).with_cells(problem, cells)._fit(problem, spacing)

    @classmethod
    def for_error(
        cls, problem: Problem, error: float, spacing: Sequence[float] | None = None
    ) -> Self:
        """The thinnest from 4 cells up that is foreseen to reach it, or as near as rounding lets."""
        error = max(error, 2 * _ROUNDING[problem.options.precision])
        layer = cls.fitted(problem, _USUAL_CELLS, spacing)
        while layer.expected_error > error and layer.cells < _MOST_CELLS:
            # Every cell divides the echo by about the same factor.
            needed = layer.cells * math.log(error) / math.log(min(layer.expected_error, 0.1))
            cells = min(max(layer.cells + 1, math.floor(needed)), _MOST_CELLS)
            layer = cls.fitted(problem, cells, spacing)
        return layer

    def why_unsupported(self, problem: Problem) -> str | None:
        """What no solver offers it with. It needs a medium that is constant along the normal."""
        if problem.model.equation == "elastic":
            return 'medium.equation = "elastic"'
        return 'boundary.extension = "circular"' if self.keys.extension == "circular" else None

    def default_cells(self, problem: Problem) -> int:
        return self.for_error(problem, _DEFAULT_ERROR).cells

    @classmethod
    def compared_cells(cls, problem: Problem) -> list[float]:
        return list(_COMPARED_CELLS)

    def tuned(self, problem: Problem, solves: Solves) -> Self:
        return self._fit(problem, None)

    def _fit(self, problem: Problem, spacing: Sequence[float] | None) -> Self:
        if self.cells > _MOST_CELLS:
            raise InputError(
                f"boundary.cells: {self.cells} is more than a matched layer can use, since about "
                f"16 leave nothing but rounding. Give at most {_MOST_CELLS}, or leave it out."
            )
        sides = exposures(problem, spacing)
        fits = {side: fit_stretches(exposure, self.cells) for side, exposure in sides.items()}
        echo = max((echo for _, echo in fits.values()), default=0.0)
        return replace(
            self,
            stretches={side: stretches for side, (stretches, _) in fits.items()},
            expected_error=min(1.0, echo + _ROUNDING[problem.options.precision]),
        )

    def damping_at(self, problem: Problem, points: Floats) -> Floats:
        box, total = problem.box, np.zeros(len(points))
        for side in box.open_sides:
            depths = (points[:, side.axis] - box.level(side)) * (1 if side.high else -1)
            cells = np.clip(np.ceil(depths / problem.spacing[side.axis]), 0, self.cells)
            total += np.array([0, *self.stretches[side.name].strengths])[cells.astype(int)]
        return total

    def diagnostics(self, problem: Problem) -> dict[str, Any]:
        stretches = {
            side: {"strengths": list(each.strengths), "shifts": list(each.shifts)}
            for side, each in self.stretches.items()
        }
        return super().diagnostics(problem) | {"stretches": stretches}


KIND = Matched
