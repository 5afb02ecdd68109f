"""Point sources, each with a signal of its own."""

from habc.arrays import Floats, Indices
from habc.kernels.compiled import kernel


@kernel(_nrt=False)
def inject(
    field: Floats,
    copies: Indices,
    nodes: Indices,
    weights: Floats,
    columns: Indices,
    signals: Floats,
    step: int,
) -> None:
    """Add weights × signals[step, columns] at the nodes. `copies` has each phase's offset."""
    offset = copies[step % len(copies)]
    for index in range(len(nodes)):
        field[offset + nodes[index]] += weights[index] * signals[step, columns[index]]
