"""Coefficients that rise through the outermost cells of a grid, and a dissipation there."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter1d

from habc.arrays import Floats
from habc.fd.elastic import Elastic
from habc.fd.grid import Half, NodeGrid
from habc.fd.scheme import Component, SpatialScheme
from habc.fd.stencils import second_difference
from habc.geometry import Side
from habc.kernels.engine.fields import Coefficient, Field, Linear, total
from habc.kernels.engine.regions import FAR, Region, overlap, rim, with_span

USUAL_COURANT = 0.45
"""That for which the strengths of the dissipation are stated."""


@dataclass(frozen=True)
class Strips:
    """The last so many cells on some sides."""

    grid: NodeGrid
    cells: int

    def depths(self, side: Side, half: Half) -> Floats:
        """As a share of the thickness, and 0 further in."""
        grid, axis = self.grid, side.axis
        places = np.array(grid.whole(half)[axis]) + (axis in half) / 2
        gaps = grid.cells[axis] - places if side.high else places
        return grid.along(axis, np.maximum(0, 1 - gaps / self.cells))

    def boxes(self, sides: Iterable[Side], half: Half) -> list[Region]:
        """Disjoint ones that cover the strips of these sides, and go on past the grid."""
        core = everywhere = (range(-FAR, FAR),) * len(self.grid.axes)
        for side in sides:
            span, count = core[side.axis], len(self.grid.whole(half)[side.axis])
            inner = (
                range(span.start, count - self.cells) if side.high else range(self.cells, span.stop)
            )
            core = with_span(core, side.axis, inner)
        return rim(everywhere, core)

    def on(self, box: Region, half: Half, values: Floats) -> Coefficient:
        """Only the part in a box, where it may well be constant along some axes."""
        region = overlap(box, self.grid.whole(half))
        return Coefficient(Coefficient(values).on(region), tuple(span.start for span in region))


def highest_speeds(scheme: SpatialScheme) -> dict[Side, float]:
    """Across each open side, on all ranks. A PML whose σ varied along a side would not match."""
    grid = scheme.grid

    def highest(side: Side) -> float:
        outermost = grid.cells[side.axis] * side.high
        plane = with_span(grid.whole(), side.axis, range(outermost, outermost + 1))
        return _fastest(scheme, side.axis, plane)

    found = grid.partition.gather({s: highest(s) for s in grid.open_sides if grid.owns(s)})
    return {side: max(each.get(side, 0.0) for each in found) for side in grid.open_sides}


def step_shares(scheme: SpatialScheme, step: float) -> list[float]:
    """By axis. A shorter step dissipates less, so that a second of it does as much."""
    grid = scheme.grid
    fastest = np.max(
        grid.partition.gather([_fastest(scheme, a, grid.whole()) for a in grid.axes]), 0
    )
    return list(np.minimum(1.0, fastest * step / grid.spacing / USUAL_COURANT).tolist())


def _fastest(scheme: SpatialScheme, axis: int, region: Region) -> float:
    return float(scheme.speeds(axis, scheme.grid.own(region))[-1].max())


def dissipation(
    scheme: SpatialScheme,
    strips: Strips,
    component: Component,
    u: Field,
    axis: int,
    strengths: Mapping[Side, Floats],
    density: Floats | float = 1.0,
    gain: Floats | float = 1.0,
) -> Linear:
    """−(gain/m)·δ²(m·γ·δ²(u − u⁻)) along an axis, where γ is the sum of the sides' strengths.

    It only takes from the energy whose kinetic part has the mass m, which is the component's
    times `density`. Between the differences stands the least mass of three points, so it takes no
    more than 16γ of any motion, whatever the contrast.
    """
    if not strengths:
        return total([])
    grid, half, taps = scheme.grid, component.half, second_difference(2)
    volumes = scheme.surfaces.volumes(half) if isinstance(scheme, Elastic) else 1.0
    mass = component.mass * volumes * density
    least = minimum_filter1d(np.where(np.isfinite(mass), mass, 0), 3, axis, mode="nearest")
    # No difference spans a free end: the field has a slope there, and so its image a kink.
    inside = np.ones(len(grid.whole(half)[axis]))
    inside[[0, -1]] = [end != "neumann" for end in grid.ends[axis]]
    weights = least * sum(strengths.values()) * grid.along(axis, inside)

    parts = []
    for box in strips.boxes(strengths, half):
        limits = overlap(box, u.limits)
        reach = with_span(limits, axis, range(limits[axis].start - 1, limits[axis].stop + 1))
        reached = {
            False: reach[axis].start < u.limits[axis].start,
            True: reach[axis].stop > u.limits[axis].stop,
        }
        mirrors = tuple(m for m in u.mirrors if m.axis == axis and reached[m.high])
        rule = strips.on(box, half, weights) * (u.at() - u.at(-1)).convolved(axis, taps)
        bent = Field(limits, mirrors, rule, local=True)
        parts.append(strips.on(reach, half, -gain / mass) * bent.at().convolved(axis, taps))
    return total(parts)
