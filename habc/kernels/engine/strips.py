"""Runs a `Recursion` on all the lines that cross one end of a grid."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from habc.arrays import Floats, Indices
from habc.kernels.engine import strip_kernels
from habc.kernels.engine.fields import Coefficient, Field
from habc.kernels.engine.recursion import Recursion, Sum
from habc.kernels.engine.regions import Region, with_span
from habc.kernels.engine.storage import Storage
from habc.kernels.engine.strip_kernels import SLOT
from habc.kernels.engine.sweep import Action, cycle, shared, useful_threads
from habc.kernels.simd import CACHE_LINE


class Strip(Recursion):
    """Each line reads the indices `nodes` of `source` along `axis`, and adds to another field.

    The lines are those of `region`, whose own span along that axis does not matter.
    """

    def __init__(self, source: Field, region: Region, axis: int, nodes: range) -> None:
        super().__init__(len(nodes))
        self._source, self._region, self._axis, self._nodes = source, region, axis, nodes
        self._dtype = source.storage.flat.dtype
        self.constants: dict[tuple[Coefficient, int], Sum] = {}
        # Neighbours in a batch lie as close in memory as they can.
        others = [other for other in range(len(region)) if other != axis]
        self._across = others[-1] if others else axis
        self._shape = tuple(map(len, with_span(region, axis, range(1))))
        self._lanes = SLOT // self._dtype.itemsize

    def constant(self, coefficient: Coefficient, index: int) -> Sum:
        """A slot with each line's value of the coefficient at this index along the axis."""
        if (coefficient, index) not in self.constants:
            self.constants[coefficient, index] = self.memory()
        return self.constants[coefficient, index]

    def add_to(
        self, target: Field, level: int, nodes: range, values: Sequence[Sum], factor: Coefficient
    ) -> None:
        """End the recursion: the target, `level` steps from now, gains factor × values."""
        self._target, self._level, self._written = target, level, nodes
        self._first_output = self.scratch
        for node, value in zip(nodes, values, strict=True):
            self.kept(value, self.constant(factor, node))
        # Constants go first in a record, so that the memories are one slice of it.
        constants = {constant.slot for constant in self.constants.values()}
        lasting = sorted(range(-self.lasting, 0), key=lambda slot: slot not in constants)
        self._places = {slot: place - self.lasting for place, slot in enumerate(lasting)}
        count = len(self.batched(np.ones(self._shape)))
        self._records = _aligned((count, self.lasting, self._lanes), self._dtype)
        self.refresh()

    def refresh(self) -> None:
        """Take up the coefficients' present values."""
        for (coefficient, index), constant in self.constants.items():
            values = coefficient.on(with_span(self._region, self._axis, range(index, index + 1)))
            self._records[:, self._places[constant.slot]] = self.batched(values)

    @property
    def state(self) -> Floats:
        """The memories of all lines."""
        return self._records[:, len(self.constants) :]

    def view(self, memories: Sequence[Sum]) -> Floats:
        """Batch × memory × lane, for memories that were made one after another, latest first."""
        first = self._places[memories[0].slot] + self.lasting
        return self._records[:, first : first + len(memories)]

    def action(self, threads: int = 1) -> Action:
        source, target = self._source.storage, self._target.storage
        tables = _tables(self, self._places, self._dtype)
        windows = np.array(
            [
                (storage.strides[self._across], storage.strides[self._axis] * nodes.step, *slots)
                for storage, nodes, slots in (
                    (source, self._nodes, (0, len(self._nodes))),
                    (target, self._written, (self._first_output, len(self._written))),
                )
            ],
            strip_kernels.WINDOW,
        )
        work = len(self._records) * self._lanes * len(tables[-1])
        threads = useful_threads(min(threads, len(self._records)), work)
        scratch = _aligned((threads, self.scratch * self._lanes), self._dtype)
        cuts = np.arange(threads + 1) * len(self._records) // threads
        shares = np.column_stack([np.arange(threads), cuts[:-1], cuts[1:]])
        run = shared(strip_kernels.run_shares, strip_kernels.run_batches, shares)
        lines = self.batched(np.ones(self._shape, int)).sum(axis=1)

        def batches(phase: int) -> Indices:
            reads = self._starts(source, phase, self._nodes)
            writes = self._starts(target, phase + self._level, self._written)
            return np.column_stack([np.arange(len(lines)), lines, reads, writes])

        operands = (scratch, source.flat, target.flat, windows, self._records, *tables)
        phases = range(math.lcm(source.copies, target.copies))
        return cycle([partial(run, batches(phase), *operands) for phase in phases])

    def _starts(self, storage: Storage, copy: int, nodes: range) -> Indices:
        """Where the first line of each batch starts in the storage."""
        # The kernel trusts these places.
        assert storage.holds(with_span(self._region, self._axis, range(min(nodes), max(nodes) + 1)))
        indices = np.ix_(*with_span(self._region, self._axis, nodes[:1]))
        places = sum(index * stride for index, stride in zip(indices, storage.strides, strict=True))
        return storage.offset(copy) + self.batched(np.asarray(places))[:, 0]

    def batched(self, values: np.ndarray) -> np.ndarray:
        """Batch × lane, from a value for each line. Spare lanes hold zero."""
        rows = np.moveaxis(np.broadcast_to(values, self._shape), self._across, -1)
        rows = rows.reshape(-1, rows.shape[-1])
        return np.pad(rows, [(0, 0), (0, -rows.shape[1] % self._lanes)]).reshape(-1, self._lanes)


def _tables(
    recursion: Recursion, places: Mapping[int, int], dtype: DTypeLike
) -> tuple[np.ndarray, Indices, Floats]:
    steps, slots, weights = [], list[int](), list[float]()
    for target, value, factor in recursion.steps:
        slots += [SLOT * places.get(slot, slot) for slot in value.weights]
        weights += value.weights.values()
        scale = 0 if factor is None else SLOT * places[factor]
        steps.append((SLOT * places.get(target, target), scale, len(slots)))
    return np.array(steps, strip_kernels.STEP), np.array(slots), np.array(weights, dtype)


def _aligned(shape: tuple[int, ...], dtype: np.dtype) -> Floats:
    """Zeros that start a cache line."""
    memory = np.zeros(math.prod(shape) + CACHE_LINE // dtype.itemsize, dtype)
    skip = -memory.ctypes.data % CACHE_LINE // dtype.itemsize
    return memory[skip : skip + math.prod(shape)].reshape(shape)
