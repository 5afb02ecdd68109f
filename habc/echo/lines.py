"""The reflection of plane waves by a discrete layer, from its equations on one grid line."""

import numpy as np

from habc.arrays import Array, Complexes, Floats

# A wave this near to the grid's shortest hardly travels, and one beyond it does not exist.
_HIGHEST_PHASE = 0.8 * np.pi
_TABULATED_PHASES = 12


def ladder(phase: Array, gaps: Array, widths: Array) -> Complexes:
    """For three-point differences, where `phase` is the normal wavenumber times the spacing.

    Going outwards from a plain node, each node has a gap before it and a width, both in plain
    cells. After the last node comes one more gap, and a wall.
    """
    impedance = gaps[-1]
    for gap, width in zip(gaps[-2::-1], widths[::-1], strict=True):
        impedance = gap + 1 / (1 / impedance - phase**2 * width)
    found, plain = 1 / impedance - phase**2 / 2, -1j * phase * np.sqrt(1 - phase**2 / 4 + 0j)
    return (abs(phase) < 2) * (plain - found) / (plain + found)


def banded(phase: Floats | Complexes, second: Complexes, reach: int) -> Floats:
    """|R| as ray × ω, for any stencil h²·d²/dx² (ω × node × node) with zeros after its last node.

    It spans `reach` nodes on either hand, and the layer starts after node 2·`reach`.
    """
    size = np.minimum(abs(phase), _HIGHEST_PHASE)
    sizes = np.linspace(0.03, 1, _TABULATED_PHASES)[:, None] * size.max(axis=0, initial=1e-3)
    table = sizes * np.exp(1j * np.angle(phase.sum(axis=0)))
    # Up to node `reach` the field is two plane waves, whose frequency the plain stencil gives.
    outgoing = np.exp(1j * table[..., None] * np.arange(-reach, reach + 1))
    inertia = -np.sum(second[:, reach, : 2 * reach + 1] * outgoing, axis=-1)
    rows = second[:, reach:] + inertia[..., None, None] * np.eye(second.shape[-1])[reach:]
    planes = np.stack([outgoing, 1 / outgoing], axis=-1)[..., : reach + 1, :]
    both = rows[..., : reach + 1] @ planes
    system = np.concatenate([both[..., 1:], rows[..., reach + 1 :]], axis=-1)
    echo = np.linalg.solve(system, -both[..., :1])[..., 0]
    # A wide stencil also disturbs the nodes next to the layer, where the probes are.
    logs = np.log(np.maximum(abs(echo[..., 0]), abs(echo[..., reach] - outgoing[..., -1])) + 1e-17)
    return np.exp(np.column_stack(list(map(np.interp, size.T, sizes.T, logs.T))))
