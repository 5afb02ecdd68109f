"""What a run records: the data of a `Result`, as writers and plots read it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from habc.arrays import Array, Complexes, Floats, Indices
from habc.case import Case
from habc.io.archives import slices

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
    shots: Indices | None = None
    """Those that `reference` holds, from 0, where they are a sample of a survey's."""


@dataclass(frozen=True)
class Scene:
    """The model, its layer and a few wavefields on a raster: a line in 1-D, a plane in 2-D, and
    in 3-D the (x, z) and (y, z) planes through the first source."""

    axes: tuple[int, ...]
    """The axes of the domain that the raster spans."""
    coordinates: tuple[Floats, ...]
    """Of the pixels' centres."""
    speed: Floats
    """NaN outside the layer's outline and inside obstacles."""
    damping: Floats
    """In 1/s: η of a hybrid layer, or σ of a PML summed over the axes; else zero."""
    frame_times: Floats
    frames: Floats
    """Frame × raster."""
    depth: Floats = field(default_factory=lambda: np.empty(0))
    """The distance from a domain that is no box; else it is empty."""


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """In a survey, `traces`, `values` and `field` have a first axis of shots."""

    case: Case
    """With every automatic choice filled in."""
    summary: Mapping[str, Any]
    receivers: Floats
    """Receiver × axis, with a first axis of shots where they move through a survey. A shot with
    fewer than another has NaN after its last, and traces of zeros."""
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

    @property
    def recorded(self) -> Array:
        """The traces or values of any run, as shot × sample × receiver × component."""
        return self.in_full(self.values if self.traces is None else self.traces)

    @property
    def spreads(self) -> Floats:
        """The receivers of any run, as shot × receiver × axis."""
        return np.broadcast_to(self.receivers, (len(self.recorded), *self.receivers.shape[-2:]))

    @property
    def receiver_counts(self) -> Indices:
        """How many receivers each shot has."""
        return np.isfinite(self.spreads[..., 0]).sum(axis=1)

    def gathers(self) -> Iterator[Array]:
        """The shots of `recorded` in turn. Of traces that lie on disk, only one is in memory."""
        return slices(self.recorded)

    def in_full(self, array: Array | None) -> Array:
        """An array shaped like the traces or values, with the axes of `recorded`."""
        assert array is not None
        array = array if self.case.sources.firing == "shots" else array[None]
        return array if array.ndim == 4 else array[..., None]

    def __repr__(self) -> str:
        name, array = ("values", self.values) if self.traces is None else ("traces", self.traces)
        method, kind = self.case.solver.method, self.case.boundary.kind
        error = f", boundary_integral {self.errors['boundary_integral']:.3g}" if self.errors else ""
        return f"<Result of {method} with {kind}: {name} {getattr(array, 'shape', ())}{error}>"
