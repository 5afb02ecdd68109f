"""The `[sources]`, `[receivers]` and `[time]` tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from habc.arrays import Floats, Indices
from habc.case.points import expand_points, expand_sources
from habc.case.spreads import Spreads, padded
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
    """A wavelet of your own, used at the amplitude that it has; a tone burst; or a Ricker wavelet.
    Give `file`, `values`, `cycles`, or `frequency` alone."""

    file: FilePath | None = None
    """SU, SEG-Y, WAV, or text with columns of time and amplitude or of amplitude alone."""
    values: tuple[Number, ...] | None = None
    """The amplitudes, from time 0."""
    step: Positive | None = None
    """Seconds between the samples, where the file has no times."""
    trace: Count | None = None
    """The trace or channel to take, from 1, of a file that holds several."""
    cycles: Annotated[Number, Field(ge=1, le=1000)] | None = None
    """A tone burst: so many periods of a sine of amplitude 1 under a Hann window, from time 0.
    Its `delay` is that of its middle."""
    frequency: Positive | None = None
    """In place of `sources.frequency`."""

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        origins = [key for key in ("file", "values", "cycles") if getattr(self, key) is not None]
        if len(origins) > 1 or not (origins or self.frequency):
            raise ValueError("needs either file or values, or else cycles or frequency. Give one.")
        if not self.is_sampled and (idle := self.given().keys() & {"step", "trace"}):
            raise ValueError(f"{min(idle)} describes samples, and there are none. Leave it out.")
        return self

    @property
    def is_sampled(self) -> bool:
        return self.file is not None or self.values is not None


class PlaneWave(Section):
    """Delays with which the sources of each shot send a plane wave. The angle alone is enough."""

    angle: Annotated[Number, Field(ge=-180, le=180)]
    """Its direction in degrees from straight down, towards +x where positive."""
    azimuth: Number = 0.0
    """In 3-D, degrees from +x towards +y by which that direction is turned."""
    speed: Positive | None = None
    """In m/s; where not given, the medium's at the sources."""
    taper: Annotated[Number, Field(ge=0, le=0.5)] = 0.0
    """The share of the array at each end over which the amplitudes fall, to weaken the waves from
    its ends."""


def _wrap_file(value: Any) -> Any:
    return {"file": value} if isinstance(value, str | Path) else value


def _wrap_angle(value: Any) -> Any:
    return value if value is None or isinstance(value, Mapping | Section) else {"angle": value}


def _wrap_each(value: Any) -> Any:
    items = [value] if isinstance(value, str | Path | Mapping) else value
    return list(map(_wrap_file, items)) if isinstance(items, list | tuple) else items


def _wrap_spreads(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, list | tuple):
        try:
            lists = TypeAdapter(list[Positions]).validate_python(value, context=info.context)
        except ValidationError as error:
            first = error.errors()[0]
            cause = first.get("ctx", {}).get(
                "error", "is no list of points. Give one for each shot."
            )
            raise ValueError(f"at index {first['loc'][0]}: {cause}") from None
        if len({len(point) for points in lists for point in points}) != 1:
            raise ValueError("needs points of one dimension. Give a list of them for each shot.")
        value = padded(lists)
    return {"values": value} if isinstance(value, np.ndarray) else _wrap_file(value)


class Sources(Section):
    """Point sources f = w(t)·δ(x − x_s)."""

    positions: SourcePositions
    """Points in the closed domain. A line `{ from, to, count }` or `{ from, to, spacing }`, the
    name of a CSV or text file, or `{ file, columns }` may stand for the list or in it. A file in
    `receivers.spreads` makes the key needless."""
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
    """Another wavelet in place of the Ricker; the name of its file is enough."""
    wavelets: Annotated[
        Annotated[tuple[Samples, ...], Field(min_length=1)] | None, BeforeValidator(_wrap_each)
    ] = None
    """In place of `wavelet`: one for each source, or one file with a trace for each."""
    plane_wave: Annotated[PlaneWave | None, BeforeValidator(_wrap_angle)] = None
    """Adds to `delays` those of a plane wave."""
    firing: Literal["together", "shots"] = "together"
    """All sources at once, or a survey of one shot for each source or group."""
    groups: (
        Annotated[tuple[Annotated[int, Field(ge=0, le=10**9)], ...], Field(min_length=1)] | None
    ) = None
    """In a survey, a number for each source. Those with the same fire together, and the shots go
    by rising number."""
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

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.wavelet and self.wavelets:
            raise ValueError("takes either wavelet or wavelets. Leave one out.")
        if self.groups and len(self.groups) != len(self.positions):
            raise ValueError(
                f"groups has {len(self.groups)} numbers, and positions has {len(self.positions)} "
                "points. Give one for each source."
            )
        return self

    def shot_indices(self) -> Indices:
        """The shot of each source, from 0."""
        if self.firing == "together":
            return np.zeros(len(self.positions), np.int64)
        return np.unique(self.groups or range(len(self.positions)), return_inverse=True)[1]

    def shot_positions(self) -> Floats:
        """Of each shot's first source."""
        return np.array(self.positions)[np.unique(self.shot_indices(), return_index=True)[1]]


class Receivers(Section):
    """Where the field is recorded. Give `positions`, `offsets` or `spreads`."""

    positions: Positions | None = None
    """Points anywhere in the closed domain, in the same forms as `sources.positions`."""
    offsets: Positions | None = None
    """In the same forms: points that move with each shot, measured from its first source."""
    spreads: Annotated[Spreads | None, BeforeValidator(_wrap_spreads)] = None
    """Each shot's own receivers. A file also gives the sources, and makes the case a survey."""
    quantity: Annotated[Literal["displacement", "velocity", "pressure"], _ELASTIC] = "displacement"
    """In m, m/s or Pa. The pressure is −tr(σ)/3, and has no components."""

    @model_validator(mode="after")
    def _are_fixed_or_move(self) -> Self:
        if sum(each is not None for each in (self.positions, self.offsets, self.spreads)) != 1:
            raise ValueError(
                "needs either positions or offsets, or else spreads. Give one of them."
            )
        return self


class Time(Section):
    """The time axis, from 0."""

    duration: Positive
    """In s."""
    step: Positive | None = None
    """In s; chosen from the spacing and the highest speed where not given."""
