"""From a result to its folder."""

import json
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from habc.arrays import Array
from habc.case.files import arrays_beside, dump
from habc.errors import RunError, warn
from habc.io.draft import Contents, Draft
from habc.io.tables import atomic, write_text
from habc.result import Result

CONTENTS = Contents(
    essential=("summary.json", "case.toml"),
    optional=(
        *("traces.npz", "field.npz", "verification.npz", "scenes.npz"),
        *("traces.csv", "values.csv", "traces.sgy", "traces_[xyz].sgy"),
        *("picture.png", "report.html", "animation.gif", "snapshots"),
    ),
)


def publish(result: Result, draft: Draft, began: float | None = None) -> dict[str, Any]:
    """Write every file and put them in place. Gives the summary as written.

    `began` is the `time.perf_counter` at which the run started, if it has only just ended.
    """
    start = time.perf_counter()
    try:
        _write_essentials(result, draft)
        draft.keep_new = True
        _write_extras(result, draft.new)
        summary = dict(result.summary)
        if failures := _draw(result, draft):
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


def _rescue(draft: Draft) -> str:
    return f"The traces are safe in {draft.new}, until the next run." if draft.keep_new else ""


def _write_essentials(result: Result, draft: Draft) -> None:
    folder = draft.new
    name = "field.npz" if result.traces is None else "traces.npz"
    keys = ("time", "receivers", "traces", "frequencies", "x", "z", "field", "values")
    _write_arrays(folder / name, {key: getattr(result, key) for key in keys})
    if result.verification is not None:
        _write_arrays(folder / "verification.npz", vars(result.verification))
    for name, values in arrays_beside(result.case).items():
        np.save(folder / name, values, allow_pickle=False)
    write_text(folder / "case.toml", dump(result.case, draft.target))
    _write_summary(result.summary, folder)


def _write_arrays(path: Path, arrays: Mapping[str, Array | None]) -> None:
    given = {key: value for key, value in arrays.items() if value is not None}
    with atomic(path) as draft:
        np.savez(draft, allow_pickle=False, **given)


def _write_summary(summary: Mapping[str, Any], folder: Path) -> None:
    write_text(folder / "summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")


def _write_extras(result: Result, folder: Path) -> None:
    if result.scenes:
        arrays: dict[str, Array] = {}
        for number, scene in enumerate(result.scenes):
            parts = vars(scene) | {"coordinates": np.concatenate(scene.coordinates)}
            arrays |= {f"{key}_{number}": value for key, value in parts.items()}
        _write_arrays(folder / "scenes.npz", arrays)
    if "csv" in result.case.output.formats:
        from habc.io.spreadsheet import write_spreadsheet

        write_spreadsheet(result, folder)
    if "segy" in result.case.output.formats:
        from habc.io.segy import write_segy

        write_segy(result, folder)


def _draw(result: Result, draft: Draft) -> list[str]:
    """Draw what the case asks for, and tell what failed: no drawing is worth the traces."""
    drawn: dict[str, bytes] = {}
    failures: list[str] = []

    @contextmanager
    def attempt(name: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            failures.append(f"output: {name} could not be drawn ({error!r}). The traces are whole.")
            warn(failures[-1])

    if result.case.output.animation and any(len(scene.frames) for scene in result.scenes):
        with attempt("the animation"):
            from habc.report.animation import animation

            drawn["animation.gif"] = animation(result)
    if result.case.output.report:
        with attempt("the report"):
            from habc.report.document import overview, report, stacked

            shown = overview(result)
            drawn["picture.png"] = stacked(shown)
            page = report(result, draft.target, shown, drawn.get("animation.gif"))
            drawn["report.html"] = page.encode(errors="replace")
    for name, data in drawn.items():
        (draft.new / name).write_bytes(data)
    return failures
