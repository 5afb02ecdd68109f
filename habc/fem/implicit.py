"""Two ways to solve (I + after·B)·a = r in an implicit step: a polynomial in B, or kept factors."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array

from habc.arrays import Floats, Indices, Mask
from habc.fem.halo import Halo, yielding_wait
from habc.fem.lines import Lines
from habc.kernels import cholesky, passes
from habc.kernels.row_loop import aligned
from habc.kernels.sliced_rows import SlicedRows, csr_arrays
from habc.kernels.wavefront import Wavefront
from habc.parallel import Communicator

type Levels = tuple[Floats, Floats, Floats]
"""The field now, the one before, which receives the one after, and the one that B acts on."""


class Inverse(ABC):
    """A step is `begin`, then whatever adds to the right-hand side, and then `finish`."""

    def __init__(self, matrix: SlicedRows, scale: float) -> None:
        self._matrix = matrix
        self.scale: Any = matrix.entries.dtype.type(scale)

    def expect(self, forced: Indices | None) -> None:  # noqa: B027
        """Before any step: the only rows that are written between the two, if they are few."""

    def begin(self, levels: Levels, right: Floats) -> None:
        """The right-hand side without forces, at the rows that will be forced."""
        passes.residual(self._matrix, *levels, right)

    @abstractmethod
    def finish(self, levels: Levels, right: Floats) -> Floats:
        """Gives a over `scale` at this rank's own unknowns, and may spoil `right`. Collective."""


class Polynomial(Inverse):
    """With the sweeps of `schemes.chebyshev_sweeps`. All passes of a step are one `Wavefront`."""

    def __init__(
        self, sweeps: Floats, scale: float, matrix: SlicedRows, lines: Lines | None, halo: Halo
    ) -> None:
        super().__init__(matrix, scale)
        self._sweeps, self._lines, self._halo = sweeps.astype(self.scale.dtype), lines, halo
        self._iterates = tuple(aligned(2, halo.size, self.scale.dtype))
        self._wavefront: Wavefront | None = None

    def expect(self, forced: Indices | None) -> None:
        self._passes = range(0 if forced is None else -1, len(self._sweeps) + 1)
        touched = self._halo.shared if forced is None else np.r_[self._halo.shared, forced]
        touched = touched if self._lines is None else np.r_[touched, self._lines.unknowns]
        if self._wavefront is None or not np.array_equal(touched, self._wavefront.touched):
            self._wavefront = Wavefront(self._matrix, self._halo.size, touched, len(self._passes))

    def begin(self, levels: Levels, right: Floats) -> None:
        if -1 in self._passes:
            self._pass(-1, levels, right)
        else:
            super().begin(levels, right)

    def finish(self, levels: Levels, right: Floats) -> Floats:
        latest = right
        for index, weights in enumerate(self._sweeps):
            self._halo.update(latest)
            self._pass(index, levels, right)
            following = (right, *self._iterates)[passes.turn(self._sweeps, index)[1]]
            if self._lines is not None:
                self._lines.add_product(latest, following, weights[-1])
            latest = following
        self._pass(len(self._sweeps), levels, right)
        return latest

    def _pass(self, index: int, levels: Levels, right: Floats) -> None:
        assert self._wavefront is not None
        tasks = self._wavefront.tasks(self._passes.index(index), len(self._passes))
        polynomial = self._sweeps, self.scale
        passes.relax(self._matrix, tasks, index, polynomial, levels, (right, *self._iterates))


class Factorisation(Inverse):
    """Solves A·a = W·r. Each rank eliminates the unknowns that touch no other rank's.

    What is left is a small dense system on the interface between the ranks. All of them invert it,
    so that a solve needs only one sum over the ranks.
    """

    def __init__(
        self,
        packed: SlicedRows,
        matrix: csr_array,
        weights: csr_array,
        is_free: Mask,
        places: Floats,
        halo: Halo,
        comm: Communicator,
    ) -> None:
        """`matrix` is this rank's rows of A, and `packed` of B. W couples no ranks. Collective."""
        super().__init__(packed, 1)
        self._comm, dtype, owned = comm, type(self.scale), len(is_free)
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

    def finish(self, levels: Levels, right: Floats) -> Floats:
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
        passes.accelerate(self.scale, self._result, *levels[:2])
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
