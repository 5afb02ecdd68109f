"""What the kinds with a layer of cells share: how it is sized, and the record of why."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from habc.boundaries.base import Boundary, Keys, Solves
from habc.boundaries.critical import Path, critical_path
from habc.boundaries.outline import admissible_degrees, rectangle
from habc.errors import warn
from habc.geometry import Outline
from habc.problem import Problem
from habc.schema.section import Applies, Count, Number, Positive
from habc.sizing.hyperellipse import area_factor

_COMPARED_WAVELENGTHS, _THINNEST_IN_WAVELENGTHS = (0.5, 1, 2, 4), 0.25


class LayerKeys(Keys):
    cells: Count | None = None
    """The layer's thickness in cells of the domain; it overrides `root`."""


def as_given(key: str) -> str:
    return f"From boundary.{key}, as given or as a search set it."


@dataclass(frozen=True, kw_only=True)
class Layer[K: LayerKeys](Boundary[K]):
    """A kind gives `default_cells`, and `tuned` if it has a strength to choose."""

    table: ClassVar[type[Keys]] = LayerKeys
    why_default: ClassVar[str] = "The default of this kind."
    """A sentence on `default_cells`."""
    most_cells: ClassVar[int | None] = None
    as_padding: ClassVar[Mapping[str, Any] | None] = None
    """The keys, if any, with which its cells are plain ones."""

    frequency: float = 0.0
    """In Hz: what it is sized for."""
    path: Path = Path(0.0, math.inf)

    @property
    def wavelength(self) -> float:
        return self.path.speed / self.frequency

    def default_cells(self, problem: Problem) -> int:
        raise NotImplementedError

    def tuned(self, problem: Problem, solves: Solves) -> Self:
        """With its strength chosen, once its cells and outline are."""
        return self

    def sized(self, problem: Problem, solves: Solves) -> Self:
        path = critical_path(problem, self.critical_points[0], self.keys.eikonal)
        layer = replace(self, path=path, frequency=self.reference_frequency(problem, solves))
        cells = self.keys.cells or layer.default_cells(problem)
        return layer.with_cells(problem, cells).tuned(problem, solves)

    def with_cells(self, problem: Problem, cells: int) -> Self:
        """Enough to estimate its cost."""
        return replace(self, cells=cells, outline=self.outline_of(problem, cells))

    def outline_of(self, problem: Problem, cells: int) -> Outline:
        return rectangle(problem, cells)

    def reference_frequency(self, problem: Problem, solves: Solves) -> float:
        given = problem.frequencies
        return problem.frequency if given is None else float(given.min())

    @classmethod
    def compared_cells(cls, problem: Problem) -> list[float]:
        """The thicknesses that `habc compare` tries."""
        lowest = problem.frequency if problem.frequencies is None else problem.frequencies.min()
        speed = problem.model.at("speed", problem.probes[0]).mean()
        # A layer much thicker than the domain is wide would be nobody's choice.
        longest = min(speed / lowest, problem.box.size.max() / _COMPARED_WAVELENGTHS[-1])
        return [share * longest / problem.cell_size for share in _COMPARED_WAVELENGTHS]

    def chosen_keys(self, problem: Problem) -> K:
        return self.keys.changed(cells=self.cells) if self.cells else self.keys

    def diagnostics(self, problem: Problem) -> dict[str, Any]:
        if not self.cells:
            return super().diagnostics(problem)
        thickness = min(self.outline.thickness.values())
        limits = admissible_degrees(problem, self.cells)
        return super().diagnostics(problem) | {
            "size_factor": thickness / self.path.distance,
            "thickness": thickness,
            "cells": self.cells,
            "degree": self.outline.degree,
            "degree_limits": limits and list(limits),
            "area_factor": area_factor(problem.box, self.outline),
            "reference_frequency": self.frequency,
            "source_distance": self.path.distance,
            "wavelength": self.wavelength,
            "reasons": self.reasons(problem),
        }

    def reasons(self, problem: Problem) -> dict[str, str]:
        in_time = problem.frequencies is None
        frequency = "The source's peak." if in_time else "The lowest of solver.frequencies."
        cells = self.why_default if self.keys.cells is None else as_given("cells")
        return {"cells": cells, "reference_frequency": frequency}


class DampingKeys(LayerKeys):
    reference_frequency: Literal["source", "boundary"] | Positive = "source"
    """What the layer is sized for: the source's peak, the dominant frequency at the critical
    point, or Hz. It is also a sponge's representative frequency."""
    growth: Annotated[
        Annotated[Number, Field(ge=1, le=20)] | None, Applies(methods=("fem", "helmholtz"))
    ] = None
    """Cell size at the layer's outer edge over that at its inner edge: 1 where not given, and
    5 for `vg-sbc`. With `fem` it holds at the layer's mean speed, and follows the wavelength."""


@dataclass(frozen=True, kw_only=True)
class DampingLayer[K: DampingKeys](Layer[K]):
    """One that takes energy from the wave, and so must be about a wavelength thick."""

    def reference_frequency(self, problem: Problem, solves: Solves) -> float:
        if not isinstance(given := self.keys.reference_frequency, str):
            return given
        if given == "boundary" and problem.frequencies is None:
            return solves.dominant_frequency(problem, self)
        return super().reference_frequency(problem, solves)

    def warn_if_poor(self, problem: Problem) -> None:
        wavelength = self.speed / problem.frequency
        if self.thickness < _THINNEST_IN_WAVELENGTHS * wavelength:
            warn(
                f"boundary.cells: the layer is {self.thickness:.3g} m thick and the wavelength "
                f"{wavelength:.3g} m, so it absorbs little. Use at least "
                f"{math.ceil(self.cells * wavelength / self.thickness)} cells, or a higher "
                'boundary.root, or boundary.kind = "auto".'
            )

    def chosen_keys(self, problem: Problem) -> K:
        keys = super().chosen_keys(problem)
        return keys.changed(reference_frequency=self.frequency) if self.cells else keys

    def reasons(self, problem: Problem) -> dict[str, str]:
        why, given = super().reasons(problem), self.keys.reference_frequency
        if not isinstance(given, str):
            why["reference_frequency"] = as_given("reference_frequency")
        elif given == "boundary" and problem.frequencies is None:
            why["reference_frequency"] = "Dominant at the first critical point."
        return why
