"""An unsplit, frequency-shifted perfectly matched layer for the second-order equation.

Each axis j is stretched by s_j = 1 + σ_j(x_j)/(α + ∂_t), which turns the weak form into

    m·Πs·u_tt·v + Σ_j k·(Πs/s_j²)·∂_j u·∂_j v.

Round a hull the axes turn with its boundary.

Every s_j and 1/s_j is a first-order filter in time, discretised by the trapezoidal rule. That
leaves the scheme's highest frequency alone, and so its stable step. A filter's output is a gain
times its input, plus a memory. The gains go into the mass and the stiffness, which stay symmetric,
and the memories are a force.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from habc.arrays import Array, Floats, Indices
from habc.fem.assembly import Assembly, lump, stiffness_matrix
from habc.fem.elements import Rule
from habc.meshing.tagged import LAYER


@dataclass(frozen=True, eq=False)
class Filters:
    """Chains of filters y = gain·x + w, w ← decay·w + feed·x; a chain for each row of `inputs`."""

    inputs: csr_array
    """From a field to the chains' inputs. Its transpose takes their outputs to a force."""
    starts: Indices
    """Where each chain begins in `sections`."""
    sections: Floats
    """Gain, decay and feed of each filter."""


@dataclass(frozen=True, eq=False)
class Stretching:
    mass_gain: Floats
    stiffness: csr_array
    mass_filters: Filters
    flux_filters: Filters
    flux_weights: Floats
    """k times the quadrature weight, for each of the flux filters."""
    unknowns: Indices
    """All that the filters touch, on this rank or another; ghosts included."""


type Strength = Callable[[Floats | None], tuple[Floats, Floats | None]]
"""`habc.fem.conformal.strengths`, as a function of its points."""


def stretching(assembly: Assembly, strength: Strength, shift: float, step: float) -> Stretching:
    """`shift` is α."""
    space, element = assembly.space, assembly.space.element
    axes = np.eye(space.dimension, dtype=bool)
    # The trapezoidal rule makes 1/(α + ∂_t) a filter of this gain and decay.
    gain = step / (2 + shift * step)
    decay = 1 - 2 * shift * gain

    def excess(rule: Rule) -> tuple[Floats, Floats | None]:
        """The gain of s_j less 1, as cell × point × axis, and the axes."""
        sigma, frames = strength(rule.points if element.order > 1 else None)
        return gain * sigma, frames

    in_cells, frames = excess(element.mass_rule)
    volume = lump(space, np.ones(in_cells.shape[:2]))
    at_nodes = np.column_stack([lump(space, each) / volume for each in np.moveaxis(in_cells, 2, 0)])
    nodes = np.flatnonzero(assembly.touches_layer)
    selection = csr_array(
        (np.ones(len(nodes)), nodes, np.arange(len(nodes) + 1)), _shape(nodes, assembly)
    )
    mass_filters = chains(selection, at_nodes[nodes], np.array(False), decay)

    if element.order > 1:
        in_cells, frames = excess(element.stiffness_rule)
    k, gains = (
        assembly.medium.conductivity(),
        (1 + in_cells).prod(axis=2, keepdims=True) / (1 + in_cells) ** 2,
    )
    if frames is not None:
        # Outside a hull k is a scalar, and inside it nothing is turned or stretched.
        k = k[..., None, None] * axes if k.ndim == 2 else k
        turned = frames.mT @ (gains[..., None] * frames)
        stiffness, k = stiffness_matrix(space, k @ turned)[0], k[..., axes]
    elif k.ndim == 2:
        stiffness, k = (
            stiffness_matrix(space, k[..., None] * gains)[0],
            k[..., None] * np.ones(len(axes)),
        )
    else:
        # The tensor is diagonal wherever a gain is not 1.
        stiffness, k = stiffness_matrix(space, k * gains[..., None])[0], k[..., axes]

    cells = space.cell_tags.find(LAYER)
    gradient, weights = _gradient(assembly, cells, frames)
    per_row = np.repeat(in_cells[cells].reshape(-1, space.dimension), space.dimension, axis=0)
    inverted = np.tile(axes, (weights.size, 1))
    return Stretching(
        (1 + at_nodes).prod(axis=1),
        stiffness,
        mass_filters,
        chains(gradient, per_row, inverted, decay),
        (k[cells] * weights[..., None]).ravel(),
        np.union1d(nodes, space.cell_unknowns[cells]),
    )


def _shape(rows: Indices, assembly: Assembly) -> tuple[int, int]:
    return len(rows), assembly.halo.size


def chains(inputs: csr_array, excess: Floats, inverted: Array, decay: Floats | float) -> Filters:
    """For each row, the product over the axes of s_j, or of 1/s_j where `inverted`."""
    active = excess > 0
    inverted, excess, decay = (
        each[active] for each in np.broadcast_arrays(inverted, excess, decay)
    )
    gain, feed = 1 + excess, excess * (1 + decay)
    forward = np.column_stack([gain, decay, feed])
    inverse = np.column_stack([1 / gain, decay - feed / gain, -feed / gain**2])
    starts = np.concatenate([[0], np.cumsum(active.sum(axis=1))])
    return Filters(inputs, starts, np.where(inverted[:, None], inverse, forward))


def _gradient(
    assembly: Assembly, cells: Indices, frames: Floats | None
) -> tuple[csr_array, Floats]:
    """The matrix from a field to its gradient, in rows of cell × point × axis, and the quadrature
    weights of those points."""
    space = assembly.space
    rule, size = space.element.stiffness_rule, space.cell_unknowns.shape[1]
    shapes = space.shape_functions(rule.points)[1:]
    jacobians = np.einsum("aqn,cnx->cqax", shapes, space.geometry(cells), optimize=True)
    entries = np.linalg.inv(jacobians) @ space.element.gradients(rule.points).transpose(1, 0, 2)
    entries = entries if frames is None else frames[cells] @ entries
    entries[np.abs(entries) < 1e-11 * np.abs(entries).max(axis=3, keepdims=True)] = 0
    columns = np.broadcast_to(space.cell_unknowns[cells][:, None, None], entries.shape)
    starts = np.arange(0, entries.size + 1, size)
    matrix = csr_array((entries.ravel(), columns.flatten(), starts), _shape(starts[1:], assembly))
    matrix.eliminate_zeros()
    return matrix, rule.weights * np.abs(np.linalg.det(jacobians))
