"""Notices a field that grows of itself, by holding its energy against the work of the sources.

No boundary that only absorbs leaves the field more energy than they gave it, whatever the wavelet.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from habc.arrays import Array, Floats
from habc.fd.grid import NodeGrid, values_on
from habc.kernels.engine.fields import Field
from habc.kernels.engine.regions import Region, size

_STEPS_BETWEEN_LOOKS, _LOOKS_IN_AN_ENVELOPE = 128, 8
# Energy passes between motion and strain, and amplitudes change with the medium, but not this much.
_SLACK, _RISE = 4.0, 4.0
# Below these shares of the highest so far, growth spoils nothing yet.
_VISIBLE_AMPLITUDE, _VISIBLE_ENERGY = 0.01, 1e-9
_ROUNDING_OF_THE_WORK = 1e-3
_NODES_AT_ONCE = 2**15


class Watch:
    """Of one shot at a time. `masses` are those of the fields' points, and not of a unit volume."""

    def __init__(
        self,
        grid: NodeGrid,
        fields: Sequence[Field],
        masses: Sequence[Floats],
        step: float,
        steps: int,
    ) -> None:
        self._comm, self._step = grid.partition.comm, step
        self._slabs = [
            (u, slab, values_on(mass, slab))
            for u, each in zip(fields, masses, strict=True)
            for mass in [each if np.isfinite(each).all() else np.nan_to_num(each, posinf=0)]
            for slab in _in_slabs(grid.own(u.limits))
        ]
        # At uneven intervals, since even ones might always find a standing wave at rest.
        count = steps // _STEPS_BETWEEN_LOOKS
        early = np.random.default_rng(0).integers(_STEPS_BETWEEN_LOOKS // 2, size=count)
        levels = np.r_[_STEPS_BETWEEN_LOOKS * np.arange(1, count + 1) - early, steps]
        self._levels = np.unique(levels)
        self.looks = {int(level): index for index, level in enumerate(self._levels)}
        """The time levels at which to call `look`."""
        self.moved: Floats = np.zeros((steps + 1, len(fields), 1))
        """By level, component and signal, this rank's share of the displacement on which a wavelet
        of 1 works."""
        self._seen = np.zeros((len(self._levels), 5))
        self._signals: Floats = np.zeros((steps, 1))
        self._quiet = 0

    def start(self, signals: Floats, end: float) -> None:
        """For wavelets as step × signal, which are as good as over at the time `end`."""
        self._signals, self._quiet = signals, int(np.searchsorted(self._levels, end / self._step))
        self.moved = np.zeros((*self.moved.shape[:2], signals.shape[1]))
        self._seen[...] = 0

    def state(self) -> dict[str, Array]:
        return {"moved": self.moved, "seen": self._seen}

    def look(self, level: int) -> bool:
        """Whether the field has outgrown the wave. Collective."""
        index = self.looks[level]
        first = int(self._levels[index - 1]) if index else 0
        with np.errstate(over="ignore", invalid="ignore"):
            moved = self.moved[np.arange(first - 1, level + 1).clip(0)].sum(axis=1)
            self._comm.add_up(moved)
            works = self._signals[first:level] * (moved[2:] - moved[:-2]) / 2
            net, gross = self._seen[index - 1, :2] if index else (0.0, 0.0)
            stored = np.abs(self._signals[level - 1] * moved[-1]).sum()
            sizes = self._sizes(level)
            self._seen[index] = net + works.sum(), gross + np.abs(works).sum(), stored, *sizes
        net, gross, _, kinetic, norm = self._seen[index]
        if not kinetic <= _SLACK * net + _ROUNDING_OF_THE_WORK * gross < math.inf:
            return True
        # A slow mode is large long before it has much energy.
        rise = self._first_rise(index)
        return rise < index and bool(norm > _RISE * self._seen[:rise, -1].max())

    def _sizes(self, level: int) -> tuple[float, float]:
        """The kinetic energy, and the norm of the field."""
        sums = np.zeros(2)
        for u, slab, mass in self._slabs:
            now, before = (u.storage.view(slab, each) for each in (level, level - 1))
            sums += [np.sum(mass * np.square(each, dtype=float)) for each in (now - before, now)]
        self._comm.add_up(sums)
        return float(sums[0]) / (2 * self._step**2), math.sqrt(sums[1])

    def _first_rise(self, count: int) -> int:
        """Of so many looks, the first with far more energy than an earlier one plus the work."""
        _, gross, stored, kinetic, norms = self._seen[:count].T
        if count <= _LOOKS_IN_AN_ENVELOPE:
            return count
        late = slice(_LOOKS_IN_AN_ENVELOPE - 1, None)
        held = _RISE**2 * _envelope(kinetic) + _SLACK * (_envelope(stored) - gross[late])
        allowed = np.minimum.accumulate(held) + (_SLACK + _VISIBLE_ENERGY) * gross[late]
        visible = norms > _VISIBLE_AMPLITUDE * np.maximum.accumulate(norms)
        risen = np.flatnonzero((kinetic[late] > allowed) & visible[late])
        return int(risen[0]) + late.start if len(risen) else count

    def next_look(self, level: int) -> int:
        return int(self._levels.take(np.searchsorted(self._levels, level, "right"), mode="clip"))

    def last_sound_level(self, level: int) -> int:
        """That of the look before the one at `level`."""
        return int(self._levels[index - 1]) if (index := self.looks[level]) else 0

    def onset(self, level: int) -> float:
        """The time from which the field has visibly grown, up to a look. Infinite if it has not."""
        count = self.looks[level] + 1
        first, norms = self._first_rise(count), self._seen[:count, -1]
        if count - self._quiet > _LOOKS_IN_AN_ENVELOPE:
            # A drift has a steady energy.
            envelope = _envelope(norms[self._quiet :])
            peak = norms[: self._quiet + _LOOKS_IN_AN_ENVELOPE].max()
            floor = np.maximum(_RISE * np.minimum.accumulate(envelope), _VISIBLE_AMPLITUDE * peak)
            drifts = np.flatnonzero(envelope > floor) + self._quiet + _LOOKS_IN_AN_ENVELOPE - 1
            first = int(drifts.min(initial=first))
        return float(self._levels[first] * self._step) if first < count else math.inf


def _in_slabs(region: Region) -> list[Region]:
    planes, thickness = region[0], 1 + _NODES_AT_ONCE // size((range(1), *region[1:]))
    return [(planes[at : at + thickness], *region[1:]) for at in range(0, len(planes), thickness)]


def _envelope(values: Floats) -> Floats:
    return sliding_window_view(values, _LOOKS_IN_AN_ENVELOPE).max(axis=1)


def fade_out(traces: Floats, sound: int) -> None:
    """Bring time × … smoothly to zero after the row `sound`, since filters may follow."""
    late, highest = traces[sound + 1 :], np.abs(traces[: sound + 1]).max(axis=0)
    shares = np.minimum(np.arange(len(late)) / (_STEPS_BETWEEN_LOOKS // 2), 1)
    kept = np.clip(np.nan_to_num(late), -2 * highest, 2 * highest)
    late[...] = (kept.T * np.cos(np.pi / 2 * shares) ** 2).T
