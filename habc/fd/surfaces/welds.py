"""Which faces the flat jumps between solids get, so that every bed has the points that it needs.

A soft bed has the short waves and a thin one must bend, so both want many points. But points that
crowd in a fast bed shorten the step. The best compromise is a shortest path through the jumps.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from habc.fd.surfaces.closure import SHIFTED_CELLS
from habc.fd.surfaces.line import Plane, fits, has_room
from habc.model.bedding import FlatJump

# Costs, in units of a closure's error on the slowest bed. They are rough fits to the speeds of
# Rayleigh waves. The first is for each unit by which the ratio of the moduli exceeds 1, and
# the second for each cell of a bed that has only the node on a side.
_OF_NO_WELD, _OF_A_SKIN, _OF_HALF_THE_STEP = 4.0, 8.0, 3.0


class _Path(NamedTuple):
    cost: float
    planes: list[Plane]
    jump: FlatJump | None
    """That of its last plane, if this is a weld."""


def locking(weld: Plane, other: Plane) -> float:
    """The error of a stiff bed with too few points to bend, as a share of that without the weld."""
    span, thickness = abs(other.point - weld.point), abs(other.place - weld.place)
    return min(1.0, 1.25 * thickness) if span <= 2 else 0.025 * thickness**2 * (span <= 4)


def with_welds(
    planes: list[Plane], jumps: Sequence[FlatJump], spacing: float, order: int
) -> list[Plane]:
    """Jumps that do not fit are left out."""
    origin = planes[0].place
    beds = [bed for jump in jumps for bed in (jump.above, jump.below)]
    slowest = min((bed.shear for bed in beds), default=0)
    fastest = max((bed.compression for bed in beds), default=0)

    def plain_error(jump: FlatJump) -> float:
        slower = min(jump.above.shear, jump.below.shear)
        return _OF_NO_WELD * math.expm1(jump.size) * (slowest / slower) ** 2

    def side(weld: Plane, other: Plane, jump: FlatJump | None) -> float:
        """The cost of the bed between the two."""
        if jump is None:
            return 0
        span, thickness = other.point - weld.point, abs(other.place - weld.place)
        bed, beyond = (jump.below, jump.above) if span > 0 else (jump.above, jump.below)
        stretch = 2 * thickness / abs(span)
        if has_room(min(weld, other), max(weld, other), order):
            stretch = 1 - math.copysign(1, span) * weld.offset / SHIFTED_CELLS
        error = (stretch * slowest / bed.shear) ** 4 + (abs(span) <= 2)
        error += _OF_A_SKIN * thickness * (abs(span) == 1)
        if bed.shear > beyond.shear:
            error += locking(weld, other) * plain_error(jump)
        return error + _OF_HALF_THE_STEP * max(0, math.log2(bed.compression / fastest / stretch))

    def extended(plane: Plane, jump: FlatJump | None = None) -> list[_Path]:
        found = [
            (path.cost + side(last, plane, path.jump) + side(plane, last, jump), path.planes)
            for path in paths
            if fits(last := path.planes[-1], plane, order)
        ]
        return [_Path(cost, [*before, plane], jump) for cost, before in sorted(found)[:1]]

    def place(each: Plane | FlatJump) -> float:
        return each.place if isinstance(each, Plane) else origin + round(each.depth / spacing, 9)

    paths = [_Path(0, planes[:1], None)]
    stops: list[Plane | FlatJump] = [*planes[1:], *jumps]
    for each in sorted(stops, key=place):
        if isinstance(each, Plane):
            paths = extended(each)
            continue
        nearest = math.floor(at := place(each))
        welds = (Plane(2 * f + 1, "weld", at - f - 0.5) for f in range(nearest - 1, nearest + 2))
        welded = [path for weld in welds for path in extended(weld, each)]
        paths = welded + [p._replace(cost=p.cost + plain_error(each)) for p in paths]
    return min(paths, key=lambda path: path.cost).planes
