"""A result folder in the making, so that it appears whole or not at all.

Work goes on in NAME.partial beside the folder NAME. It holds `new`, the files to publish;
`resume`, what a stopped run goes on from; and, for an instant, `earlier`, the files replaced.
"""

import contextlib
import itertools
import os
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import Self

from habc.errors import InputError
from habc.io.tables import check_writable, flush_to_disk
from habc.locking import locked

_INSIDE = ".habc.partial"
_FOLDERS_SEARCHED = 200


class FolderTaken(InputError):
    """The folder holds something, or another run is about to write it."""


@dataclass(frozen=True)
class Contents:
    """The names that make a folder one kind of result. Other files in it are the user's."""

    essential: tuple[str, ...]
    """All are there in a whole result. The first is written last."""
    optional: tuple[str, ...]
    """Patterns, as for a shell."""

    def owns(self, name: str) -> bool:
        return any(fnmatch(name, pattern) for pattern in (*self.essential, *self.optional))


class Draft:
    """The sole right to write one folder. Leaving its `with` block clears away what is unused."""

    def __init__(self, folder: str | Path, contents: Contents, overwrite: bool = False) -> None:
        self.folder, self._contents, self._overwrite = Path(folder), contents, overwrite
        self._held = contextlib.ExitStack()
        self.keep_new = False
        """Whether `new` is worth keeping if it cannot be published."""
        try:
            self.target = Path(os.path.realpath(self.folder.expanduser()))
            self._made = [parent for parent in self.target.parents if not parent.exists()]
            self.work = _work_folder(self.target)
            self.new, self.resume = self.work / "new", self.work / "resume"
            self._claim()
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                raise InputError(
                    f"--out: {self.folder} cannot be written: {error.strerror}. "
                    "Choose another folder."
                ) from None
            raise

    @classmethod
    def first_free(cls, folders: Iterable[Path], contents: Contents, job: str = "") -> Self:
        """The one of `folders` in which `job` was stopped, or else the first that is unused."""

        def stopped(folder: Path) -> list[str]:
            resume = _work_folder(folder.absolute()) / "resume"
            return [path.name for path in resume.glob("*")]

        rest = iter(folders)
        nearest = list(itertools.islice(rest, _FOLDERS_SEARCHED))
        own = [f for f in nearest if job and any(name.startswith(job) for name in stopped(f))]
        for folder in itertools.chain(own, nearest, rest):
            if folder in own or not stopped(folder):
                with contextlib.suppress(FolderTaken):
                    return cls(folder, contents)
        raise FolderTaken("--out: no folder is free. Name one.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def publish(self) -> None:
        """Put the files of `new` in place, and forget the checkpoints."""
        for path in (*self.new.rglob("*"), self.new):
            flush_to_disk(path)
        self._check_target()
        if self.target.exists():
            self._exchange()
        else:
            self.new.rename(self.target)
        self.keep_new = False
        with contextlib.suppress(OSError):
            flush_to_disk(self.target.parent)
        shutil.rmtree(self.resume, ignore_errors=True)

    def close(self) -> None:
        self._held.close()

    def _clear_away(self) -> None:
        if not self.keep_new:
            shutil.rmtree(self.new, ignore_errors=True)
        with contextlib.suppress(OSError):
            (self.work / "lock").unlink()
            for folder in (self.work, *self._made):
                folder.rmdir()

    def _claim(self) -> None:
        if not (self.work / "earlier").exists():
            self._check_target()
        self.work.mkdir(parents=True, exist_ok=True)
        try:
            self._held.enter_context(locked(self.work / "lock", wait=False))
        except (BlockingIOError, FileNotFoundError):
            raise FolderTaken(
                f"--out: another run is writing {self.folder}. Wait, or choose another folder."
            ) from None
        self._held.callback(self._clear_away)
        self._settle_exchange()
        self._check_target()
        shutil.rmtree(self.new, ignore_errors=True)
        self.new.mkdir()
        for folder in filter(Path.exists, (self.new, self.target)):
            check_writable(folder)

    def _check_target(self) -> None:
        if not self.target.exists():
            return
        if not self.target.is_dir():
            raise FolderTaken(f"--out: {self.folder} is a file. Name a folder.")
        names = {path.name for path in self.target.iterdir()} - {_INSIDE}
        if names and not names.issuperset(self._contents.essential):
            raise FolderTaken(
                f"--out: {self.folder} holds files that are not a result of this command, so "
                "habc leaves it alone. Name a new or empty folder."
            )
        if names and not self._overwrite:
            raise FolderTaken(
                f"--out: {self.folder} holds an earlier result. Name another folder, or give "
                "--overwrite (in Python, overwrite=True) to replace it."
            )

    def _exchange(self) -> None:
        """Swap files and not folders: the folder may be a mount point or hold the user's files.

        The mark of a whole result leaves first and comes last, so that a mixture never has it.
        """
        mark, earlier = self._contents.essential[0], self.work / "earlier"
        new = sorted((path.name for path in self.new.iterdir()), key=lambda name: name == mark)
        old = [
            p.name for p in self.target.iterdir() if self._contents.owns(p.name) or p.name in new
        ]
        try:
            earlier.mkdir()
            for name in sorted(old, key=lambda name: name != mark):
                (self.target / name).rename(earlier / name)
            for name in new:
                (earlier / f"{name}.came").touch()
                (self.new / name).rename(self.target / name)
        finally:
            self._settle_exchange()

    def _settle_exchange(self) -> None:
        """Undo an exchange that was cut short, or drop the files that a whole one replaced."""
        mark, earlier = self._contents.essential[0], self.work / "earlier"
        if not earlier.exists():
            return
        if not (self.target / mark).exists():
            self.target.mkdir(exist_ok=True)
            self.new.mkdir(exist_ok=True)
            for note in earlier.glob("*.came"):
                with contextlib.suppress(FileNotFoundError):
                    (self.target / note.stem).rename(self.new / note.stem)
                note.unlink()
            for path in sorted(earlier.iterdir(), key=lambda path: path.name == mark):
                path.rename(self.target / path.name)
        shutil.rmtree(earlier)


def _work_folder(target: Path) -> Path:
    """Beside the target, unless files cannot be moved into it from there."""
    if target.is_dir() and (_is_mounted(target) or not os.access(target.parent, os.W_OK)):
        return target / _INSIDE
    return target.with_name(f"{target.name}.partial")


def _is_mounted(folder: Path) -> bool:
    """A container's bind mount may share its parent's device, so Linux's own list is read too."""
    with contextlib.suppress(OSError):
        lines = Path("/proc/self/mountinfo").read_text(errors="replace").splitlines()
        if str(folder).replace(" ", r"\040") in (line.split()[4] for line in lines):
            return True
    return folder.is_mount()
