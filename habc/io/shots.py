"""Where finished shots wait for the rest of their survey: in memory, or in a file each."""

import json
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from habc.arrays import Array
from habc.errors import RunError
from habc.io.archives import Stack, is_whole, read_archive, write_archive
from habc.io.saving import arrays_file
from habc.parallel import Communicator

_STORED = ("traces", "values", "field")


@dataclass(frozen=True)
class Shot:
    stored: Mapping[str, Array]
    """Its part of the result's `traces`, or of its `values` and `field`."""
    extras: Mapping[str, Array]
    """What only a few shots have."""
    facts: Mapping[str, Any]
    """Plain JSON values."""


class ShotStore(Protocol):
    """Only `keep` is not collective, and threads may call it for different shots."""

    def finished(self) -> set[int]:
        """Those that an earlier attempt has left."""

    def keep(self, index: int, shot: Shot) -> None: ...

    def collect(self) -> list[Shot]:
        """Every shot, without its `stored` arrays, once all are kept."""

    def joined(self, others: Mapping[str, Array]) -> dict[str, Array]:
        """`others`, and the `stored` arrays with a first axis of shots, up to the end of `time`."""


class ShotsInMemory:
    """`comm` holds the ranks that have different shots."""

    def __init__(self, count: int, comm: Communicator) -> None:
        self._count, self._comm = count, comm
        self._stacks: dict[str, Array] = {}
        self._shots: dict[int, Shot] = {}

    def finished(self) -> set[int]:
        return set()

    def keep(self, index: int, shot: Shot) -> None:
        for name, array in shot.stored.items():
            self._stack(name, array.shape, array.dtype)[index] = array
        self._shots[index] = replace(shot, stored={})

    def collect(self) -> list[Shot]:
        shots = {i: shot for part in self._comm.gather_all(self._shots) for i, shot in part.items()}
        return [shots[index] for index in range(self._count)]

    def joined(self, others: Mapping[str, Array]) -> dict[str, Array]:
        own = {name: (stack.shape[1:], stack.dtype) for name, stack in self._stacks.items()}
        for name, layout in self._comm.broadcast(own).items():
            self._comm.add_up(self._stack(name, *layout))
        samples = _samples(others)
        return {**others, **{name: stack[:, samples] for name, stack in self._stacks.items()}}

    def _stack(self, name: str, shape: tuple[int, ...], dtype: Any) -> Array:
        if name not in self._stacks:
            self._stacks[name] = np.zeros((self._count, *shape), dtype)
        return self._stacks[name]


@dataclass(frozen=True)
class ShotFiles:
    """In `folder`, to be joined in `destination`. Of ranks that share shots, one `is_writer`."""

    count: int
    comm: Communicator
    folder: Path
    destination: Path
    is_writer: bool

    def finished(self) -> set[int]:
        mine = range(self.comm.rank, self.count, self.comm.size)
        whole = {index for index in mine if is_whole(self._path(index), "facts")}
        return set().union(*self.comm.gather_all(whole))

    def keep(self, index: int, shot: Shot) -> None:
        if not self.is_writer:
            return
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            facts = np.array(json.dumps(shot.facts))
            write_archive(self._path(index), {**shot.stored, **shot.extras, "facts": facts})
        except OSError as error:
            raise _not_written(self.folder, error) from None

    def collect(self) -> list[Shot]:
        return self.comm.on_root(lambda: list(map(self._rest_of, range(self.count))))

    def joined(self, others: Mapping[str, Array]) -> dict[str, Array]:
        path = self.destination / arrays_file(in_time="time" in others)

        def parts(name: str) -> Iterator[Array]:
            for index in range(self.count):
                with np.load(self._path(index)) as archive:
                    yield archive[name][_samples(others)]

        def write() -> None:
            names = _STORED[:1] if "time" in others else _STORED[1:]
            try:
                write_archive(path, {**others, **{n: Stack(self.count, parts(n)) for n in names}})
            except OSError as error:
                raise _not_written(path, error) from None
            except zipfile.BadZipFile:
                raise RunError(
                    f"A shot in {self.folder} was damaged. Run the case again."
                ) from None

        self.comm.on_root(write)
        with self.comm.together():
            return read_archive(path, writable=False, is_fresh=True)

    def _rest_of(self, index: int) -> Shot:
        with np.load(self._path(index)) as archive:
            extras = {name: archive[name] for name in archive.files if name not in _STORED}
        return Shot({}, extras, json.loads(str(extras.pop("facts"))))

    def _path(self, index: int) -> Path:
        return self.folder / f"shot-{index}.npz"


def _samples(others: Mapping[str, Array]) -> slice:
    return slice(len(others["time"]) if "time" in others else None)


def _not_written(path: Path, error: OSError) -> RunError:
    return RunError(
        f"{path} could not be written: {error.strerror or error}. Mend that; the shots that were "
        "written are kept for the next run."
    )
