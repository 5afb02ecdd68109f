"""The states from which a stopped run goes on, and the signals that ask for one."""

import signal
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from habc.arrays import Array
from habc.errors import RunError, warn
from habc.io.archives import is_whole
from habc.io.tables import atomic

# Stepping asks `due` several times a second. After this long a silence, it is not stepping.
_SECONDS_OF_SILENCE = 10.0


class Stopped(RunError):
    """Stepping ended at a checkpoint, on the signal whose number is the argument."""


class CheckpointFiles:
    """The `Checkpoints` of one rank: a file for each state."""

    def __init__(self, folder: Path, rank: int, seconds: float) -> None:
        self._folder, self._prefix, self._seconds = folder, f"rank{rank}-", seconds
        self._saved_at = self._asked_at = 0.0
        self._latest: int | None = None
        self._signal: int | None = None
        self.resumed_from: int | None = None
        """The mark that was loaded, if any."""

    def turn_to(self, name: str) -> None:
        """From now on, the states are those of another solve."""
        self._prefix, self._latest, self._saved_at, self.resumed_from = f"{name}-", None, 0.0, None

    def forget(self) -> None:
        if self._latest is not None:
            for mark in self._stored():
                self._path(mark).unlink(missing_ok=True)

    def due(self) -> bool:
        self._asked_at = time.monotonic()
        self._saved_at = self._saved_at or self._asked_at
        return self._signal is not None or self._asked_at - self._saved_at >= self._seconds

    def save(self, mark: int, state: Mapping[str, Array]) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with atomic(self._path(mark)) as draft:
                np.savez(draft, allow_pickle=False, **state)
            for other in set(self._stored()) - {mark, self._latest}:
                self._path(other).unlink()
            self._latest = mark
        except OSError as error:
            warn(
                f"output.checkpoint: none could be written ({error.strerror}), so a stop would "
                "lose the work. Mend that before the run ends."
            )
        self._saved_at = time.monotonic()
        if self._signal is not None:
            raise Stopped(self._signal)

    def marks(self) -> list[int]:
        return [mark for mark in self._stored() if is_whole(self._path(mark), "traces")]

    def load(self, mark: int) -> Mapping[str, Array]:
        self._latest = self.resumed_from = mark
        with np.load(self._path(mark), allow_pickle=False) as archive:
            return dict(archive)

    @contextmanager
    def saving_on_signals(self) -> Iterator[None]:
        """Hold back Ctrl-C and SIGTERM until the state is saved. A second one acts at once."""
        numbers = [signal.SIGINT, signal.SIGTERM]
        if threading.current_thread() is not threading.main_thread():
            numbers = []
        before = {number: signal.getsignal(number) for number in numbers}
        before = {
            n: handler for n, handler in before.items() if handler not in (None, signal.SIG_IGN)
        }

        def restore() -> None:
            for number, handler in before.items():
                signal.signal(number, handler)

        def hold(number: int, frame: object) -> None:
            restore()
            self._signal = number
            if not self._asked_at or time.monotonic() - self._asked_at > _SECONDS_OF_SILENCE:
                signal.raise_signal(number)

        for number in before:
            signal.signal(number, hold)
        try:
            yield
        except Stopped as stop:
            restore()
            signal.raise_signal(stop.args[0])
            raise RunError("The run was stopped by a signal.") from None
        finally:
            restore()

    def _path(self, mark: int) -> Path:
        return self._folder / f"{self._prefix}{mark}.npz"

    def _stored(self) -> list[int]:
        names = (
            path.stem.removeprefix(self._prefix)
            for path in self._folder.glob(f"{self._prefix}*.npz")
        )
        return sorted(int(name) for name in names if name.isdecimal())
