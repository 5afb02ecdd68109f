"""Each rank's window of a grid: where the grid may be cut, and how wide a margin a block needs."""

from habc.fd.acquisition import point_radius
from habc.fd.dispersion import stencil_reach
from habc.fd.grid import NodeGrid
from habc.fd.partition import Partition, Room, cuts_for
from habc.fd.surfaces.closure import depth
from habc.model.phases import may_have_contacts
from habc.parallel import Communicator
from habc.problem import Problem

_SPOILT_CELLS = 6
"""Next to a window's cut, the averages of the model lack what lies past it."""
_CUT_CELL_REACH = 14
"""How much further than the plain one a difference reaches at a sloping contact."""
_ADDED_CELLS = 8
"""The most that an adapter's outer edge adds to a layer."""


def window(problem: Problem, grid: NodeGrid, layer: int, comm: Communicator) -> NodeGrid | None:
    """For a grid whose padded ends are not plain for `layer` cells. None if this rank gets none.

    Collective. No cut passes through such a layer along its normal, or within reach of one.
    """
    if comm.size == 1:
        return grid
    reach = stencil_reach(problem) + 1
    rims = [[layer + _ADDED_CELLS if pad else 0 for pad in pads] for pads in grid.pads]
    rooms = [
        Room(cells + 1, low + reach, high + reach)
        for cells, (low, high) in zip(grid.cells, rims, strict=True)
    ]
    cuts = cuts_for(rooms, comm.size, reach)
    ranks = comm.cartesian(Partition(cuts=cuts).shape)
    if ranks is None or ranks.size == 1:
        return grid if ranks else None
    partition, margin = Partition(ranks, cuts), _margin(problem)
    spans = []
    for block, room in zip(partition.block(ranks.rank), rooms, strict=True):
        start, stop = block.start - margin, block.stop + margin
        spans.append(
            range(
                start if start >= room.low else 0,
                stop if stop <= room.nodes - room.high else room.nodes,
            )
        )
    return grid.window(tuple(spans), partition)


def _margin(problem: Problem) -> int:
    """What a step reads, or the weights of a point in the block, and then the spoilt cells."""
    step, points = max(stencil_reach(problem), 2), point_radius(problem) + 1
    if problem.model.equation == "elastic":
        points += depth(problem.order)
    if may_have_contacts(problem.model):
        step += _CUT_CELL_REACH * problem.options.time_order
    return max(step, points) + _SPOILT_CELLS
