"""From a result to its folder."""

import json
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from habc.arrays import Array
from habc.case.writing import arrays_beside, dump
from habc.errors import RunError
from habc.io.archives import write_archive
from habc.io.draft import Contents, Draft
from habc.io.record import Record
from habc.io.segy import write_segy
from habc.io.spreadsheet import write_spreadsheet
from habc.io.tables import write_text

CONTENTS = Contents(
    essential=("summary.json", "case.toml"),
    optional=(
        *("traces.npz", "field.npz", "verification.npz", "scenes.npz"),
        *("traces.csv", "values.csv", "traces.sgy", "traces_[xyz].sgy"),
        *("picture.png", "report.html", "animation.gif", "snapshots"),
    ),
)


def write(
    result: Record, draft: Draft, draw: Callable[[], list[str]], began: float | None
) -> dict[str, Any]:
    """Write every file and put them in place. Gives the summary as written.

    `draw` adds the pictures, and tells which failed.
    `began` is the `time.perf_counter` at which the run started, if it has only just ended.
    """
    start = time.perf_counter()
    try:
        _write_essentials(result, draft)
        draft.keep_new = True
        _write_extras(result, draft.new)
        summary = dict(result.summary)
        if failures := draw():
            summary["warnings"] = [*summary.get("warnings", []), *failures]
        if began is not None:
            now = time.perf_counter()
            summary["seconds"] = summary["seconds"] | {"writing": now - start, "total": now - began}
        _write_summary(summary, draft.new)
        draft.publish()
    except OSError as error:
        raise RunError(
            f"{draft.folder} could not be written: {error.strerror or error}. "
            f"No earlier result was changed. {_rescue(draft)}".rstrip()
        ) from None
    except (Exception, KeyboardInterrupt) as error:
        if draft.keep_new:
            error.add_note(_rescue(draft))
        raise
    return summary


def arrays_file(in_time: bool) -> str:
    return "traces.npz" if in_time else "field.npz"


def _rescue(draft: Draft) -> str:
    return f"The traces are safe in {draft.new}, until the next run." if draft.keep_new else ""


def _write_essentials(result: Record, draft: Draft) -> None:
    folder = draft.new
    path = folder / arrays_file(in_time=result.traces is not None)
    keys = ("time", "receivers", "traces", "frequencies", "x", "z", "field", "values")
    if not path.exists():  # A survey writes its own, shot by shot.
        write_archive(path, {key: getattr(result, key) for key in keys})
    if result.verification is not None:
        write_archive(folder / "verification.npz", vars(result.verification))
    for name, values in arrays_beside(result.case).items():
        np.save(folder / name, values, allow_pickle=False)
    write_text(folder / "case.toml", dump(result.case, draft.target))
    _write_summary(result.summary, folder)


def _write_summary(summary: Mapping[str, Any], folder: Path) -> None:
    write_text(folder / "summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")


def _write_extras(result: Record, folder: Path) -> None:
    if result.scenes:
        arrays: dict[str, Array] = {}
        for number, scene in enumerate(result.scenes):
            parts = vars(scene) | {"coordinates": np.concatenate(scene.coordinates)}
            arrays |= {f"{key}_{number}": value for key, value in parts.items()}
        write_archive(folder / "scenes.npz", arrays)
    if "csv" in result.case.output.formats:
        write_spreadsheet(result, folder)
    if "segy" in result.case.output.formats:
        write_segy(result, folder)
