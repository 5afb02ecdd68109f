"""Higdon's condition of order 1 to 3, as in Mulder (1997). Order 1 is Sommerfeld's."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from habc.arrays import Array, Floats
from habc.boundaries.radiation import NORMAL, Radiating, Radiation
from habc.echo.waves import PlaneWaves
from habc.errors import InputError, warn
from habc.fd.adapter import Extra, GhostUpdate, GridAdapter
from habc.fd.anisotropic import backward_reach
from habc.fd.attenuation import slowness_ratios
from habc.fd.boundaries.one_way import (
    Band,
    OneWayWeights,
    higdon_operator,
    in_turns,
    one_way_update,
)
from habc.fd.dispersion import stencil_reach
from habc.fd.equations import component_count, is_anisotropic
from habc.fd.grid import NodeGrid
from habc.fd.sampling import CONSTANT_CELLS
from habc.fd.scheme import SpatialScheme
from habc.geometry import Side
from habc.kernels.engine.fields import Field, squeezed
from habc.kernels.engine.regions import Region, size, with_span
from habc.solving import Progress

HIGHEST_ORDER = 3
SPEED_FACTORS = (1.0, 2.0, 1.25)
"""c_i over c, for the scalar equations."""
DAMPING = {"scalar": (0.0, 0.05), "drifting": (1e-3, 0.05), "elastic": (1e-3, 0.1)}
"""ε₁ and ε₂. With the paper's ε₁ = 0, rounding errors start a drift in proportion to t, which
shows in single precision and in long runs."""
CONVERTED, _WITH_SURFACE_WAVES, _MOST_CONVERTED = 1e-3, 3.0, 0.1
"""The share of an elastic wave's energy that comes back as waves of the other kind, for each unit
of (c_p/c_s)². benchmarks/echo_fit.py fits it."""
_MOST_STEPS_WITHOUT_DRIFT = 20_000
# What a node of the strip takes, by order.
_WORK = (5.0, 6.0, 8.0)


class Higdon[B: Radiating](GridAdapter[B]):
    """It stands a few cells out, where the model is constant and points have their stencils."""

    @property
    def condition(self) -> Radiation:
        return outer if isinstance(outer := self.boundary.outer, Radiation) else NORMAL

    @property
    def order(self) -> int:
        return self.condition.checked_order(HIGHEST_ORDER, "fd")

    @property
    def is_elastic(self) -> bool:
        return self.problem.model.equation == "elastic"

    @property
    def damping(self) -> tuple[float, ...]:
        problem, given = self.problem, self.condition.damping
        drifts = problem.options.precision == "single" or problem.steps > _MOST_STEPS_WITHOUT_DRIFT
        default = DAMPING["elastic" if self.is_elastic else "drifting" if drifts else "scalar"]
        return (default if given is None else given)[: self.order - 1]

    def check(self) -> None:
        if len(self.damping) < self.order - 1 or any(term >= 1 for term in self.damping):
            raise InputError(
                f"boundary.higdon_damping: order {self.order} needs {self.order - 1} terms, each "
                "below 1, such as [0.001, 0.1]. Give them, or leave the key out."
            )
        self._warn_of_backward_waves()

    def _warn_of_backward_waves(self) -> None:
        """A factor with the speed c_i lets in a backward wave of normal slowness 1/c_i."""
        problem, stiffness = self.problem, self.problem.model.stiffness
        if not is_anisotropic(problem):
            return
        for side in self.sides(self.grid()):
            if backward_reach(np.array(stiffness), problem.dimension, side.axis) >= 1:
                warn(
                    "boundary.kind: with this medium.stiffness, waves carry energy in through "
                    f"the {side.name} side while their phase moves out. Higdon's condition may "
                    'return more than it receives. Check it with --verify, or use "supergrid".'
                )
                return

    def grid(self) -> NodeGrid:
        return self.padded(max(CONSTANT_CELLS, self.problem.order // 2) + 1)

    def sides(self, grid: NodeGrid) -> list[Side]:
        return grid.open_sides

    def speeds(
        self, scheme: SpatialScheme, axis: int, component: int, plane: Region
    ) -> list[Floats]:
        """c_i, for each factor."""
        waves = scheme.speeds(axis, plane)
        slow, fast = waves[0], waves[-1]
        if self.order == 1:
            speeds = [scheme.own_speed(axis, component, plane)]
        elif self.condition.angles is not None:
            speeds = [slow, fast, fast]
        elif not self.is_elastic:
            speeds = [factor * slow for factor in SPEED_FACTORS]
        elif not is_anisotropic(self.problem) or self.order == 2:
            speeds = [slow, fast, 2 * fast]
        else:
            speeds = [slow, waves[1], 1.5 * fast]
        angles = self.condition.angles or (0.0,) * self.order
        return [c / math.cos(math.radians(a)) for c, a in zip(speeds, angles, strict=False)]

    def ghosts(
        self, scheme: SpatialScheme, fields: Sequence[Field], progress: Progress
    ) -> GhostUpdate:
        grid, updates = scheme.grid, []
        for side, (index, u) in product(filter(grid.owns, self.sides(grid)), enumerate(fields)):
            band = Band(u, side, self.order, self._across(grid, side, u))
            weights = partial(self._weights, scheme, band, index)
            updates.append(one_way_update(band, weights, self.is_elastic, scheme.variable))
        return in_turns(updates) if self.is_elastic else sum(updates, GhostUpdate())

    def _weights(self, scheme: SpatialScheme, band: Band, component: int) -> OneWayWeights:
        grid, axis = scheme.grid, band.side.axis
        outermost = grid.cells[axis] * band.side.high
        plane = with_span(band.across, axis, range(outermost, outermost + 1))
        scale = self.problem.step / grid.spacing[axis]
        ratios = slowness_ratios(self.problem, grid, self.boundary.model, plane)
        courants = [
            scale * np.moveaxis(squeezed(speed) / ratios, axis, 0)
            for speed in self.speeds(scheme, axis, component, plane)
        ]
        return higdon_operator(courants, self.damping, dissipative=self.is_elastic)

    def _across(self, grid: NodeGrid, side: Side, u: Field) -> Region:
        """Elastic strips all run into the corners, and take turns to be last. A scalar step reads
        corners only at order 4 in time, and there the later axis always fills them."""
        across, twice = u.limits, self.problem.options.time_order == 4
        for other in filter(grid.owns, grid.open_sides):
            if self.is_elastic or (twice and other.axis < side.axis):
                live, stored = across[other.axis], u.storage.region[other.axis]
                span = (live.start, stored.stop) if other.high else (stored.start, live.stop)
                across = with_span(across, other.axis, range(*span))
        return grid.own(across)

    def ghost_weights(self, courant: Any) -> OneWayWeights:
        angles = self.condition.angles
        factors = SPEED_FACTORS if angles is None else 1 / np.cos(np.radians(angles))
        courants = [factor * courant for factor in factors[: self.order]]
        return higdon_operator(courants, self.damping, dissipative=self.is_elastic)

    def edge(self, waves: PlaneWaves) -> Array:
        problem = self.problem
        weights = self.ghost_weights(waves.speed * problem.step / waves.spacing)
        phase = waves.normal_wavenumber * waves.spacing
        # The factors by which an outgoing wave turns from step to step, and from node to node.
        earlier = np.exp(1j * waves.omega * problem.step)
        further = np.exp(-1j * (2 * np.arcsin(phase / 2) if problem.order == 2 else phase))
        outgoing, incoming = (
            sum(w * earlier**ago * turn**inward for (ago, inward), w in weights.items())
            for turn in (further, 1 / further)
        )
        echo = -outgoing / incoming / further**self.order
        if self.is_elastic:
            echo *= np.sqrt(1 + self._converted(waves.points)[:, None] / (abs(echo) ** 2 + 1e-30))
        return echo / np.maximum(abs(echo), 1)

    def _converted(self, points: Floats) -> Floats:
        fast, slow = (self.boundary.model.at(name, points) for name in ("speed", "shear_speed"))
        share = CONVERTED * np.divide(fast, slow, out=np.zeros_like(fast), where=slow > 0) ** 2
        has_surface = "neumann" in self.problem.box.conditions.values()
        return np.minimum(share * (_WITH_SURFACE_WAVES if has_surface else 1), _MOST_CONVERTED)

    def extra(self) -> Extra:
        grid, depth = self.grid(), stencil_reach(self.problem)
        faces = sum(size(with_span(grid.whole(), s.axis, range(1))) for s in self.sides(grid))
        components = component_count(self.problem)
        memory = 8 * components * faces * (4 * (depth + self.order) + (self.order + 1) ** 2)
        return Extra(_WORK[self.order - 1] * faces * depth, memory)

    def may_grow(self) -> bool:
        return bool(self.sides(self.grid())) and (self.order > 1 or self.is_elastic)

    def notes(self) -> Mapping[str, Any]:
        if not self.sides(self.grid()):
            return {}
        return {"higdon_order": self.order, "higdon_damping": list(self.damping)}


class Bare(Higdon[Radiating]):
    forms = ({"order": 2}, {"order": 3})


ADAPTER = Bare
