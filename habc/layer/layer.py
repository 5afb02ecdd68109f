"""What stands outside the domain, with every choice made."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from habc.arrays import Floats
from habc.geometry import Outline
from habc.model.extension import ExtendedModel
from habc.sizing.pml import Pml


@dataclass(frozen=True)
class CriticalPoint:
    """Where the first wave meets an open side."""

    side: str
    position: tuple[float, ...]
    arrival_time: float
    source: tuple[float, ...]
    """The position of the source that gets there first."""


@dataclass(frozen=True)
class Layer:
    """The plan for any kind of boundary. A bare condition has no cells."""

    critical_points: tuple[CriticalPoint, ...]
    """One for each open side, earliest first."""
    model: ExtendedModel
    cells: int = 0
    """The thickness on every open side, in the domain's cells."""
    outline: Outline = field(default_factory=lambda: Outline({}))
    reference_frequency: float | None = None
    damping: Callable[[Floats], Floats] | None = None
    """For `hybrid`: η in 1/s at points, as in u_tt + η·u_t; zero in the domain."""
    choices: Mapping[str, Any] = field(default_factory=dict)
    """Dotted case keys with the values that were chosen; they give the same layer again."""
    figures: Mapping[str, Any] = field(default_factory=dict)
    """The `layer` table of summary.json."""
    pml: Pml | None = None
    """For `pml`: its strength and frequency shift."""

    @property
    def thickness(self) -> float:
        return max(self.outline.thickness.values(), default=0.0)
