"""What every kind of boundary is: its keys, and its place in the plan with every choice made."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field

from habc.arrays import Complexes, Floats
from habc.boundaries.critical import CriticalPoint
from habc.echo.viscous import slices, viscous_echo
from habc.echo.waves import Coefficient, Waves
from habc.geometry import Outline
from habc.model.extension import ExtendedModel
from habc.problem import Problem
from habc.schema.section import Number, Section

# Every result has these in its `layer` table, whatever its kind.
_DIAGNOSTICS = (
    *("size_factor", "roots", "thickness", "cells", "degree", "degree_limits", "area_factor"),
    *("reference_frequency", "damping_max", "x_cr", "root", "x_cr_limits", "source_distance"),
    *("speed_parameter", "wavelength"),
)


class Keys(Section):
    """The keys of `[boundary]` that every kind takes. A kind adds its own in a subclass."""

    kind: str
    eikonal: Literal["marching", "viscous"] = "marching"
    """Accurate first arrivals, or the smoothed ones of Salas et al. (2022), Eq. 41."""
    extension: Literal["straight", "circular"] = "straight"
    """How the model continues outside the domain: along the normal, or along rays from the
    critical source."""

    def changed(self, **values: Any) -> Self:
        """With other values. None puts a key back to its default."""
        merged = self.given() | values
        return type(self)(**{key: value for key, value in merged.items() if value is not None})

    def overruled(self) -> dict[str, str]:
        """Those that have no effect beside another one's value, each with that setting."""
        return {}

    def searches(self) -> dict[str, str]:
        """Those whose value takes runs to find, each with the word that asks for it."""
        return {}


class ToleranceKeys(Keys):
    tolerance: Annotated[Number, Field(gt=0, lt=1)] | None = None
    """The largest `boundary_integral` allowed with `auto`, or `integral` with `root = "climb"`."""


class Solves(NamedTuple):
    """What sizing may ask of the solvers, which lie above it."""

    dominant_frequency: Callable[[Problem, "Boundary"], float]
    """In Hz, at the first critical point."""
    eigenfrequency: Callable[[Problem, "Boundary", bool], float]
    """The lowest in rad/s of the domain with its layer, whose outer edge is held or free."""
    reflection: Callable[[Problem, "Boundary"], Callable[[Waves], Complexes]]
    """Its echo as the solver builds it."""


@dataclass(frozen=True, kw_only=True)
class Boundary[K: Keys]:
    """By itself, a condition with no layer. A kind's module names its subclass `KIND`."""

    name: ClassVar[str]
    """Its `boundary.kind`."""
    table: ClassVar[type[Keys]] = Keys
    """The class of its keys."""
    rank: ClassVar[int] = 100
    """Its place in lists of the kinds."""
    adapter: ClassVar[str | None] = None
    """The module of its adapter in each solver's `boundaries`, if that is not `name`."""
    is_viscous: ClassVar[bool] = False
    """Whether it is no more than a term η·u_t and a condition on the outer edge."""
    converges: ClassVar[bool] = False
    """Whether a few cells more always take digits off its echo, so that it can be a reference."""
    when_too_large: ClassVar[tuple[str, str]] = (
        "boundary.cells",
        "Use fewer, or a lower boundary.root, or raise solver.spacing",
    )
    """The key to blame where a run does not fit in memory, and the mend."""

    keys: K
    """As they were asked for."""
    model: ExtendedModel
    critical_points: tuple[CriticalPoint, ...] = ()
    """One for each open side, earliest first."""
    cells: int = 0
    """The thickness on every open side, in the domain's cells."""
    outline: Outline = field(default_factory=lambda: Outline({}))

    @property
    def thickness(self) -> float:
        return max(self.outline.thickness.values(), default=0.0)

    @property
    def speed(self) -> float:
        """At the first critical point."""
        return float(self.model.at("speed", np.array([self.critical_points[0].position]))[0])

    def sized(self, problem: Problem, solves: Solves) -> Self:
        """With its choices made. It is called only where a side is open."""
        return self

    def damping_at(self, problem: Problem, points: Floats) -> Floats:
        """In 1/s: η if it `is_viscous`, and else whatever shows its strength in a picture."""
        return np.zeros(len(points))

    def reflection(self, problem: Problem, waves: Waves, edge: Coefficient) -> Complexes:
        """Its echo along rays, as ray × ω. `edge` is the solver's coefficient for the outer edge.

        This is that of `damping_at` as a term η·u_t, and so a rough guess unless it `is_viscous`.
        """
        layer = slices(waves, problem.box, self.outline, partial(self.damping_at, problem))
        return viscous_echo(waves, layer, edge)

    def warn_if_poor(self, problem: Problem) -> None:
        """Of a size or a strength that will not do."""

    def chosen_keys(self, problem: Problem) -> K:
        """The keys that give this boundary again, with nothing left to choose."""
        return self.keys

    def diagnostics(self, problem: Problem) -> dict[str, Any]:
        """The `layer` table of summary.json. `reasons` has a sentence on its main entries."""
        bare = {"thickness": 0.0, "cells": 0, "area_factor": 1.0, "reasons": {}}
        return dict.fromkeys(_DIAGNOSTICS) | bare
