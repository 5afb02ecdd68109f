"""A sweep's folder: each run is saved as it ends, under a digest of what decides its numbers.

Those digests hold for one state of habc's numerics. From one to the next, a row is known by what
its user wrote, which no new key or default can change: its varied values and its `case`.
"""

import json
import shutil
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from habc._version import VERSION
from habc.case.files import parse_value
from habc.errors import InputError, warn
from habc.io.tables import atomic, check_writable, write_text
from habc.locking import locked
from habc.provenance import numerics_digest
from habc.studies.sweep.runs import Outcome
from habc.studies.sweep.stored import FORMAT, MARK, read_rows
from habc.studies.sweep.study import Row, Study, show

PRODUCTS = ("results.csv", "tradeoff.png", "report.html")
_MEND = "Choose another --out, or add --overwrite."

type Heads = Sequence[tuple[str, Row]]
"""The rows before their runs, each with the key of its run."""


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
        if self.writable is None:
            return None
        path = self.writable / "runs" / f"{key}.json"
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
        if self.folder is None or outcome.ending in ("refused", "broken"):
            return
        if self._superseded:
            _start_afresh(self.folder)
            self._superseded = False
        path = self.folder / "runs" / f"{key}.json"
        if outcome.values is not None:
            with atomic(path.with_suffix(".npz")) as draft:
                np.savez(draft, values=outcome.values)
        record = {name: getattr(outcome, name) for name in ("ending", "figures", "warnings")}
        write_text(path, json.dumps(record | {"awaits_reference": outcome.values is not None}))
        if outcome.values is None:
            path.with_suffix(".npz").unlink(missing_ok=True)


def write_rows(study: Study, folder: Path) -> None:
    """What `Study.load` and later versions read."""
    mark = {"format": FORMAT, "version": VERSION, "numerics": numerics_digest()}
    text = json.dumps(mark | {"keys": study.keys, "rows": study.rows}, default=show)
    write_text(folder / MARK, text)


@contextmanager
def open_ledger(
    folders: Iterable[Path], keys: Collection[str], overwrite: bool, heads: Heads = ()
) -> Iterator[Ledger]:
    """Hold the first folder that is new, or holds only runs of this sweep."""
    objection = None
    for folder in folders:
        with ExitStack() as stack:
            try:
                is_new = _claim(folder, stack)
                if not (is_new or overwrite):
                    _check_runs(folder, keys, heads)
            except InputError as error:
                objection = str(error)
            except BlockingIOError:
                objection = f"{folder} is in use by a sweep that is still running. Choose another."
            except OSError as error:
                raise InputError(
                    f"--out: cannot write to {folder}: {error.strerror}. Choose another folder."
                ) from None
            else:
                yield Ledger(folder, overwrite and not is_new)
                return
    if objection is not None:
        raise InputError(f"--out: {objection}")
    yield Ledger()


def _claim(folder: Path, stack: ExitStack) -> bool:
    """Lock a folder, and tell whether it is new."""
    mark = folder / MARK
    # `runs` and hidden drafts are all that a sweep killed in its first moment leaves.
    present = [*folder.glob("runs/*"), *(p for p in folder.glob("[!.]*") if p.name != "runs")]
    if present and not mark.is_file():
        raise InputError(f"{folder} holds files that are not a sweep's. Choose a new or empty one.")
    (folder / "runs").mkdir(parents=True, exist_ok=True)
    stack.enter_context(locked(folder / ".lock", wait=False))
    check_writable(folder / "runs")
    if is_new := not mark.is_file():
        _start_afresh(folder)
    return is_new


def _check_runs(folder: Path, keys: Collection[str], heads: Heads) -> None:
    """Refuse the runs of another sweep, and take over those of other numerics as `unchecked`."""
    found = read_rows(folder)
    if found["numerics"] == numerics_digest():
        _refuse_others(folder, {p.stem for p in folder.glob("runs/[0-9a-f]*.json")} - set(keys))
        return
    done = [row for row in found["rows"] if row.get("failure") is None]
    # Format 1 has no `case`. The runs that check its rows would show another.
    varied = {*found["keys"], *(name for _, head in heads for name in head if "." in name)}
    columns = [*varied, *["case"] * any("case" in row for row in done)]
    run_of = {_label(head, columns): key for key, head in heads if key}
    rows = {_label(row, columns): row for row in done}
    _refuse_others(folder, rows.keys() - run_of.keys())

    archive = folder / f"habc-{found['version']}"
    shutil.copytree(folder, archive, ignore=shutil.ignore_patterns("habc-*"), dirs_exist_ok=True)
    _start_afresh(folder)
    for label, row in rows.items():
        figures = {name: row[name] for name in row if name not in (*columns, "warnings")}
        Ledger(folder).save(run_of[label], Outcome(figures, row["warnings"], "unchecked"))
    warn(
        f"--out: {folder} was written by another habc ({found['version']}), and is copied to "
        f"{archive}. Its table has {len(rows)} finished rows; any other run is done again."
    )


def _label(row: Mapping[str, Any], columns: Iterable[str]) -> str:
    """Alike for a value, and for what comes back of it from JSON or CSV."""
    return repr([parse_value(show(row.get(column))) for column in columns])


def _refuse_others(folder: Path, others: Collection[str]) -> None:
    if others:
        runs = f"{len(others)} run{'s' * (len(others) > 1)}"
        raise InputError(f"{folder} holds {runs} of another case or of other values. {_MEND}")


def _start_afresh(folder: Path) -> None:
    for name in PRODUCTS:
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / "runs")
    (folder / "runs").mkdir()
    write_rows(Study((), ()), folder)
