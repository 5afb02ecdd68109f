"""report.html and picture.png: what each shows, in which order and with which words."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from habc.case.files import dump
from habc.results import facts
from habc.results.page import Block, Code, Picture, Section, Table, render
from habc.results.plots import boundary, maps, traces
from habc.results.result import Result
from habc.results.style import new_figure, png, styled
from habc.results.wording import counted, percent, plain

_MOST_TABLE_ROWS = 500


@styled()
def picture(result: Result) -> bytes:
    """The model with its layer, above the traces."""
    heights = [maps.map_height(result)] if result.scenes else []
    heights.append(_gather_height(result))
    figure = new_figure(sum(heights))
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    if result.scenes:
        maps.model(parts[0], result)
    traces.gather(parts[-1], result)
    figure.suptitle(facts.boundary_line(result.summary))
    return png(figure)


@styled()
def report(result: Result, folder: Path, animation: bytes | None = None) -> str:
    summary, shots = result.summary, len(result.recorded)
    headlines = {"Boundary": summary["boundary"] if summary["critical_points"] else "closed"}
    if summary["layer"]["cells"]:
        headlines["Layer"] = counted(summary["layer"]["cells"], "cell")
    if result.errors:
        headlines["Echo (boundary_integral)"] = percent(result.errors["boundary_integral"])
    headlines["Unknowns"] = plain(summary["unknowns"])
    headlines["Time"] = f"{summary['seconds']['total']:.1f} s"
    kind = f"survey of {counted(shots, 'shot')}" if shots > 1 else "run"
    subtitle = (
        f"A {result.receivers.shape[1]}-D {result.case.medium.equation} {kind}: "
        f"{facts.grid_line(summary)}; {facts.boundary_line(summary)}."
    )
    sections = [
        Section("Model", _model(result)),
        Section("Choice", _notes(summary.get("choice")) + _notes(summary.get("search"))),
        Section("Layer", _layer(result)),
        Section("Wavefield", _wavefield(result, animation)),
        Section("Receivers", [_gather(result)]),
        Section("Errors", _errors(result)),
        Section("Run", _run(summary)),
        Section("Case", [Code(dump(result.case, folder))]),
    ]
    return render(folder.name, subtitle, headlines, sections, summary["warnings"])


def _plot(draw: Callable[..., None], height: float, caption: str, *arguments: Any) -> Picture:
    figure = new_figure(height)
    draw(figure, *arguments)
    return Picture(png(figure), caption)


def _model(result: Result) -> list[Block]:
    blocks: list[Block] = []
    if result.scenes:
        caption = "The speed. The layer, if there is one, is the paler part round the domain."
        if result.receivers.shape[1] == 1:
            caption = "The speed. The layer, if there is one, is shaded."
        elif len(result.scenes) > 1:
            caption += " The slices pass through the first source; points are projected on them."
        blocks.append(_plot(maps.model, maps.map_height(result), caption, result))
    if rows := facts.critical_rows(result.summary):
        blocks.append("The critical points are where the wave first meets each open side.")
        blocks.append(Table(facts.CRITICAL_HEADER, rows, marked=[0]))
    return blocks


def _layer(result: Result) -> list[Block]:
    rows = facts.layer_rows(result.summary)
    blocks: list[Block] = [Table((), rows)] if rows else []
    if result.summary["layer"]["roots"]:
        caption = "The size criterion. Each crossing of the two curves is a thickness on offer."
        blocks.append(_plot(boundary.criterion, 3.2, caption, result))
    if any(np.nan_to_num(scene.damping).any() for scene in result.scenes):
        height, caption = maps.map_height(result) - 0.3, "The damping."
        if result.receivers.shape[1] == 2:
            height = 0.6 * height + 0.4
            caption = "The damping, and its profile at the first critical point."
        blocks.append(_plot(maps.damping, height, caption, result))
    return blocks


def _wavefield(result: Result, animation: bytes | None) -> list[Block]:
    of_shot = " of the first shot" if len(result.recorded) > 1 else ""
    if result.field is not None:
        scene = maps.domain_scene(result)
        height = maps.fields_height(scene, len(scene.frames))
        caption = f"The real part of the field{of_shot} in the domain."
        return [_plot(maps.harmonics, height, caption, result, scene)]
    blocks: list[Block] = []
    for scene in result.scenes:
        if len(scene.frames):
            where = f" at {maps.slice_name(result, scene)}" if len(result.scenes) > 1 else ""
            caption = f"Snapshots{of_shot}{where}."
            if len(scene.axes) > 1:
                caption += " Each has its own colour scale, so a faint late field looks strong."
            height = maps.fields_height(scene, len(scene.frames))
            blocks.append(_plot(maps.stills, height, caption, result, scene))
    if animation is not None:
        blocks.append(Picture(animation, f"The wavefield{of_shot}, on one scale throughout."))
    return blocks


def _gather_height(result: Result) -> float:
    count = len(result.receivers)
    if result.time is None or count > traces.MOST_WIGGLES:
        return 3.4 if result.time is None else 4.5
    return min(5.5, 1.4 + 0.35 * count)


def _gather(result: Result) -> Picture:
    caption = "The gather."
    if result.time is None:
        caption = "The amplitude at the receivers."
    elif len(result.receivers) <= traces.MOST_WIGGLES:
        caption = "The gather, with each receiver scaled to its own peak."
    return _plot(traces.gather, _gather_height(result), caption, result)


def _errors(result: Result) -> list[Block]:
    if result.errors is None:
        if not result.summary["critical_points"]:
            return []
        return ["The echo was not measured. Run with --verify to compare with a reference."]
    order = ", from the receiver with the largest difference to that with the smallest"
    caption = f"The run against its reference{'' if result.time is None else order}."
    compared = 1.3 * traces.compared_count(result) + 0.7
    dimension = result.receivers.shape[1]
    along = {1: 1.5, 2: 2.9, 3: 4.6 if len(result.summary["critical_points"]) > 4 else 2.6}
    rows = [
        (str(number), plain(place.tolist()), percent(error["integral"]), percent(error["peak"]))
        for number, place, error in zip(
            range(1, _MOST_TABLE_ROWS + 1),
            result.receivers,
            result.errors["receivers"],
            strict=False,
        )
    ]
    blocks: list[Block] = [
        Table((), facts.error_rows(result.summary)),
        _plot(boundary.errors, along[dimension], "The error along the boundary.", result),
        _plot(traces.against_reference, compared, caption, result),
        Table(("receiver", "position (m)", "integral", "peak"), rows),
    ]
    if len(result.receivers) > len(rows):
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
    notes = {key: summary[key] for key in ("ranks", "resumed_from_step") if key in summary}
    for part in ("solver", "reference"):
        notes |= {f"{part}: {key}": value for key, value in summary.get(part, {}).items()}
    seconds = {stage: taken for stage, taken in summary["seconds"].items() if stage != "writing"}
    times = Table(list(seconds), [[f"{taken:.2f} s" for taken in seconds.values()]])
    return [times, *_notes(notes)]
