"""A sweep's folder: each run is saved as it ends, under a digest of its case."""

import json
import shutil
import tempfile
import zipfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from habc.errors import InputError
from habc.io.tables import atomic, write_text
from habc.studies.sweep.runs import Outcome

FORMAT = 1
PRODUCTS = ("results.csv", "tradeoff.png", "report.html")
_MARK = "sweep.json"
_MEND = "Choose another --out, or add --overwrite."


class Ledger:
    """The saved runs. With no folder, it keeps nothing."""

    def __init__(self, folder: Path | None = None, overwrite: bool = False) -> None:
        self.folder, self.overwrite = folder, overwrite
        # Earlier runs are dropped only once there is a new one to take their place.
        self._superseded = overwrite

    @property
    def writable(self) -> Path | None:
        """The folder, unless it still holds the sweep that this one is to replace."""
        return None if self._superseded else self.folder

    def recall(self, key: str) -> Outcome | None:
        """A run's outcome, or None if it is missing or damaged."""
        if self.folder is None or self._superseded:
            return None
        path = self.folder / "runs" / f"{key}.json"
        try:
            record = json.loads(path.read_text(encoding="utf-8"))
            values = None
            if record["awaits_reference"]:
                with path.with_suffix(".npz").open("rb") as file, np.load(file) as archive:
                    values = archive["values"]
            figures, warnings = dict(record["figures"]), tuple(record["warnings"])
            return Outcome(figures, warnings, record["ending"], values)
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, key: str, outcome: Outcome) -> None:
        """Keep an outcome, unless another attempt may end better."""
        if self.folder is None or outcome.ending not in ("done", "failed"):
            return
        if self._superseded:
            _start_afresh(self.folder)
            self._superseded = False
        path = self.folder / "runs" / f"{key}.json"
        if outcome.values is not None:
            with atomic(path.with_suffix(".npz")) as draft:
                np.savez(draft, values=outcome.values)
        record = {
            "ending": outcome.ending,
            "awaits_reference": outcome.values is not None,
            "figures": outcome.figures,
            "warnings": outcome.warnings,
        }
        write_text(path, json.dumps(record, indent=1))
        if outcome.values is None:
            path.with_suffix(".npz").unlink(missing_ok=True)


@contextmanager
def open_ledger(
    folders: Iterable[Path], keys: Collection[str], overwrite: bool
) -> Iterator[Ledger]:
    """Hold the first folder that is new, or holds only runs of this sweep."""
    objection = None
    for folder in folders:
        if objection := _objection(folder, keys, overwrite):
            continue
        lock = FileLock(folder / ".lock", blocking=False)
        try:
            (folder / "runs").mkdir(parents=True, exist_ok=True)
            lock.acquire()
            marked = (folder / _MARK).is_file()
            # Only writing shows a full disk or a spent quota.
            with tempfile.TemporaryFile(dir=folder / "runs", buffering=0) as probe:
                probe.write(b"habc")
            if not marked:
                _start_afresh(folder)
        except Timeout:
            objection = "is in use by a sweep that is still running. Choose another --out."
            continue
        except OSError as error:
            lock.release()
            raise InputError(
                f"--out: cannot write to {folder}: {error.strerror}. Choose another folder."
            ) from None
        try:
            yield Ledger(folder, overwrite and marked)
        finally:
            lock.release()
        return
    if objection is not None:
        raise InputError(f"--out: {folder} {objection}")
    yield Ledger()


def _objection(folder: Path, keys: Collection[str], overwrite: bool) -> str | None:
    saved = {path.stem for path in folder.glob("runs/[0-9a-f]*.json")}
    if not (folder / _MARK).is_file():
        # `runs` and hidden drafts are all that a sweep killed in its first moment leaves.
        present = [path for path in folder.glob("[!.]*") if path.name != "runs"]
        if present or any(folder.glob("runs/*")):
            return "holds files that are not a sweep's. Choose a new or an empty folder."
        return None
    if overwrite:
        return None
    try:
        version = json.loads((folder / _MARK).read_text(encoding="utf-8"))["format"]
    except (OSError, ValueError, KeyError, TypeError):
        return f"has a damaged {_MARK}. {_MEND}"
    if version != FORMAT:
        return f"holds a sweep of format {version}, and this habc reads format {FORMAT}. {_MEND}"
    if others := saved.difference(keys):
        return (
            f"holds {len(others)} run{'s' * (len(others) > 1)} of another case, of other values "
            f"or of another version of habc. {_MEND}"
        )
    return None


def _start_afresh(folder: Path) -> None:
    for name in PRODUCTS:
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / "runs")
    (folder / "runs").mkdir()
    write_text(folder / _MARK, json.dumps({"format": FORMAT}))
