"""A layer that is matched to the discrete equation, so that the grid does not see its onset.

The ideas are those of Guddati and Lim (2006) and Chern (2019). All that returns has crossed the
layer twice, and its exact reflection coefficient is what the stretches are fitted to.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from habc.arrays import Array, Complexes, Floats
from habc.boundaries.base import Solves
from habc.boundaries.exposure import exposures
from habc.boundaries.layer import Layer, LayerKeys
from habc.echo.forecast import Forecast
from habc.echo.waves import Coefficient, PlaneWaves, Waves
from habc.errors import InputError
from habc.model.extension import ExtendedModel
from habc.problem import Problem
from habc.sizing.matched import Stretches, fit_stretches

_DEFAULT_ERROR, _USUAL_CELLS = 1e-6, 4
_SHARE_OF_ACCURACY = 0.2
_COMPARED_CELLS = (2, 3, 4, 6, 8)
# No thickness gets below what rounding leaves.
_ROUNDING = {"double": 1e-24, "single": 1e-10}
_LEAST_USEFUL = 2 * _ROUNDING["single"]


@dataclass(frozen=True, kw_only=True)
class Matched(Layer[LayerKeys]):
    """Its cells follow a few plain ones, which each solver adds as it needs them."""

    name, rank, converges, most_cells = "matched", 55, True, 32
    why_default = (
        "The default for a matched layer: at least 4, and enough for an echo of 1e-6 along the "
        "sides and for solver.accuracy at the receivers."
    )

    stretches: Mapping[str, Stretches] = field(default_factory=dict)
    """By side."""
    expected_error: float = 1.0
    """The `boundary_integral` that the fit foresees."""

    @classmethod
    def fitted(cls, problem: Problem, cells: int, spacing: Sequence[float] | None = None) -> Self:
        """By itself, outside a plan. `spacing` is its cells' length, if the solver knows it."""
        sides = exposures(problem, spacing or (problem.spacing / _finer(problem)).tolist())
        fits = {side: fit_stretches(exposure, cells) for side, exposure in sides.items()}
        echo = max(echo for _, echo in fits.values())
        return cls(
            keys=LayerKeys(kind=cls.name, cells=cells),
            model=ExtendedModel(problem.model, problem.box),
            stretches={side: stretches for side, (stretches, _) in fits.items()},
            expected_error=min(1.0, echo + _ROUNDING[problem.options.precision]),
        ).with_cells(problem, cells)

    def why_unsupported(self, problem: Problem) -> str | None:
        """What no solver offers it with. It needs a medium that is constant along the normal."""
        if problem.model.equation == "elastic":
            return 'medium.equation = "elastic"'
        return 'boundary.extension = "circular"' if self.keys.extension == "circular" else None

    def default_cells(self, problem: Problem) -> int:
        layer = self.fitted(problem, _USUAL_CELLS)
        while layer.cells < self.most_cells and (echo := layer.expected_error) > _DEFAULT_ERROR:
            # Every cell divides the echo by about the same factor.
            needed = layer.cells * math.log(_DEFAULT_ERROR) / math.log(min(echo, 0.1))
            cells = min(max(layer.cells + 1, math.floor(needed)), self.most_cells)
            layer = self.fitted(problem, cells)
        forecast = Forecast(problem, self.model)
        allowed = (_SHARE_OF_ACCURACY * problem.options.accuracy) ** 2
        while layer.cells < self.most_cells and layer.expected_error > _LEAST_USEFUL:
            errors = forecast.errors(partial(layer.reflection, problem, edge=np.ones_like))
            if errors.receiver_integral <= allowed:
                break
            layer = self.fitted(problem, layer.cells + 1)
        return layer.cells

    @classmethod
    def compared_cells(cls, problem: Problem) -> list[float]:
        return list(_COMPARED_CELLS)

    def tuned(self, problem: Problem, solves: Solves) -> Self:
        if self.cells > self.most_cells:
            raise InputError(
                f"boundary.cells: {self.cells} is more than a matched layer can use, since about "
                f"20 leave nothing but rounding. Give at most {self.most_cells}, or leave it out."
            )
        fit = self.fitted(problem, self.cells)
        return replace(self, stretches=fit.stretches, expected_error=fit.expected_error)

    def reflection(self, problem: Problem, waves: Waves, edge: Coefficient) -> Complexes:
        """A ray may hit a zero of R, so the fit's echo is added for the waves that are no rays."""
        finer = _finer(problem)

        def coefficient(planes: PlaneWaves) -> Array:
            g = np.tanh(-0.5j * planes.normal_wavenumber * planes.spacing / finer)
            found, s = np.zeros(g.shape), -1j * planes.omega
            for side in problem.box.open_sides:
                rays, stretches = waves.meet(side), self.stretches[side.name]
                found[rays] = np.abs(stretches.reflection(s, g[rays]))
                ray, tone = np.nonzero(rays[:, None] & (found**2 > self.expected_error))
                cell = waves.spacing[ray] / finer
                lengths = waves.across[ray] / cell, waves.along[ray] / cell
                steeper = stretches.echo(s[tone], planes.wavenumber[ray, tone] * cell, *lengths)
                found[ray, tone] = np.minimum(found[ray, tone], steeper)
            return np.minimum(1, np.hypot(found, math.sqrt(self.expected_error)))

        return waves.reflected(coefficient, self.thickness / finer)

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
        return super().diagnostics(problem) | {
            "stretches": stretches,
            "fitted_error": self.expected_error,
        }


def _finer(problem: Problem) -> int:
    """About how many of its cells are as long as one of the domain: elements of a high order need
    three-point cells that carry their highest frequency."""
    return problem.points_per_cell**2


KIND = Matched
