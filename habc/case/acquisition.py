"""The `[sources]`, `[receivers]` and `[time]` tables."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from habc.case.section import Applies, NonNegative, Point, Positive, Section


def _as_points(value: Any) -> Any:
    if isinstance(value, dict):
        value = np.linspace(value["from"], value["to"], value["count"])
    return value.tolist() if isinstance(value, np.ndarray) else value


# Lines and files are expanded here, so a validated case always holds plain points.
Positions = Annotated[tuple[Point, ...], Field(min_length=1), BeforeValidator(_as_points)]


class Sources(Section):
    """Point sources f = w(t)·δ(x − x_s)."""

    positions: Positions
    """Points in the closed domain."""
    frequency: Positive | None = None
    """The peak frequency in Hz of the Ricker wavelet w, whose peak is 1."""
    delay: NonNegative | None = None
    """The time in s of the wavelet's peak; 1.5/frequency where not given."""
    firing: Literal["together", "shots"] = "together"
    """All sources at once, or a survey of one shot for each source."""
    kind: Annotated[Literal["explosive", "force"], Applies(equations=("elastic",))] = "explosive"
    """An isotropic moment w(t), or a force w(t) along `direction`."""
    direction: Annotated[Point | None, Applies(equations=("elastic",))] = None
    """Of a force; down where not given."""


class Receivers(Section):
    """Where the field is recorded."""

    positions: Positions
    """Points anywhere in the closed domain."""


class Time(Section):
    """The time axis, from 0."""

    duration: Positive
    """In s."""
    step: Positive | None = None
    """In s; chosen from the spacing and the highest speed where not given."""
