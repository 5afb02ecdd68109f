"""What the elements do to a plane wave, from Bloch's waves on the endless lattice of unit cells."""

import itertools
import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from habc.arrays import Complexes, Floats, Indices
from habc.fem.elements import Element, consistent_mass, lumped_element, stiffness_matrices

_WAVES = 20


def lattice_simplices(spacing: Floats) -> Floats:
    """The simplices of one lattice cell: each walks along the axes in some order."""
    walks = np.array(list(itertools.permutations(np.diag(spacing))))
    return np.pad(walks.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))


@dataclass(frozen=True, eq=False)
class Bloch:
    """Speed and spacing are 1, so that a wavenumber is kh."""

    element: Element
    is_lumped: bool

    def lag(self, turns: Floats) -> Floats:
        """Direction × wave: the wavenumber on the lattice over the true one, less 1."""
        known, lags, _ = self._table
        return np.array([_between(turns, known, lag, 2 * self.element.order) for lag in lags])

    def local(self, turns: Floats) -> Floats:
        """How far the wave strays from a plane one in a cell, at a source and a receiver."""
        known, _, strays = self._table
        return np.sqrt(2) * _between(turns, known, strays, self.element.order + 1)

    def echo(self, turns: Floats, contrast: float) -> Floats:
        """The error in the echo of a bed inside a cell: the first term of exp(2ikx) in Legendre's
        polynomials that the cell's averages lose. In 1-D it is at the worst place, else its rms."""
        is_line = self._corners.shape[2] == 1
        degree = max(2, self.element.order + (not is_line))
        worst = turns**degree / math.prod(range(1, 2 * degree, 2))
        return worst if is_line else worst / math.sqrt(2 * degree + 1)

    @cached_property
    def largest_eigenvalue(self) -> float:
        """Of the lumped form. The highest waves lie at the corners of Brillouin's zone."""
        corners = itertools.product((0, np.pi), repeat=self._corners.shape[2])
        return float(self._waves(np.array(list(corners)))[0].max())

    @cached_property
    def _corners(self) -> Floats:
        return lattice_simplices(np.ones(self.element.nodes.shape[1]))

    def _places(self, points: Floats) -> Floats:
        return points @ (self._corners[:, 1:] - self._corners[:, :1])

    @cached_property
    def _unknowns(self) -> Indices:
        """Simplex × node: which of the cell's unknowns it is a copy of."""
        ticks = np.rint(1e6 * self._places(self.element.nodes)) % 1e6
        labels = np.unique(np.concatenate(ticks), axis=0, return_inverse=True)[1]
        return labels.reshape(ticks.shape[:2])

    def _waves(self, vectors: Floats) -> tuple[Floats, Complexes, Complexes]:
        """For each wave vector: the squared frequencies; the modes at the simplices' nodes, of
        unit mass; and how much of the plane wave is in each."""
        element, copies = self.element, np.eye(self._unknowns.max() + 1)[self._unknowns]
        phases = np.exp(1j * np.einsum("snx,wx->wsn", self._places(element.nodes), vectors))
        basis = phases[..., None] * copies
        local = np.diag(element.lumped_mass) if self.is_lumped else consistent_mass(element)
        mass, stiffness = (
            (basis.conj().swapaxes(2, 3) @ matrices @ basis).sum(axis=1)
            for matrices in (local, stiffness_matrices(element, self._corners))
        )
        root = np.linalg.cholesky(mass)
        inverse = np.linalg.inv(root)
        squares, modes = np.linalg.eigh(inverse @ stiffness @ inverse.conj().mT)
        shares = np.einsum("wij,wjm->wm", root.conj(), modes.conj())
        return squares, basis @ (inverse.conj().mT @ modes)[:, None], shares

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        """Wavenumbers up to 2.5 nodes a wavelength, with the lags and the strays."""
        element, directions = self.element, _directions(self._corners.shape[2])
        turns = element.order * np.linspace(0.2, 2.5, _WAVES)
        points = np.concatenate([element.nodes, element.stiffness_rule.points])
        lags, strays, each = [], [], np.arange(_WAVES)
        for direction in directions:
            vectors = np.outer(turns, direction)
            squares, modes, shares = self._waves(vectors)
            physical = np.abs(shares).argmax(axis=1)
            lags.append(turns / np.sqrt(squares[each, physical]) - 1)
            phase = shares[each, physical] / np.abs(shares[each, physical])
            waves = phase[:, None, None] * modes[each, :, :, physical] @ element.values(points).T
            plane = np.exp(1j * np.einsum("snx,wx->wsn", self._places(points), vectors))
            strays.append(np.abs(waves - plane).max(axis=(1, 2)))
        return turns, np.array(lags), np.max(strays, axis=0)


@cache
def bloch(dimension: int, order: int, is_lumped: bool = True) -> Bloch:
    return Bloch(lumped_element(dimension, order), is_lumped)


def _between(turns: Floats, known: Floats, values: Floats, power: int) -> Floats:
    """For values that rise as a power. A median drops their spikes at the narrow stop bands."""
    windows = sliding_window_view(np.pad(values / known**power, 2, mode="edge"), 5)
    return np.interp(turns, known, np.median(windows, axis=1)) * turns**power


def _directions(dimension: int) -> Floats:
    """Along the axes and the diagonals and between them, but for the lattice's symmetries."""
    steps = np.array(list(itertools.combinations_with_replacement(range(-2, 3), dimension)))
    steps = steps[(np.gcd.reduce(steps, axis=1) == 1) & (steps[:, 0] + steps[:, -1] >= 0)]
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)
