"""A disk cache of arrays, keyed by content and source, and safe to share between processes."""

import contextlib
import dataclasses
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from platformdirs import user_cache_path

from habc.arrays import Array
from habc.locking import locked
from habc.provenance import numerics_digest

type Entry = dict[str, Array]

_MOST_BYTES = 4 * 2**30
# A zip file's directory has no checksum, so an entry lists its own arrays.
_CONTENTS = "_contents"


def cache_folder() -> Path:
    """$HABC_CACHE, or else the user's cache folder."""
    return Path(os.environ.get("HABC_CACHE") or user_cache_path("habc"))


def fingerprint(*parts: object) -> str:
    """A digest of numbers, strings, arrays, and containers or dataclasses of them.

    The runs in a sweep's folder are named by it, so it must not change.
    """
    digest = hashlib.sha256()
    _feed(digest, parts)
    return digest.hexdigest()[:32]


def _feed(digest: Any, part: object) -> None:
    if isinstance(part, np.ndarray):
        digest.update(f"{part.dtype}{part.shape}".encode())
        digest.update(np.ascontiguousarray(part).reshape(-1).view(np.uint8))
    elif dataclasses.is_dataclass(part):
        _feed(digest, [getattr(part, field.name) for field in dataclasses.fields(part)])
    elif isinstance(part, Mapping):
        _feed(digest, sorted(part.items(), key=lambda item: str(item[0])))
    elif isinstance(part, list | tuple):
        digest.update(f"[{len(part)}".encode())
        for item in part:
            _feed(digest, item)
    elif isinstance(part, np.generic):
        _feed(digest, part.item())
    elif part is None or isinstance(part, str | int | float | complex | Path):
        digest.update(f"{part!r};".encode())
    else:
        raise TypeError(f"cannot fingerprint a {type(part).__name__}")


def entry_path(kind: str, key: str) -> Path:
    return cache_folder() / kind / f"{key}-{numerics_digest()}.npz"


def recall(kind: str, key: str) -> Entry | None:
    """The stored entry, or None if it is missing or damaged: the archive's checksums tell."""
    path = entry_path(kind, key)
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            entry = {name: archive[name] for name in archive[_CONTENTS].tolist()}
    except Exception:  # Damage comes out of zipfile and NumPy as almost any exception.
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return entry


def remember(kind: str, key: str, entry: Entry) -> None:
    """Store an entry whole or not at all. A cache that cannot be written only costs time."""
    with contextlib.suppress(OSError), _written(entry_path(kind, key)) as file:
        np.savez(file, allow_pickle=False, **entry, **{_CONTENTS: np.array(list(entry))})


def file_of(kind: str, values: Array) -> Path | None:
    """A .npy file that holds these values, unless it cannot be written."""
    path = cache_folder() / kind / f"{fingerprint(values)}.npy"
    with contextlib.suppress(OSError), path.open("rb") as old:
        old.seek(-values.nbytes, os.SEEK_END)
        if all(old.read(row.nbytes) == row.tobytes() for row in values):
            path.touch()
            return path
    with contextlib.suppress(OSError):
        with _written(path) as file:
            np.save(file, values)
        return path
    return None


@contextlib.contextmanager
def _written(path: Path) -> Iterator[BinaryIO]:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        draft = Path(scratch) / "draft"
        with draft.open("wb") as file:
            yield file
        draft.replace(path)
    _drop_least_recent(path.parent)


def cached(kind: str, key: str, build: Callable[[], Entry]) -> Entry:
    """The entry under `key`, built and stored if need be."""
    entry = recall(kind, key)
    if entry is None:
        with building(kind, key):
            entry = recall(kind, key)
            if entry is None:
                entry = build()
                remember(kind, key, entry)
    return entry


@contextlib.contextmanager
def building(kind: str, key: str, wait: bool = True) -> Iterator[bool]:
    """Keep other processes from building the same entry. False if one is, and `wait` is not set."""
    folder, mine = cache_folder() / kind, True
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(folder / f"{key}.lock", wait))
        except BlockingIOError:
            mine = False
        except OSError:
            pass
        yield mine


def _drop_least_recent(folder: Path) -> None:
    entries = [(path.stat(), path) for path in folder.glob("*.np[yz]")]
    entries.sort(key=lambda entry: -entry[0].st_mtime)
    total = 0
    for status, path in entries[1:]:
        total += status.st_size
        if total > _MOST_BYTES:
            path.unlink(missing_ok=True)
