"""The exact boundary's sum over all earlier steps, done in blocks with FFTs."""

import math
from functools import reduce

import numpy as np
from scipy import fft

from habc.arrays import Array, Floats


def block_length(steps: int) -> int:
    """Where the sums within a block cost as much as those between the blocks."""
    return fft.next_fast_len(math.isqrt(2 * steps) + 1)


class Convolution:
    """Predicts the R nodes past a side from the history of the R before it (Mulder 2020, Eq. 11).

    The kernel gives only the first of them. The exterior is the same at every depth, so the same
    kernel, moved out by a node, gives the next. That takes R times less room than Eq. 11.

    The kernel is lag × mode × depth × node × node, and values are depth × mode × node.
    """

    def __init__(self, kernel: Floats) -> None:
        lags, modes, self._reach, nodes, _ = kernel.shape
        self._length = length = block_length(lags)
        blocks, rows, depths = (lags - 1) // length, self._reach * nodes, 2 * self._reach - 1
        kernel = kernel.reshape(lags, modes, rows, nodes)
        self._near = np.ascontiguousarray(kernel[1:length].transpose(1, 2, 0, 3))
        self._far = np.empty((length + 1, modes, rows, blocks, nodes), complex)
        for block in range(blocks):
            window = kernel[block * length : (block + 2) * length]
            self._far[:, :, :, block] = fft.rfft(window, 2 * length, axis=0)
        # Histories are filled from the back, so that they line up with rising lags.
        self._recent = np.zeros((modes, length, nodes, depths))
        self._spectra = np.zeros((length + 1, modes, blocks, nodes, depths), complex)
        self._pending = np.zeros((length, modes, nodes, self._reach))

    @property
    def state(self) -> list[Array]:
        return [self._recent, self._spectra, self._pending]

    def outside(self, level: int, inside: Floats) -> Floats:
        """The values past the side at this level, which must follow the one before."""
        block, place = divmod(level, self._length)
        if place == 0:
            self._sum_earlier_blocks(block)
        near = self._product(self._near[:, :, :place], self._recent[:, self._length - place :])
        outside = (self._pending[place] + near).transpose(2, 0, 1)
        self._recent[:, -1 - place] = np.concatenate([inside, outside[:-1]]).transpose(1, 2, 0)
        return outside

    def _sum_earlier_blocks(self, count: int) -> None:
        newest = self._spectra.shape[2] - count
        self._spectra[:, :, newest] = fft.rfft(self._recent[:, ::-1], 2 * self._length, 1).swapaxes(
            0, 1
        )
        spectrum = self._product(self._far[:, :, :, :count], self._spectra[:, :, newest:])
        self._pending[...] = fft.irfft(spectrum, axis=0)[self._length :]

    def _product(self, kernel: Array, history: Array) -> Array:
        """Sum over the lags, the nodes and the depths, for each depth past the side."""
        *batch, rows, lags, nodes = kernel.shape
        terms = kernel.reshape(*batch, rows, lags * nodes) @ history.reshape(
            *batch, lags * nodes, 2 * self._reach - 1
        )
        terms = terms.reshape(*batch, self._reach, nodes, -1)
        return reduce(np.add, (terms[..., j, :, j : j + self._reach] for j in range(self._reach)))
