"""Opening an HDF5 file that may be damaged, or may point at other files."""

import io
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

_HEAP_HEADER = _OBJECT_HEADER = 16


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    with _HeapCheckedFile(path) as content, h5py.File(content, "r") as file:
        yield file


def own_datasets(file: Any) -> dict[str, Any]:
    """By name, those whose values lie in the file itself. The visit follows only hard links."""
    found = {}

    def collect(key: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not item.is_virtual and not item.external:
            found[key] = item

    file.visititems(collect)
    return found


def dimensions_of(dataset: Any) -> tuple[str, ...]:
    """For each axis its label, or the name of the dimension scale that is attached to it."""
    if dataset.shape is None:
        return ()
    return tuple(axis.label or (len(axis) and axis[0].name) or "" for axis in dataset.dims)


class _HeapCheckedFile(io.FileIO):
    """The HDF5 library loops for ever in a heap of strings whose sizes are damaged."""

    def readinto(self, buffer: Any) -> int:
        start = self.tell()
        if os.pread(self.fileno(), 5, start) == b"GCOL\x01":
            self._check_heap(start)
        # One call reads at most 2 GiB.
        view, count = memoryview(buffer).cast("B"), 0
        while count < len(view) and (more := super().readinto(view[count:])):
            count += more
        return count

    def _check_heap(self, start: int) -> None:
        end = start + self._index_and_size(start)[1]
        place = start + _HEAP_HEADER
        while place + _OBJECT_HEADER <= end:
            index, size = self._index_and_size(place)
            # Object 0 is the free space, whose size includes its header.
            step = _OBJECT_HEADER + size + -size % 8 if index else size
            if not 0 < step <= end - place:
                raise OSError("its strings are damaged")
            place += step

    def _index_and_size(self, place: int) -> tuple[int, ...]:
        return struct.unpack("<H6xQ", os.pread(self.fileno(), _OBJECT_HEADER, place))
