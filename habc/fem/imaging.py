"""The forward field, its change and its adjoint on a mesh, and the terms in which they meet."""

from collections.abc import Sequence
from copy import copy, deepcopy
from typing import Any

import numpy as np

from habc.arrays import Array, Floats, Indices
from habc.fem.stepper import Stepper
from habc.fem.terms import Term
from habc.kernels.compiled import denormals_flushed, kernel
from habc.kernels.row_loop import aligned
from habc.solving import Request


class Wave(Stepper):
    """A stepper that shows its last three levels, and takes other forces."""

    force: Floats | None = None
    """On every unknown, in the next step. With it, `advance` may take only that one."""

    def twin(self) -> "Wave":
        """With a field of its own, and the same matrices and factors."""
        other = copy(self)
        other._fields = aligned(2, self._halo.size, self._fields.dtype)
        other._memory = deepcopy(self._memory)
        if self._lines is not None:
            other._lines = lines = copy(self._lines)
            lines.memories = np.zeros_like(lines.memories)
        return other

    def level(self, step: int) -> Floats:
        return self._fields[step % 2]

    def signals(self) -> Floats:
        return self._load[-1]

    def fall_silent(self, last: int) -> None:
        """After the problem's steps, up to this one."""
        self._load = (
            *self._load[:-1],
            np.pad(self.signals(), [(0, last + 1 - len(self.signals())), (0, 0)]),
        )

    def fire_from_receivers(self, signals: Floats) -> None:
        starts, rows, weights = self._receivers
        owners = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        load = self._response[rows] * weights
        self._load = np.zeros(1, np.int64), rows.astype(np.int64), load, owners, signals

    def _forced(self) -> None:
        return None

    def _add_forces(self, step: int, out: Floats) -> None:
        super()._add_forces(step, out)
        if self.force is not None:
            self._halo.accumulate(self.force)
            out[: len(self._response)] += self._response * self.force[: len(self._response)]


class Fields:
    """A `habc.reversal.Reversible`, whose frames are the forward field itself."""

    def __init__(self, forward: Wave, terms: Sequence[Term], steps: int) -> None:
        self._forward, self._other, self._steps = forward, forward.twin(), steps
        self.frame = np.zeros_like(forward.level(0))
        self._before = np.zeros_like(self.frame)
        self._terms, self._tables = terms, [_table(term, self.frame.dtype) for term in terms]
        self.images = [np.zeros(len(term.coefficients)) for term in terms]

    def signals(self, request: Request, shot: Indices) -> Floats:
        self.start(request, shot, self._steps)
        return self._forward.signals()

    def start(self, request: Request, shot: Indices, last: int) -> None:
        self._forward.prepare(request)
        self._forward.start(shot)
        self._forward.fall_silent(last)
        self._shot, self._unheard = (request, shot), np.empty((last + 2, len(request.points)))

    def state(self) -> Sequence[Array]:
        return list(self._forward.state().values())

    def advance(self, steps: range, traces: Floats | None, frame: Array | None = None) -> None:
        if frame is not None:
            self._typed(frame)[...] = self._forward.level(steps[0])
        rows = self._unheard if traces is None else traces
        self._forward.advance(steps.start, rows[steps.start + 1 : steps.stop + 1])

    def turn(self, weights: Floats) -> None:
        self._start_other()
        self._other.fire_from_receivers(weights)

    def retreat(self, steps: range, frame: Array) -> None:
        u, every = self._typed(frame), zip(self._terms, self._tables, self.images, strict=True)
        meeting = [
            (table, image, len(term.rows.sections)) for term, table, image in every if term.images
        ]
        with denormals_flushed():
            for step in steps:
                levels = self._step(self._other, step, self._unheard)
                for table, image, filters in meeting:
                    if step == steps[0] or filters:
                        _correlate(*table, *levels, u, image, step == steps[0])

    def born(self, request: Request, shot: Indices, changes: Sequence[Floats]) -> Floats:
        """This rank's share of the traces, and of their change."""
        self.start(request, shot, self._steps)
        self._start_other()
        self._other.fire_from_receivers(np.zeros_like(self._unheard))
        self._other.force = force = np.zeros(len(self.frame))
        every = zip(self._terms, self._tables, changes, strict=True)
        driving = [(table, np.array(change)) for term, table, change in every if term.drives]
        traces = np.zeros((2, self._steps + 1, len(request.points)))
        with denormals_flushed():
            for step in range(self._steps):
                levels, force[...] = self._step(self._forward, step, traces[0]), 0
                for table, change in driving:
                    _scatter(*table, *levels, change, force)
                self._other.advance(step, traces[1, step + 1 : step + 2])
        return traces

    def _start_other(self) -> None:
        request, shot = self._shot
        self._other.prepare(request)
        self._other.start(shot)
        self._other.force = None
        for *_, memory in self._tables:
            memory[...] = 0

    def _step(self, wave: Wave, step: int, traces: Floats) -> tuple[Floats, Floats, Floats]:
        self._before[...] = wave.level(step - 1)
        wave.advance(step, traces[step + 1 : step + 2])
        return self._before, wave.level(step), wave.level(step + 1)

    def _typed(self, frame: Array) -> Floats:
        return frame[: self.frame.nbytes].view(self.frame.dtype)


def _table(term: Term, dtype: Any) -> tuple[Any, ...]:
    inputs, rows = term.rows.inputs, term.rows
    indices = (each.astype(np.uint32) for each in (inputs.indptr, inputs.indices, rows.starts))
    numbers = inputs.data.astype(dtype), np.ascontiguousarray(rows.sections), term.levels
    return *indices, *numbers, np.zeros(len(rows.sections))


@kernel(inline="always")
def _filtered(
    row: int,
    starts: Indices,
    columns: Indices,
    chains: Indices,
    entries: Floats,
    sections: Floats,
    shares: tuple[float, float, float],
    memory: Floats,
    before: Floats,
    now: Floats,
    after: Floats,
) -> float:
    """F·G·s in one row."""
    value = 0.0
    for k in range(starts[row], starts[row + 1]):
        i = columns[k]
        change = now[i] - before[i]
        signal = shares[0] * now[i] + shares[1] * change + shares[2] * (after[i] - now[i] - change)
        value += entries[k] * signal
    for k in range(chains[row], chains[row + 1]):
        held = memory[k]
        memory[k] = sections[k, 1] * held + sections[k, 2] * value
        value = sections[k, 0] * value + held
    return value


@kernel
def _correlate(
    starts: Indices,
    columns: Indices,
    chains: Indices,
    entries: Floats,
    sections: Floats,
    shares: tuple[float, float, float],
    memory: Floats,
    before: Floats,
    now: Floats,
    after: Floats,
    u: Floats,
    image: Floats,
    meets: bool,
) -> None:
    for row in range(len(image)):
        value = _filtered(
            row, starts, columns, chains, entries, sections, shares, memory, before, now, after
        )
        if meets:
            forward = 0.0
            for k in range(starts[row], starts[row + 1]):
                forward += entries[k] * u[columns[k]]
            image[row] -= forward * value


@kernel
def _scatter(
    starts: Indices,
    columns: Indices,
    chains: Indices,
    entries: Floats,
    sections: Floats,
    shares: tuple[float, float, float],
    memory: Floats,
    before: Floats,
    now: Floats,
    after: Floats,
    change: Floats,
    force: Floats,
) -> None:
    for row in range(len(change)):
        value = change[row] * _filtered(
            row, starts, columns, chains, entries, sections, shares, memory, before, now, after
        )
        for k in range(starts[row], starts[row + 1]):
            force[columns[k]] -= entries[k] * value
