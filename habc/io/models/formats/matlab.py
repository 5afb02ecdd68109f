"""The real arrays and the text in a MATLAB file of version 5 to 7.

SciPy's compiled reader crashes the process on some damaged files, so this one reads them.
"""

import struct
import zlib
from collections.abc import Iterator

import numpy as np

from habc.arrays import Array
from habc.io.models.formats.stored import check_fits

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_STRUCT, _TEXT, _NUMERIC = 2, 4, range(6, 16)
_COMPLEX_OR_LOGICAL = 0x0A00
_CHUNK = 2**20

type _Element = tuple[int, memoryview]


def variables(content: bytes) -> dict[str, Array]:
    """By name; a struct's fields are named `struct/field`."""
    mark = {b"IM": "<", b"MI": ">"}.get(content[_HEADER - 2 : _HEADER])
    if mark is None:
        raise ValueError("it has no header of version 5 or later")
    found: dict[str, Array] = {}
    for kind, body in _elements(memoryview(content)[_HEADER:], mark):
        if kind == _COMPRESSED:
            kind, body = next(_elements(_inflated(body), mark))
        if kind == _MATRIX:
            found.update(_arrays(body, mark, ""))
    return found


def _elements(data: memoryview, mark: str) -> Iterator[_Element]:
    while len(data):
        kind, size = struct.unpack_from(f"{mark}2I", data)
        # Up to four bytes may share the tag, with their count in the type's upper half.
        start, kind, size = (4, kind & 0xFFFF, kind >> 16) if kind >> 16 else (8, kind, size)
        end = start + size
        if end > len(data):
            raise ValueError("it ends inside an array")
        yield kind, data[start:end]
        data = data[end if kind == _COMPRESSED else end + -end % 8 :]


def _inflated(packed: memoryview) -> memoryview:
    stream, content = zlib.decompressobj(), bytearray()
    for start in range(0, len(packed), _CHUNK):
        content += stream.decompress(packed[start : start + _CHUNK])
        check_fits(len(content))
    if not stream.eof:
        raise ValueError("it ends inside a compressed array")
    return memoryview(content)


def _arrays(matrix: memoryview, mark: str, name: str) -> Iterator[tuple[str, Array]]:
    if not len(matrix):
        return
    parts = list(_elements(matrix, mark))
    flags = int(_numbers(parts[0], mark)[0])
    kind = flags & 0xFF
    if kind not in (_STRUCT, _TEXT, *_NUMERIC) or flags & _COMPLEX_OR_LOGICAL:
        return
    shape, name = _numbers(parts[1], mark).tolist(), name or _text(parts[2][1])
    if kind in _NUMERIC and name:
        yield name, _numbers(parts[3], mark).reshape(shape, order="F")
    elif kind == _TEXT and len(parts) > 3:
        yield name, np.array(_text(parts[3][1]))
    elif kind == _STRUCT and set(shape) == {1}:
        width, names = int(_numbers(parts[3], mark)[0]), parts[4][1]
        for index, (_, field) in enumerate(parts[5:]):
            yield from _arrays(field, mark, f"{name}/{_text(names[index * width :][:width])}")


def _numbers(element: _Element, mark: str) -> Array:
    kind, data = element
    if kind not in _TYPES:
        raise ValueError(f"it has numbers of the unknown type {kind}")
    return np.frombuffer(data, mark + _TYPES[kind])


def _text(data: memoryview) -> str:
    """Names and units are ASCII, in cells of any width."""
    return bytes(data).replace(b"\0", b"").decode("ascii", errors="replace")
