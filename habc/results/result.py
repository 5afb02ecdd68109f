"""The one kind of result that every solver and boundary gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from habc.arrays import Array, Complexes, Floats
from habc.case import Case

FORMAT = 1


@dataclass(frozen=True)
class Verification:
    """What `--verify` saw besides the figures in the summary."""

    reference: Array
    """The reference at the receivers, shaped like the result's traces or values."""
    probes: Floats
    probe_sides: Array
    """The name of each probe's side."""
    probe_errors: Floats
    """The integral error at each probe."""


@dataclass(frozen=True)
class Scene:
    """The model, its layer and a few wavefields on a raster: a line in 1-D, a plane in 2-D, and
    in 3-D the (x, z) and (y, z) planes through the first source."""

    axes: tuple[int, ...]
    """The axes of the domain that the raster spans."""
    coordinates: tuple[Floats, ...]
    speed: Floats
    """NaN outside the layer's outline and inside obstacles."""
    damping: Floats
    """η of a hybrid layer in 1/s; zero for other boundaries."""
    frame_times: Floats
    frames: Floats
    """Frame × raster."""


@dataclass(frozen=True)
class Result:
    """A finished run. In a survey, `traces`, `values` and `field` have a first axis of shots."""

    case: Case
    """With every automatic choice filled in."""
    summary: Mapping[str, Any]
    receivers: Floats
    time: Floats | None = None
    traces: Floats | None = None
    """Time × receiver, with a last axis of components if elastic."""
    frequencies: Floats | None = None
    values: Complexes | None = None
    """Frequency × receiver."""
    x: Floats | None = None
    z: Floats | None = None
    field: Complexes | None = None
    """Frequency × x × z."""
    verification: Verification | None = None
    scenes: tuple[Scene, ...] = ()

    @property
    def errors(self) -> Mapping[str, Any] | None:
        """The summary's `errors`, or None if the run was not verified."""
        return self.summary.get("errors")
