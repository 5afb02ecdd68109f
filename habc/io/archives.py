"""NumPy's .npz files, written and read without holding a large array in memory."""

import math
import mmap
import struct
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from habc.arrays import Array
from habc.io.tables import atomic

_MOST_BYTES_LOADED = 2**25
_MOST_BYTES_CHECKED = 2**30
_BYTES_AT_ONCE = 2**24
# A member's header, which ends with the lengths of its name and its extra field; its zip64 field.
_LOCAL_HEADER, _ZIP64_FIELD = 30, 20
_PADDING_FIELD = 0xD935


@dataclass(frozen=True)
class Stack:
    """An array that comes in parts, one for each index of its first axis."""

    count: int
    parts: Iterable[Array]


def write_archive(path: Path, arrays: Mapping[str, Array | Stack | None]) -> None:
    """As `np.savez`, but whole or not at all, and aligned for `read_archive` to map."""
    with atomic(path) as draft, draft.open("wb") as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            if array is None:
                continue
            info = zipfile.ZipInfo(f"{name}.npy")
            start = file.tell() + _LOCAL_HEADER + len(info.filename) + _ZIP64_FIELD + 4
            padding = -start % npy.ARRAY_ALIGN
            info.extra = struct.pack("<2H", _PADDING_FIELD, padding) + bytes(padding)
            with archive.open(info, "w", force_zip64=True) as member:
                _write_array(member, array)


def _write_array(member: Any, array: Array | Stack) -> None:
    if not isinstance(array, Stack):
        if _mapping_of(array := np.asarray(array)) is None:
            npy.write_array(member, array, allow_pickle=False)
            return
        array = Stack(len(array), slices(array))
    for index, part in enumerate(array.parts):
        if index == 0:
            shape, kind = (array.count, *part.shape), npy.dtype_to_descr(part.dtype)
            npy.write_array_header_1_0(
                member, {"descr": kind, "fortran_order": False, "shape": shape}
            )
        member.write(np.ascontiguousarray(part).data)


def read_archive(path: Path, *, writable: bool = True, is_fresh: bool = False) -> dict[str, Array]:
    """The arrays, of which large ones stay on disk. Damage raises nearly any exception.

    Changes to those stay in memory. Their checksum is tested up to 1 GiB, unless `is_fresh`.
    """
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        for info in archive.infolist():
            is_large = info.file_size > _MOST_BYTES_LOADED
            with archive.open(info) as member:
                if is_large and info.compress_type == zipfile.ZIP_STORED:
                    array = _mapped(path, info, member, writable)
                    is_read = not is_fresh and info.file_size <= _MOST_BYTES_CHECKED
                else:
                    array, is_read = npy.read_array(member, allow_pickle=False), True
                while is_read and member.read(_BYTES_AT_ONCE):
                    pass
            arrays[info.filename.removesuffix(".npy")] = array
    return arrays


def _mapped(path: Path, info: zipfile.ZipInfo, member: Any, writable: bool) -> Array:
    is_short = npy.read_magic(member) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_short else npy.read_array_header_2_0
    shape, is_fortran, dtype = read_header(member)
    if dtype.hasobject or member.tell() + math.prod(shape) * dtype.itemsize != info.file_size:
        raise ValueError(f"its {info.filename} is not as long as its header says")
    with path.open("rb") as file:
        whole = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        # The system refuses a private copy that is larger than its memory.
        with suppress(OSError):
            whole = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY) if writable else whole
    start = info.header_offset + _LOCAL_HEADER
    start += sum(struct.unpack_from("<2H", whole, start - 4)) + member.tell()
    return np.ndarray(shape, dtype, whole, start, order="F" if is_fortran else "C")


def is_whole(path: Path, name: str) -> bool:
    """Whether the file is there, undamaged and with this array."""
    try:
        with zipfile.ZipFile(path) as archive:
            return f"{name}.npy" in archive.namelist() and archive.testzip() is None
    except Exception:
        return False


def slices(array: Array) -> Iterator[Array]:
    """Along the first axis. What has been read of an array on disk leaves memory again."""
    mapping = _mapping_of(array)
    for part in array:
        yield part
        if mapping is not None:
            mapping.madvise(mmap.MADV_DONTNEED)


def _mapping_of(array: Array) -> mmap.mmap | None:
    """Only one that cannot be written holds nothing but what is in its file."""
    base: Any = array
    while isinstance(base, np.ndarray):
        base = base.base
    return base if isinstance(base, mmap.mmap) and memoryview(base).readonly else None
