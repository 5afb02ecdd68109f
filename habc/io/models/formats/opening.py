"""The first look at a model file."""

from pathlib import Path

from habc.errors import InputError
from habc.text.decoding import why_unreadable

_HEAD = 3600
END_OF_RSF_HEADER = b"\x0c\x0c\x04"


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
