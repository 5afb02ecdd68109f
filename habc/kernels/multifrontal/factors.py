"""A factorised Helmholtz matrix, which serves any number of shots."""

import numpy as np

from habc.arrays import Complexes, Indices, Mask
from habc.errors import RunError
from habc.kernels.multifrontal import fronts
from habc.kernels.multifrontal.dissection import dissect
from habc.kernels.multifrontal.stencil import Face, Stencil, edge_cells, pairs

_SMALLEST_PIVOT = 1e-9
_BACKWARD_ERROR = 1e-13
_MOST_REFINEMENTS = 8
_SYMMETRIC_TO = 1e-13

type _Row = tuple[int, Indices, Complexes]
"""A cell, and what its row gains in some columns."""


class Factors:
    """Rows are never exchanged, so the fill is known beforehand and symmetry survives.

    A pivot can then come close to zero, where a rectangle of the dissection resonates. It is
    raised to a floor, and iterative refinement takes out the error, as with static pivoting.
    """

    def __init__(self, stencil: Stencil) -> None:
        self._stencil = stencil
        self._tree = tree = dissect(stencil.shape, frozenset(stencil.blocks), len(stencil.bands))
        self._row_sizes = np.abs(stencil.bands).sum(axis=0).ravel()

        skew, blocks, corners = _unsymmetric_cells(stencil), dict(stencil.blocks), []
        nonsymmetric = [edge for edge, block in blocks.items() if not _is_symmetric(block)]
        if not skew.any() and all(_is_symmetric(blocks[edge][1:-1, 1:-1]) for edge in nonsymmetric):
            for edge in nonsymmetric:
                blocks[edge], rows = _without_corners(stencil, edge)
                corners += rows
        else:
            for edge in nonsymmetric:
                skew[edge_cells(stencil.shape, edge)] = True

        faces = 1 + np.logical_or.reduceat(skew[tree.order], tree.starts[:-1]).astype(np.int64)
        self._storage = storage = fronts.allot(tree, faces)
        self._values = np.zeros(storage.panels[-1], complex)
        dense = [
            (tree.ranks[edge_cells(stencil.shape, edge)], np.ascontiguousarray(block))
            for edge, block in blocks.items()
        ]
        # Always four, since each length of tuple would be compiled anew.
        dense += [(tree.ranks[:0], np.empty((0, 0), complex))] * (4 - len(dense))
        floors = _SMALLEST_PIVOT * self._row_sizes[tree.order]
        scratch = np.empty(storage.updates[-1], complex)
        fronts.eliminate(tree, storage, stencil.bands, tuple(dense), floors, self._values, scratch)
        self._correction = self._woodbury(corners) if corners else None

    @property
    def entries(self) -> int:
        """How many complex numbers the factors take."""
        return len(self._values)

    def solve(self, loads: Complexes) -> Complexes:
        """The solutions, to round-off, for an array of cell × shot."""
        fields = self._substitute(loads)
        for _ in range(_MOST_REFINEMENTS):
            residuals = loads - self._stencil.times(fields)
            errors = (np.abs(residuals) / self._row_sizes[:, None]).max(axis=0)
            peaks = np.abs(fields).max(axis=0)
            if np.isfinite(peaks).all() and (errors <= _BACKWARD_ERROR * peaks).all():
                return fields
            fields += self._substitute(residuals)
        raise RunError(
            "The Helmholtz matrix is singular to round-off, as at a resonance of a closed domain. "
            "Move solver.frequencies a little, or give medium.quality."
        )

    def _substitute(self, loads: Complexes) -> Complexes:
        values = np.ascontiguousarray(loads[self._tree.order], dtype=complex)
        fronts.substitute(self._tree, self._storage, self._values, values, True)
        if self._correction is not None:
            ranks, left, right = self._correction
            values[ranks] -= left @ (right @ values[ranks])
        fronts.substitute(self._tree, self._storage, self._values, values, False)
        return values[self._tree.ranks]

    def _woodbury(self, corners: list[_Row]) -> tuple[Indices, Complexes, Complexes]:
        """A = L·(I + E·Rᵀ)·Lᵀ, where the few columns of E and R fill only the last fronts."""
        tree, cells = self._tree, sorted({cell for cell, _, _ in corners})
        columns = np.zeros((len(tree.order), 2 * len(cells)), complex)
        columns[tree.ranks[cells], np.arange(len(cells))] = 1
        for cell, others, gains in corners:
            columns[tree.ranks[others], len(cells) + cells.index(cell)] += gains
        fronts.substitute(tree, self._storage, self._values, columns, True)
        ranks = np.flatnonzero(columns.any(axis=1))
        left, right = np.hsplit(columns[ranks], 2)
        return ranks, left, np.linalg.solve(np.eye(len(cells)) + right.T @ left, right.T)


def _is_symmetric(block: Complexes) -> bool:
    """Up to round-off; a product with a vector tells sooner than the transpose."""
    probe = np.cos(np.arange(len(block)))
    product = block @ probe
    excess = np.abs(product - probe @ block).max(initial=0)
    return bool(excess <= _SYMMETRIC_TO * np.abs(product).max(initial=0))


def _without_corners(stencil: Stencil, edge: Face) -> tuple[Complexes, list[_Row]]:
    """A symmetric block, and the rows by which a side's own block differs from it.

    Higdon's condition at the ends of an exact side spoils the symmetry of only those two rows.
    Correcting for them afterwards halves the work in the largest fronts.
    """
    block, cells = stencil.blocks[edge], edge_cells(stencil.shape, edge)
    symmetric, rows = block.copy(), []
    for end in (0, -1):
        symmetric[end] = symmetric[:, end]
        gains = block[end] - symmetric[end]
        if np.abs(gains).max() > _SYMMETRIC_TO * np.abs(block[end]).max():
            rows.append((int(cells[end]), cells, gains))
    return symmetric, rows


def _unsymmetric_cells(stencil: Stencil) -> Mask:
    """Those whose row of the bands differs from their column."""
    skew = np.zeros(stencil.shape, dtype=bool)
    for index in range(1, len(stencil.bands), 2):
        cells, neighbours = pairs(index)
        differs = stencil.bands[index][cells] != stencil.bands[index + 1][neighbours]
        skew[cells] |= differs
        skew[neighbours] |= differs
    return skew.ravel()
