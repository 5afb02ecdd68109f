"""The adjoint-state method in time, within a budget of memory.

The adjoint field runs backwards and meets a frame of the forward field at each step. Frames that
do not fit are computed again from checkpoints, nested binomially (Griewank 1992).
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from threading import Event
from typing import NamedTuple, Protocol

import numpy as np
from scipy import fft

from habc.arrays import Array, Floats, Indices
from habc.errors import InputError
from habc.linearising import USUAL_MEMORY, Weighing
from habc.machine import free_memory
from habc.parallel import Communicator
from habc.solving import Request

USUAL_SWEEPS, _MOST_SWEEPS = 3, 12
_ALIASING = 1e-5
"""Of the gradient in single precision, whose rounding errors are as large."""
_SAMPLES_IN_A_PERIOD = 2.5
"""Of the band's highest frequency. With fewer, the filter and so the run would be longer."""
_ALIGNMENT = 64


class Reversible(Protocol):
    """A forward field and its adjoint. Forward step n meets adjoint step `last` − n."""

    frame: Floats
    """Like what must be kept of a step."""

    def signals(self, request: Request, shot: Indices) -> Floats:
        """What the shot's sources send, as step × anything."""

    def start(self, request: Request, shot: Indices, last: int) -> None:
        """Bring the forward field to rest. Its sources are silent after the problem's steps."""

    def state(self) -> Sequence[Array]:
        """The forward field's live arrays."""

    def advance(self, steps: range, traces: Floats | None, frame: Array | None = None) -> None:
        """Record step n in row n + 1, and keep the first one's frame in these bytes."""

    def turn(self, weights: Floats) -> None:
        """Bring the adjoint field to rest. Its step j is driven by row j, at the shot's points."""

    def retreat(self, steps: range, frame: Array) -> None:
        """Take adjoint steps, and add the first one's product with a frame to the images."""


class Band(NamedTuple):
    """The steps from frame to frame, and the filter that keeps the adjoint field from aliasing.

    A sum over time of two fields' product needs only every so-manyth step, if neither holds higher
    frequencies. The forward field has none, so that those of the adjoint field may be dropped.
    """

    stride: int = 1
    taps: Floats = np.ones(1)

    @classmethod
    def of(cls, signals: Floats) -> "Band":
        length = fft.next_fast_len(2 * len(signals), real=True)
        turns = 2 * math.pi * fft.rfftfreq(length)
        # The gradient has the field's second derivative in time.
        power = (abs(fft.rfft(signals, length, axis=0)) ** 2).sum(axis=1) * np.sin(turns / 2) ** 4
        beyond = np.cumsum(power[::-1])[::-1]
        highest = turns[np.flatnonzero(beyond >= _ALIASING**2 * beyond[0])[-1]]
        if not highest or (stride := int(2 * math.pi / (_SAMPLES_IN_A_PERIOD * highest))) < 2:
            return cls()
        # Kaiser's formulas, for a stop band that starts where the band's first image does.
        decibels, width = -20 * math.log10(_ALIASING), 2 * (math.pi / stride - highest)
        half = math.ceil((decibels - 7.95) / (2.285 * width) / 2)
        window = np.kaiser(2 * half + 1, 0.1102 * (decibels - 8.7))
        taps = np.sinc(np.arange(-half, half + 1) / stride) * window
        return cls(stride, taps) if 2 * half < len(signals) else cls()

    def last_step(self, steps: int) -> int:
        """The filter spreads the adjoint sources past the run's end."""
        return self.stride * math.ceil((steps + len(self.taps) // 2) / self.stride)

    def filtered(self, weights: Floats, last: int) -> Floats:
        """At the steps 0 to `last`, times the stride."""
        if self.stride == 1:
            return weights
        half = len(self.taps) // 2
        length = fft.next_fast_len(last + 1 + half, real=True)
        spectra = fft.rfft(weights, length, axis=0) * fft.rfft(self.taps, length)[:, None]
        return fft.irfft(spectra, length, axis=0)[half : half + last + 1]


class Stretch(NamedTuple):
    """Frames that are kept at once, from the latest checkpoint that lies no later."""

    checkpoints: tuple[int, ...]
    """The frames at which the states in memory stand."""
    frames: range


def capacities(memory: float, frame: int, state: int) -> Iterator[Floats]:
    """For 1, 2, … forward sweeps: how many frames can be reversed, by the checkpoints in use."""
    most = max(0, min(int((memory - frame) // state) + 1, 2**16))
    counts = (memory - state * np.arange(most, dtype=float)) // frame
    for _ in range(_MOST_SWEEPS):
        yield np.append(counts, 0)
        counts = np.cumsum(counts[::-1])[::-1]


def stretches(count: int, memory: float, frame: int, state: int) -> Iterator[Stretch]:
    """The frames from the last to the first, with the fewest sweeps that the memory allows."""
    table, starts = list(capacities(memory, frame, state)), [0]
    while count:
        held, left = len(starts) - 1, count - starts[-1]
        sweeps = next(index for index, row in enumerate(table) if row[held] >= left)
        if sweeps:
            fewer = table[sweeps - 1]
            starts.append(starts[-1] + int(min(fewer[held], left - fewer[held + 1])))
        else:
            yield Stretch(tuple(starts[1:]), range(starts[-1], count))
            count = starts.pop()


@lru_cache
def least_memory(count: int, frame: int, state: int, sweeps: int) -> float:
    """To within a tenth."""
    memory = float(frame)
    while list(capacities(memory, frame, state))[sweeps - 1][0] < count:
        memory *= 1.1
    return memory


class Reversal:
    """It keeps its memory from call to call, since a first touch is slower than a step.

    The ranks of `comm` share each field, and so must keep the same frames.
    """

    def __init__(self, steps: int, comm: Communicator) -> None:
        self._steps, self._comm = steps, comm
        self._stores: dict[int, Array] = {}

    def run(
        self, fields: Sequence[Reversible], request: Request, weighing: Weighing, memory: float
    ) -> None:
        """Add every shot to the images of one of the `fields`, each of which has a thread."""
        count, stop = len(fields), Event()

        def work(index: int) -> None:
            try:
                for shot in range(index, len(request.shots), count):
                    weigh = partial(weighing, shot)
                    for _ in self._shot(index, fields[index], request, shot, weigh, memory / count):
                        if stop.is_set():
                            return
                    if not index:
                        request.progress("shots", shot + 1, len(request.shots))
            except BaseException:
                stop.set()
                raise

        with ThreadPoolExecutor(count) as pool:
            others = [pool.submit(work, index) for index in range(1, count)]
            work(0)
            for other in others:
                other.result()

    def budget(self, field: Reversible, memory: float | None) -> float:
        """That which is given, or else what the machine can spare. Refuses too little."""
        spare = (free_memory() + sum(store.nbytes for store in self._stores.values())) / 2
        if memory is None:
            usual = max(USUAL_MEMORY, self.least(field, USUAL_SWEEPS))
            memory = min(usual, *self._comm.gather_all(spare))
        if memory < (least := self.least(field)):
            raise InputError(
                f"memory: {memory / 1e9:.3g} GB is too little for this gradient's checkpoints. "
                f"Give at least {1.01 * least / 1e9:.3g} GB, or raise solver.spacing."
            )
        return memory

    def least(self, field: Reversible, sweeps: int = _MOST_SWEEPS) -> float:
        return least_memory(self._steps + 1, *self._sizes(field), sweeps)

    def _shot(
        self,
        index: int,
        field: Reversible,
        request: Request,
        number: int,
        weigh: partial[Array],
        memory: float,
    ) -> Iterator[None]:
        """It yields wherever it may be stopped."""
        shot, (frame, state) = request.shots[number], self._sizes(field)
        is_single = field.frame.dtype == np.float32
        band = Band.of(field.signals(request, shot)) if is_single else Band()
        stride, last = band.stride, band.last_step(self._steps)
        count = last // stride + 1
        memory = min(memory, count * frame)
        store = self._store(index, int(memory))
        traces: Floats | None = np.zeros((last + 2, len(request.points_in(shot))))

        def steps(at: int) -> range:
            return range(stride * at, min(stride * (at + 1), last + 1))

        saved: tuple[int, ...] = ()
        for checkpoints, frames in stretches(count, memory, frame, state):
            if saved := saved[:-1]:
                _copy(field.state(), store[state * (len(saved) - 1) :], restore=True)
            else:
                field.start(request, shot, last)
            for mark in checkpoints[len(saved) :]:
                field.advance(range(stride * (saved[-1] if saved else 0), stride * mark), traces)
                _copy(field.state(), store[state * len(saved) :], restore=False)
                saved += (mark,)
                yield
            kept = store[state * len(saved) :][: frame * len(frames)].reshape(-1, frame)
            for at, row in zip(frames, kept, strict=True):
                field.advance(steps(at), traces, row)
            if traces is not None:
                weights, traces = weigh(traces[: self._steps + 1]), None
                field.turn(np.ascontiguousarray(band.filtered(weights, last)[::-1]))
            for at, row in zip(frames[::-1], kept[::-1], strict=True):
                field.retreat(steps(count - 1 - at), row)
            yield

    def _sizes(self, field: Reversible) -> tuple[int, int]:
        """The bytes of a frame and of a state."""
        sizes = _aligned(field.frame.nbytes), sum(_aligned(each.nbytes) for each in field.state())
        frame, state = np.max(self._comm.gather_all(sizes), axis=0).tolist()
        return frame, state

    def _store(self, index: int, size: int) -> Array:
        if index not in self._stores or len(self._stores[index]) < size + _ALIGNMENT:
            self._stores.pop(index, None)
            self._stores[index] = np.empty(size + _ALIGNMENT, np.uint8)
        return self._stores[index][-self._stores[index].ctypes.data % _ALIGNMENT :]


def _aligned(size: int) -> int:
    return size + -size % _ALIGNMENT


def _copy(state: Sequence[Array], store: Array, restore: bool) -> None:
    for live in state:
        kept = store[: live.nbytes].view(live.dtype).reshape(live.shape)
        np.copyto(*((live, kept) if restore else (kept, live)))
        store = store[_aligned(live.nbytes) :]
