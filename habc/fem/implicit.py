"""Two ways to solve (I + after·B)·a = r in an implicit step: a polynomial in B, or kept factors."""

from typing import Any, Protocol

import numpy as np
from mpi4py import MPI
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array

from habc.arrays import Floats, Mask
from habc.fem.halo import Halo, yielding_wait
from habc.fem.lines import Lines
from habc.kernels import cholesky, passes
from habc.kernels.row_loop import aligned
from habc.kernels.sliced_rows import SlicedRows, csr_arrays
from habc.kernels.wavefront import Wavefront
from habc.parallel import Communicator


class Inverse(Protocol):
    scale: Any

    def apply(self, right: Floats) -> Floats:
        """a over `scale`, at this rank's own unknowns, in an array that it keeps. Collective."""


class Polynomial:
    """With the sweeps of `schemes.chebyshev_sweeps`."""

    def __init__(
        self, sweeps: Floats, scale: float, matrix: SlicedRows, lines: Lines | None, halo: Halo
    ) -> None:
        dtype = matrix.entries.dtype
        self._sweeps, self.scale = sweeps.astype(dtype), dtype.type(scale)
        self._matrix, self._lines, self._halo = matrix, lines, halo
        self._iterates = tuple(aligned(2, halo.size, dtype))
        touched = halo.shared if lines is None else np.r_[halo.shared, lines.unknowns]
        self._wavefront = Wavefront(matrix, halo.size, touched)

    def apply(self, right: Floats) -> Floats:
        latest, sweeps = right, self._sweeps
        for index in range(len(sweeps)):
            self._halo.update(latest)
            tasks, following = self._wavefront.tasks(index, len(sweeps)), self._iterates[index % 2]
            passes.relax(self._matrix, tasks, sweeps, index, right, *self._iterates)
            if self._lines is not None:
                self._lines.add_product(latest, following, sweeps[index, -1])
            latest = following
        return latest


class Factorisation:
    """Solves A·a = W·r. Each rank eliminates the unknowns that touch no other rank's.

    What is left is a small dense system on the interface between the ranks. All of them invert it,
    so that a solve needs only one sum over the ranks.
    """

    def __init__(
        self,
        matrix: csr_array,
        weights: csr_array,
        is_free: Mask,
        places: Floats,
        halo: Halo,
        comm: Communicator,
        dtype: Any,
    ) -> None:
        """`matrix` is this rank's rows of A. W couples no ranks. Collective."""
        self._comm, self.scale, owned = comm, dtype(1), len(is_free)
        is_shared = is_free & _interface(matrix, halo, comm)
        inner, shared = np.flatnonzero(is_free & ~is_shared), np.flatnonzero(is_shared)
        counts = comm.gather_all(len(shared))
        numbers = np.full(owned, -1)
        numbers[shared] = sum(counts[: comm.rank]) + np.arange(len(shared))
        numbers = halo.with_ghosts(numbers)
        interface = np.flatnonzero(numbers >= 0)
        self._numbers, self._load = numbers[interface], np.zeros(sum(counts))

        rows = matrix[inner][:, np.concatenate([inner, interface])]
        order, self._factors, part = cholesky.factorise(rows, places[inner], dtype)
        schur = np.zeros((sum(counts),) * 2)
        schur[np.ix_(self._numbers, self._numbers)] = part
        schur[np.ix_(numbers[shared], self._numbers)] += matrix[shared][:, interface].toarray()
        comm.add_up(schur)
        self._inverse = cho_solve(cho_factor(schur), np.eye(len(schur))[:, self._numbers]).T.copy()

        self._unknowns = np.concatenate([inner[order], shared])
        self._weights = csr_arrays(weights[self._unknowns])
        self._values, self._scratch = np.zeros((2, rows.shape[1] + 1), dtype)
        self._interface, self._result = slice(len(inner), -1), np.zeros(halo.size, dtype)

    def apply(self, right: Floats) -> Floats:
        values, factors, count = self._values, self._factors, len(self._unknowns)
        passes.record(*self._weights, right, values[:count])
        values[count:] = 0
        cholesky.forward(*factors, values, self._scratch)
        if len(self._load):
            self._load[:] = 0
            self._load[self._numbers] = values[self._interface]
            yielding_wait([self._comm.mpi.Iallreduce(MPI.IN_PLACE, self._load)])
            values[self._interface] = self._inverse @ self._load
        cholesky.backward(
            factors.firsts, factors.strips, factors.targets, factors.couplings, values
        )
        self._result[self._unknowns] = values[:count]
        return self._result


def _interface(matrix: csr_array, halo: Halo, comm: Communicator) -> Mask:
    """One end of every coupling between two ranks: that with the larger share of such couplings.

    These are nearly always the nodes on the cells' border, and not those next to them.
    """
    owned = matrix.shape[0]
    if comm.size == 1:
        return np.zeros(owned, dtype=bool)
    foreign = matrix[:, owned:].tocoo()
    shares = np.bincount(foreign.row, minlength=owned) / np.maximum(np.diff(matrix.indptr), 1)
    shares = halo.with_ghosts(shares + 1e-9 * comm.rank / comm.size)
    # A coupling at round-off may be in only one of its two rows, so both ranks have their say.
    ends = np.where(
        shares[foreign.row] > shares[owned + foreign.col], foreign.row, owned + foreign.col
    )
    votes = np.bincount(ends, minlength=halo.size).astype(float)
    halo.accumulate(votes)
    return votes[:owned] > 0
