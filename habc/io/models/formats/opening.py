"""The first look at a model file."""

import bz2
import gzip
import lzma
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from habc.errors import InputError
from habc.io.models.formats.stored import check_fits
from habc.text.decoding import why_unreadable

_HEAD, _CHUNK = 3600, 2**24
_PACKERS: dict[str, Callable[[Path], Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
END_OF_RSF_HEADER = b"\x0c\x0c\x04"


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The file itself, or for the block's time the content of a compressed one."""
    if path.suffix.lower() not in _PACKERS:
        yield path
        return
    read_head(path)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.stem)
        try:
            with _PACKERS[path.suffix.lower()](path) as packed, copy.open("wb") as plain:
                while plain.write(packed.read(_CHUNK)):
                    check_fits(plain.tell())
        except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
            raise InputError(
                f"cannot be unpacked ({error}). Copy it again, or unpack it."
            ) from None
        yield copy


def read_head(path: Path) -> bytes:
    """The first bytes of a plain file; a pipe or a device could never be read to its end."""
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError("is not a plain file. Save the model in one.")
        with path.open("rb") as file:
            head = file.read(_HEAD)
    except OSError as error:
        raise InputError(why_unreadable(path, error)) from None
    if not head:
        raise InputError("is empty. Copy or write it again.")
    return head
