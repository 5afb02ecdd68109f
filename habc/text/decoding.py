"""The one place where bytes become text, however an editor or a spreadsheet saved them."""

import codecs
import difflib
import gzip
import zlib
from pathlib import Path

from habc.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it must be tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 4096
_CONTROLS = set(map(chr, range(32))) - set("\t\n\r\f\x1a")


def read_text(path: Path, most_bytes: int = 2**29) -> str:
    """A file's text, with plain line ends. A refusal names the cause but not the file."""
    try:
        with path.open("rb") as file:
            is_packed = file.peek(3).startswith(b"\x1f\x8b\x08")
            content = (gzip.GzipFile(fileobj=file) if is_packed else file).read(most_bytes + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError("is a damaged gzip file. Copy it again.") from None
    except OSError as error:
        raise InputError(why_unreadable(path, error)) from None
    if len(content) > most_bytes:
        raise InputError(
            f"is larger than the limit of {most_bytes / 2**20:g} MiB. Check that it is the right "
            "file, and keep large models in a binary format."
        )
    if not is_text(content):
        raise InputError("is not a text file. Check the name, or save it as plain text or CSV.")
    return decode(content)


def decode(content: bytes) -> str:
    """UTF-8, -16 or -32 with or without a mark, or else the Western code page of Windows."""
    encoding = _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8", errors="replace" if encoding else "strict")
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every code page, so a wrong guess changes no value.
        text = content.decode("cp1252", errors="replace")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def is_text(content: bytes) -> bool:
    """Whether the start of a file is free of the control characters that binary data holds."""
    return _CONTROLS.isdisjoint(decode(content[:_SAMPLE]))


def why_unreadable(path: Path, error: OSError) -> str:
    """The cause and the mend, for a file that could not be opened."""
    if isinstance(error, IsADirectoryError):
        return "is a folder. Name a file in it."
    if not isinstance(error, FileNotFoundError):
        return f"cannot be read ({error.strerror or error}). Check its path and permissions."
    try:
        neighbours = {entry.name.lower(): entry.name for entry in path.parent.iterdir()}
    except OSError:
        neighbours = {}
    close = difflib.get_close_matches(path.name.lower(), neighbours, n=1, cutoff=0.8)
    mend = f"Did you mean {neighbours[close[0]]}?" if close else "Check the path."
    return f"is not in {path.absolute().parent}. {mend}"


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, mostly Latin text in UTF-16 shows as a zero in every other byte.
    start = content[:_SAMPLE]
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[high::2].count(0) > 0.3 * len(start) and start[low::2].count(0) < len(start) / 50:
            return encoding
    return None
