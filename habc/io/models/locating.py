"""Where a model file is: beside the case, in $HABC_DATA, or at its web address."""

import hashlib
import os
from pathlib import Path

from habc.cache import cache_folder
from habc.case.gridded import Gridded
from habc.errors import InputError
from habc.locking import locked

_TIMEOUT = 30


def locate(given: Gridded) -> Path:
    """The file to read. Only a checksum makes it safe to take a file from another place."""
    assert given.file is not None
    if given.sha256 is None:
        return given.file
    name, shared = given.file.name, os.environ.get("HABC_DATA")
    for path in [given.file, *([Path(shared, name)] if shared else [])]:
        if (digest := _digest(path)) == given.sha256:
            return path
        if digest is not None:
            raise InputError(
                f"in {path.parent} has the SHA-256 checksum {digest}, not the one in sha256. "
                "Copy the file again, or correct or remove sha256."
            )
    places = f"{given.file.parent} or in the folder that $HABC_DATA names"
    if given.url is None:
        raise InputError(f"is not in {places}. Put it in either.")
    kept = cache_folder() / "data" / given.sha256[:16] / name
    if _digest(kept) != given.sha256 and (failure := _download(given.url, given.sha256, kept)):
        raise InputError(
            f"is not on this machine, and {failure}. Fetch {given.url} another way, and put it "
            f"in {places}."
        )
    return kept


def _digest(path: Path) -> str | None:
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def _download(url: str, digest: str, target: Path) -> str | None:
    """Fetch a file whole or not at all, and say why not."""
    if os.environ.get("HABC_OFFLINE"):
        return "HABC_OFFLINE forbids a download"
    import pooch

    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        # One of several ranks downloads; pooch then finds the file there for the others.
        with locked(target.parent / ".lock"):
            downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
            pooch.retrieve(url, f"sha256:{digest}", target.name, target.parent, None, downloader)
    except OSError as error:
        status = getattr(getattr(error, "response", None), "status_code", None)
        cause = f"HTTP status {status}" if status else error.strerror or "no connection"
        return f"the download failed ({cause})"
    except ValueError:
        return "the download does not have the checksum in sha256"
    return None
