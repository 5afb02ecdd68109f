"""A factorised Helmholtz matrix, which serves any number of shots."""

import numpy as np

from habc.arrays import Complexes, Mask
from habc.errors import RunError
from habc.fd.helmholtz import fronts
from habc.fd.helmholtz.dissection import dissect
from habc.fd.helmholtz.stencil import CENTRE, Stencil, band, edge_cells

_SMALLEST_PIVOT = 1e-9
_BACKWARD_ERROR = 1e-14
_MOST_REFINEMENTS = 8
_SYMMETRIC_TO = 1e-13


class Factors:
    """Rows are never exchanged, so the fill is known beforehand and symmetry survives.

    A pivot can then come close to zero, where a rectangle of the dissection resonates. It is
    raised to a floor, and iterative refinement takes out the error (Li and Demmel 1998).
    """

    def __init__(self, stencil: Stencil) -> None:
        self._stencil = stencil
        self._tree = tree = dissect(stencil.shape, frozenset(stencil.blocks))
        self._row_sizes = np.abs(stencil.bands).sum(axis=0).ravel()
        skew = np.logical_or.reduceat(_unsymmetric(stencil)[tree.order], tree.starts[:-1])
        self._storage = storage = fronts.allot(tree, 1 + skew.astype(np.int64))
        self._values = np.zeros(storage.panels[-1], complex)
        blocks = [
            (tree.ranks[edge_cells(stencil.shape, edge)], np.ascontiguousarray(block))
            for edge, block in stencil.blocks.items()
        ]
        # Always four, since each length of tuple would be compiled anew.
        blocks += [(tree.ranks[:0], np.empty((0, 0), complex))] * (4 - len(blocks))
        floors = _SMALLEST_PIVOT * self._row_sizes[tree.order]
        scratch = np.empty(storage.updates[-1], complex)
        fronts.eliminate(tree, storage, stencil.bands, tuple(blocks), floors, self._values, scratch)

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
            if (errors <= _BACKWARD_ERROR * np.abs(fields).max(axis=0)).all():
                return fields
            fields += self._substitute(residuals)
        raise RunError(
            "The Helmholtz matrix is singular to round-off, as at a resonance of a closed domain. "
            "Move solver.frequencies a little, or give medium.quality."
        )

    def _substitute(self, loads: Complexes) -> Complexes:
        values = np.ascontiguousarray(loads[self._tree.order], dtype=complex)
        fronts.substitute(self._tree, self._storage, self._values, values)
        return values[self._tree.ranks]


def _unsymmetric(stencil: Stencil) -> Mask:
    """The cells whose row differs from their column."""
    bands, skew = stencil.bands, np.zeros(stencil.bands[CENTRE].shape, dtype=bool)
    for axis in range(2):
        onward, back, marks = (
            np.moveaxis(values, axis, 0)
            for values in (bands[band(axis, True)], bands[band(axis, False)], skew)
        )
        differs = onward[:-1] != back[1:]
        marks[:-1] |= differs
        marks[1:] |= differs
    skew = skew.ravel()
    for edge, block in stencil.blocks.items():
        if np.abs(block - block.T).max() > _SYMMETRIC_TO * np.abs(block.diagonal()).max():
            skew[edge_cells(stencil.shape, edge)] = True
    return skew
