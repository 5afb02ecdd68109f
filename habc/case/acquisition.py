"""The `[sources]`, `[receivers]` and `[time]` tables."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from habc.case.points import expand_points, expand_sources
from habc.schema.section import (
    Applies,
    Count,
    FilePath,
    NonNegative,
    Number,
    Point,
    Positive,
    Section,
)

# Lines and files are expanded here, so a validated case always holds plain points.
Positions = Annotated[tuple[Point, ...], Field(min_length=1), BeforeValidator(expand_points)]
SourcePositions = Annotated[tuple[Point, ...], Field(min_length=1), BeforeValidator(expand_sources)]
_ELASTIC = Applies(equations=("elastic",))


class Samples(Section):
    """A wavelet of your own, used at the amplitude that it has. Give `file` or `values`."""

    file: FilePath | None = None
    """SU, SEG-Y, WAV, or text with columns of time and amplitude or of amplitude alone."""
    values: tuple[Number, ...] | None = None
    """The amplitudes, from time 0."""
    step: Positive | None = None
    """Seconds between the samples, where the file has no times."""
    trace: Count | None = None
    """The trace or channel to take, from 1, of a file that holds several."""

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.file is None) == (self.values is None):
            raise ValueError("needs either file or values. Give one of them.")
        return self


def _wrap_file(value: Any) -> Any:
    return {"file": value} if isinstance(value, str | Path) else value


class Sources(Section):
    """Point sources f = w(t)·δ(x − x_s)."""

    positions: SourcePositions
    """Points in the closed domain. A line `{ from, to, count }` or `{ from, to, spacing }`, the
    name of a CSV or text file, or `{ file, columns }` may stand for the list or in it."""
    frequency: Positive | None = None
    """The peak frequency in Hz of the Ricker wavelet w, whose peak is 1. With `wavelet` it only
    replaces the measured peak of the spectrum, for which layers are sized."""
    delay: NonNegative | None = None
    """The time in s of the wavelet's peak; where not given, 1.5/frequency, or where `wavelet`
    has it."""
    delays: Annotated[tuple[Number, ...], Field(min_length=1)] | None = None
    """Seconds added to `delay`, one for each source. With `solver.frequencies`, each gives its
    source the phase e^(iω·delay)."""
    amplitudes: Annotated[tuple[Number, ...], Field(min_length=1)] | None = None
    """A factor on w for each source."""
    wavelet: Annotated[Samples | None, BeforeValidator(_wrap_file)] = None
    """A wavelet of your own in place of the Ricker; the name of its file is enough."""
    firing: Literal["together", "shots"] = "together"
    """All sources at once, or a survey of one shot for each source."""
    kind: Annotated[Literal["explosive", "force", "moment"], _ELASTIC] = "explosive"
    """An isotropic moment w(t), a force w(t) along `direction`, or the tensor w(t)·`moment`."""
    direction: Annotated[Point | None, _ELASTIC] = None
    """Of a force; down where not given."""
    moment: Annotated[tuple[Number, ...] | None, _ELASTIC] = None
    """M in N·m, for f = −w(t)·M·∇δ: (xx, zz, xz) in 2-D, and (xx, yy, zz, yz, xz, xy) in 3-D."""

    @field_validator("moment")
    @classmethod
    def _has_a_size(cls, moment: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if moment is not None and not any(moment):
            raise ValueError("a tensor of zeros radiates nothing. Give one such as [0, 0, 1e9].")
        return moment

    @field_validator("direction")
    @classmethod
    def _points_somewhere(cls, direction: Point | None) -> Point | None:
        if direction is not None and not any(direction):
            raise ValueError("a vector of zeros has no direction. Give one such as [0, 1].")
        return direction


class Receivers(Section):
    """Where the field is recorded. Give `positions` or `offsets`."""

    positions: Positions | None = None
    """Points anywhere in the closed domain, in the same forms as `sources.positions`."""
    offsets: Positions | None = None
    """In the same forms: points that move with each shot, measured from its source."""
    quantity: Annotated[Literal["displacement", "velocity", "pressure"], _ELASTIC] = "displacement"
    """In m, m/s or Pa. The pressure is −tr(σ)/3, and has no components."""

    @model_validator(mode="after")
    def _are_fixed_or_move(self) -> Self:
        if (self.positions is None) == (self.offsets is None):
            raise ValueError("needs either positions or offsets. Give one of them.")
        return self


class Time(Section):
    """The time axis, from 0."""

    duration: Positive
    """In s."""
    step: Positive | None = None
    """In s; chosen from the spacing and the highest speed where not given."""
