"""What is solved inside the domain, as typed and frozen values."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from habc.arrays import Array, Floats, Indices
from habc.cache import fingerprint
from habc.geometry import Box, Frame
from habc.model.firing import Firing
from habc.model.model import Model
from habc.model.wavelet import Wavelet

type Spacing = float | tuple[float, ...]

_PROBES_ALONG_A_SIDE = {1: 1, 2: 65, 3: 9}
_PROBE_REACH = 8
_BYTES_OF_A_BATCH, _SMALLEST_BATCH = 2**27, 16


@dataclass(frozen=True)
class Options:
    """The keys of `[solver]` that leave nothing to choose."""

    method: str
    scheme: str
    mass: str
    time_order: int
    precision: str
    threads: int | None
    spreading: str
    accuracy: float
    time_correction: bool


class Resolution(NamedTuple):
    """What the case asks for. The solver chooses where it has None."""

    order: int | None
    spacing: Spacing | None
    step: float | None


@dataclass(frozen=True, eq=False)
class Posed:
    """A case with its files read and its parts checked against each other."""

    box: Box
    model: Model
    mesh: Any
    """The user's own domain, a `habc.meshing.user.UserMesh`, or None."""
    obstacles: str
    """The condition on that mesh's holes."""
    sources: Floats
    is_survey: bool
    """Whether the results have an axis of shots."""
    groups: Indices
    """The shot of each source, from 0."""
    force: tuple[float, ...] | None
    """The direction of an elastic source that is a force."""
    moment: tuple[tuple[float, ...], ...] | None
    """The tensor of one that is a moment, on the domain's axes. An explosion has neither."""
    wavelet: Wavelet
    """With `frequencies` it only sets scales: it peaks at the highest of them."""
    firing: Firing
    """In time, the wavelet is the earliest source's, and no delay is negative."""
    receivers: Floats
    """Where they move, those of the first shot."""
    spreads: Floats | None
    """Source × receiver × axis, where the receivers move: those of each source's shot. A shot with
    fewer than another repeats its last."""
    receiver_counts: Indices | None
    """By source too, where shots differ in their number of receivers."""
    quantity: str
    """What the receivers record in an elastic medium."""
    duration: float
    """Infinite with `frequencies`."""
    frequencies: Floats | None
    """Those of a result in the frequency domain, or None for a result in time."""
    options: Options

    @property
    def method(self) -> str:
        return self.options.method

    @property
    def dimension(self) -> int:
        return self.box.dimension

    @property
    def frame(self) -> Frame:
        return self.model.frame or Frame((0.0,) * self.dimension)

    @property
    def frequency(self) -> float:
        return self.wavelet.frequency

    @cached_property
    def shots(self) -> tuple[Indices, ...]:
        """For each shot, the sources that fire."""
        order = np.argsort(self.groups, kind="stable")
        return tuple(np.split(order, np.cumsum(np.bincount(self.groups))[:-1]))

    def receivers_in(self, shot: Indices) -> Floats:
        """Those that record it. They come first in its traces, and the rest of these are zero."""
        if self.spreads is None:
            return self.receivers
        count = None if self.receiver_counts is None else self.receiver_counts[shot[0]]
        return self.spreads[shot[0], :count]

    @property
    def stations(self) -> Floats:
        """Every place at which a receiver stands in any shot."""
        return self.receivers if self.spreads is None else self.spreads.reshape(-1, self.dimension)

    @cached_property
    def physics_key(self) -> str:
        """A digest of the domain, the medium and the sources, whatever files they came from."""
        firing = self.is_survey, self.groups, self.wavelet, self.firing
        sources = self.sources, self.force, self.moment, firing
        model = replace(self.model, groups=None, variable=(), frame=None)
        return fingerprint(self.box, self.mesh, self.obstacles, model, sources, self.quantity)

    def discretised(self, order: int, spacing: Spacing, step: float = 0.0) -> "Problem":
        given = {field.name: getattr(self, field.name) for field in fields(Posed)}
        return Problem(**given, order=order, nominal_spacing=spacing, step=step)


@dataclass(frozen=True, eq=False)
class Problem(Posed):
    """With its discretisation, which every boundary shares."""

    order: int
    nominal_spacing: Spacing
    """As given or chosen. It shrinks where it does not divide the domain."""
    step: float
    """Zero with `frequencies`."""
    rough_cuts: bool = False
    """Whether the given step is too long for an elastic model's better cut cells, welds or
    elements."""

    @cached_property
    def cells(self) -> tuple[int, ...]:
        """How many cells span the box on each axis."""
        return self.box.cell_counts(self.nominal_spacing)

    @property
    def spacing(self) -> Floats:
        """The cell size on each axis."""
        return self.box.size / self.cells

    @property
    def cell_size(self) -> float:
        """l_min: the smallest spacing across an open side."""
        return min(float(self.spacing[side.axis]) for side in self.box.open_sides)

    @property
    def points_per_cell(self) -> int:
        return self.order if self.method == "fem" else 1

    @property
    def node_spacing(self) -> float:
        """The largest mean distance between nodes along an axis."""
        return float(self.spacing.max()) / self.points_per_cell

    @property
    def steps(self) -> int:
        """Enough to reach the duration, to a hundredth of a step."""
        return max(1, math.ceil(self.duration / self.step - 0.01)) if self.step else 0

    @property
    def times(self) -> Floats:
        return self.step * np.arange(self.steps + 1)

    @property
    def samples(self) -> int:
        """The real numbers that a point records in a shot, for each component."""
        return self.steps + 1 if self.frequencies is None else 2 * len(self.frequencies)

    @property
    def shots_at_once(self) -> int:
        """How many a run solves and holds together. Those of `helmholtz` share factorisations."""
        if self.method != "helmholtz":
            return 1
        points = len(self.receivers) + (0 if self.frequencies is None else math.prod(self.cells))
        fitting = _BYTES_OF_A_BATCH // (8 * self.samples * points)
        return min(len(self.shots), max(_SMALLEST_BATCH, fitting))

    @property
    def components(self) -> int:
        """Of what a point records."""
        is_vector = self.model.equation == "elastic" and self.quantity != "pressure"
        return self.dimension if is_vector else 1

    @cached_property
    def probes(self) -> tuple[Floats, Array]:
        """Points spread evenly along every open side, and the side of each."""
        box = self.box
        # In proportion to the sides' lengths, so that every metre of boundary weighs the same.
        gaps = (_PROBES_ALONG_A_SIDE[box.dimension] - 1) * box.size / box.size.max()
        counts = tuple(max(2, round(gap)) + 1 for gap in gaps)
        faces = [box.side_points(side, counts) for side in box.open_sides]
        if self.mesh is not None:
            faces = [face[self.mesh.contains(face)] for face in faces]
        names = np.repeat([side.name for side in box.open_sides], list(map(len, faces)))
        points = np.concatenate(faces)
        if self.method == "fd":
            # Between nodes a probe reads along its side, and near a corner into the next layer.
            near = np.minimum(points, box.size - points) < _PROBE_REACH * self.spacing
            points = np.where(near, np.round(points / self.spacing) * self.spacing, points)
        return box.nearest(points), names

    @property
    def interior_key(self) -> str:
        """A digest of all that decides the field, but for the boundary."""
        grid = self.order, self.cells, self.step, self.duration, self.frequencies
        spreads = self.spreads, self.receiver_counts
        return fingerprint(self.physics_key, replace(self.options, threads=None), grid, spreads)
