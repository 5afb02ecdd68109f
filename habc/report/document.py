"""report.html and picture.png: what each shows, in which order and with which words."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from habc.case.writing import dump
from habc.io.record import Record
from habc.report import facts
from habc.report.page import Block, Code, Picture, Section, Table, render
from habc.report.plots import boundary, maps, traces
from habc.report.style import png, styled
from habc.report.wording import counted, percent, plain

_MOST_TABLE_ROWS = 500
_ABOUT_THE_RUN = ("ranks", "processes", "resumed_shots", "resumed_from_step")


@styled()
def overview(result: Record) -> dict[str, list[Picture]]:
    """What both picture.png and the report show, by the title of its section."""
    shown: dict[str, list[Picture]] = {"Model": [], "Wavefield": [], "Receivers": []}
    if result.scenes:
        caption = "The speed."
        if result.summary["layer"]["cells"]:
            caption += f" The layer is {'shaded' if result.receivers.shape[-1] == 1 else 'paler'}."
        if len(result.scenes) > 1:
            caption += " The slices pass through the first source; points are projected on them."
        shown["Model"].append(_picture(maps.model(result), caption))
    caption = "The gather."
    if result.time is None:
        field = f"The real part of the field{_which_field(result)}."
        shown["Wavefield"].append(_picture(maps.harmonics(result), field))
        caption = "The amplitude at the receivers."
    elif result.recorded.shape[2] <= traces.MOST_WIGGLES:
        caption = "The gather, with each receiver scaled to its own peak."
    shown["Receivers"].append(_picture(traces.gather(result), caption))
    return shown


def stacked(shown: Mapping[str, list[Picture]]) -> bytes:
    """The `overview` as one PNG."""
    pictures = [picture for section in shown.values() for picture in section]
    pixels = np.concatenate([Image.open(io.BytesIO(picture.data)) for picture in pictures])
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG")
    return file.getvalue()


@styled()
def report(
    result: Record, folder: Path, shown: Mapping[str, list[Picture]], animation: bytes | None
) -> str:
    """The page. `shown` is the result's `overview`."""
    summary, shots = result.summary, len(result.recorded)
    headlines = {"Boundary": summary["boundary"] if summary["critical_points"] else "closed"}
    if summary["layer"]["cells"]:
        headlines["Layer"] = counted(summary["layer"]["cells"], "cell")
    if result.errors:
        headlines["Error at the boundary"] = facts.error_text(result.errors, "boundary_integral")
        if "receiver_integral" in result.errors:
            headlines["At the receivers"] = facts.error_text(result.errors, "receiver_integral")
        if len(by_shot := result.errors.get("shots", ())) > 1:
            worst = max(by_shot, key=lambda row: row["receiver_integral"])
            headlines["In the worst shot"] = facts.error_text(
                {**result.errors, **worst}, "receiver_integral"
            )
    if "discretisation_error" in summary:
        headlines["Error of the grid"] = percent(summary["discretisation_error"])
    headlines["Unknowns"] = plain(summary["unknowns"])
    headlines["Time to solve"] = f"{_solving_seconds(summary)['total']:.1f} s"
    kind = f"survey of {counted(shots, 'shot')}" if shots > 1 else "run"
    subtitle = (
        f"A {result.receivers.shape[-1]}-D {result.case.medium.equation} {kind}: "
        f"{facts.grid_line(summary)}; {facts.boundary_line(summary)}."
    )
    sections = [
        Section("Model", [*shown["Model"], *_critical_points(summary)]),
        Section("Choice", _notes(summary.get("choice")) + _notes(summary.get("search"))),
        Section("Layer", _layer(result)),
        Section("Wavefield", [*shown["Wavefield"], *_snapshots(result, animation)]),
        Section("Receivers", shown["Receivers"]),
        Section("Errors", [*_sample(summary), *_grid_errors(summary), *_errors(result)]),
        Section("Run", _run(summary)),
        Section("Case", [Code(dump(result.case, folder))]),
    ]
    return render(folder.name, subtitle, headlines, sections, summary["warnings"])


def _picture(figure: Figure, caption: str) -> Picture:
    return Picture(png(figure), caption)


def _critical_points(summary: Mapping[str, Any]) -> list[Block]:
    rows = facts.critical_rows(summary)
    text = "The critical points are where the wave first meets each open side."
    return [text, Table(facts.CRITICAL_HEADER, rows, marked=[0])] if rows else []


def _layer(result: Record) -> list[Block]:
    rows = facts.layer_rows(result.summary)
    blocks: list[Block] = [Table((), rows)] if rows else []
    if result.summary["layer"]["roots"]:
        caption = "The size criterion. Each crossing of the two curves is a thickness on offer."
        blocks.append(_picture(boundary.criterion(result), caption))
    if any(np.nan_to_num(scene.damping).any() for scene in result.scenes):
        more = ", and its profile at the first critical point" * (result.receivers.shape[-1] == 2)
        blocks.append(_picture(maps.damping(result), f"The damping{more}."))
    return blocks


def _which_field(result: Record) -> str:
    of_shot = " of the first shot" if len(result.recorded) > 1 else ""
    return of_shot + (" (z component)" if result.case.medium.equation == "elastic" else "")


def _snapshots(result: Record, animation: bytes | None) -> list[Block]:
    which = _which_field(result)
    blocks: list[Block] = []
    for scene in result.scenes:
        if len(scene.frames):
            where = f" at {maps.slice_name(result, scene)}" if len(result.scenes) > 1 else ""
            caption = f"Snapshots{which}{where}."
            if len(scene.axes) > 1:
                caption += " Each has its own colour scale, so a faint late field looks strong."
            blocks.append(_picture(maps.stills(result, scene), caption))
    if animation is not None:
        blocks.append(Picture(animation, f"The wavefield{which}, on one scale throughout."))
    return blocks


def _sample(summary: Mapping[str, Any]) -> list[Block]:
    return [f"The errors are measured {line}."] if (line := facts.sample_line(summary)) else []


def _grid_errors(summary: Mapping[str, Any]) -> list[Block]:
    rows = facts.accuracy_rows(summary)
    if not rows or "discretisation_error" in summary:
        return [Table((), rows)] if rows else []
    return [Table((), rows), "Run with --refine to measure the grid's error with a finer run."]


def _errors(result: Record) -> list[Block]:
    if result.errors is None:
        if not result.summary["critical_points"]:
            return []
        expected = facts.expected_line(result.summary)
        only = f", only {expected}" if expected else ""
        return [f"The echo was not measured{only}. Run with --verify to compare with a reference."]
    order = ", from the receiver with the largest error to that with the smallest"
    caption = f"The run against its reference{'' if result.time is None else order}."
    places, what = traces.receiver_labels(result, _MOST_TABLE_ROWS)
    listed = zip(places[:_MOST_TABLE_ROWS], result.errors["receivers"], strict=False)
    floor = {"floor": result.errors.get("floor", -1)}
    rows = [
        (
            str(number),
            place,
            facts.error_text(error | floor, "integral"),
            percent(error["peak"]),
        )
        for number, (place, error) in enumerate(listed, 1)
    ]
    by_shot = facts.shot_rows(result.summary)
    blocks: list[Block] = [
        Table((), facts.error_rows(result.summary)),
        *([Table(facts.SHOT_HEADER, by_shot)] if len(by_shot) > 1 else []),
        _picture(boundary.errors(result), "The error along the boundary."),
        _picture(traces.against_reference(result), caption),
        Table(("receiver", what, "integral", "peak"), rows),
    ]
    if len(result.errors["receivers"]) > len(rows):
        blocks.append("The errors at the other receivers are in summary.json.")
    return blocks


def _notes(notes: Mapping[str, Any] | None) -> list[Block]:
    """Whatever a search or a solver has to say: a list of like records becomes a table."""
    blocks: list[Block] = []
    rows = []
    for key, value in (notes or {}).items():
        if isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
            header = list(dict.fromkeys(name for row in value for name in row))
            blocks.append(Table(header, [[plain(row.get(n)) for n in header] for row in value]))
        elif isinstance(value, dict) and any(isinstance(item, list) for item in value.values()):
            blocks += _notes({f"{key}: {name}": item for name, item in value.items()})
        else:
            rows.append((key.replace("_", " "), plain(value)))
    return [Table((), rows), *blocks] if rows else blocks


def _run(summary: Mapping[str, Any]) -> list[Block]:
    notes = {key: summary[key] for key in _ABOUT_THE_RUN if key in summary}
    for part in ("solver", "reference"):
        notes |= {f"{part}: {key}": value for key, value in summary.get(part, {}).items()}
    seconds = _solving_seconds(summary)
    times = Table(list(seconds), [[f"{taken:.2f} s" for taken in seconds.values()]])
    return [times, *_notes(notes)]


def _solving_seconds(summary: Mapping[str, Any]) -> dict[str, float]:
    """The stages before the writing, of which this page is a part."""
    seconds = dict(summary["seconds"])
    seconds["total"] -= seconds.pop("writing", 0.0)
    return seconds
