"""The picture and the page of an inversion and of a migration."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from habc.arrays import Array, Floats
from habc.case.writing import dump
from habc.report.page import Code, Picture, Section, Table, render
from habc.report.plots.maps import wave_colours
from habc.report.style import png, styled
from habc.report.wording import counted, percent
from habc.studies.inversion import plots
from habc.studies.inversion.bands import band_name
from habc.studies.inversion.experiment import Band, Experiment
from habc.studies.inversion.outcome import Inversion

_STATIONS = "Stars are sources, and dots receivers."


@styled()
def of_inversion(
    inversion: Inversion, experiment: Experiment, band: Band, modelled: list[Array], folder: Path
) -> tuple[bytes, str]:
    summary, start, speed = inversion.summary, inversion.start, inversion.speed
    bands, misfit = summary["bands"], summary["misfit"]
    colours = {"cmap": "viridis", "vmin": np.min([start, speed]), "vmax": np.max([start, speed])}
    shown = [
        plots.Map("Start", start, "m/s", colours),
        plots.Map("Result", speed, "m/s", colours),
        plots.Map("Change", speed - start, "m/s", wave_colours(plots.clipped(speed - start, 99.8))),
    ]
    picture = png(plots.maps(experiment, shown))
    low, high = summary["speed_limits"]
    models = (
        f"The speed was held between {low:.0f} and {high:.0f} m/s, and "
        f"{percent(summary['share_at_limits'])} of the free samples went to a limit. "
    ) + _STATIONS * (speed.ndim > 1)

    shot = int(np.argmax(summary["shot_misfits"]["result"]))
    gathers = (
        each[shot, :, : len(band.used[shot])] for each in (band.by_shot(band.data), *modelled)
    )
    gaps = (
        f"Shot {shot + 1}, which the result fits worst, in the last band. Only the traces "
        "that count are shown. The three have one scale, after the factor in a title."
    )
    header = ("band", "iterations", "misfit", "ended by", "grid", "boundary", "echo")
    rows = [
        (
            _unbroken(band_name(each["corner"])),
            str(len(each["misfits"]) - 1),
            " → ".join(_unbroken(percent(each["misfits"][end])) for end in (0, -1)),
            *(each[key] for key in ("ended_by", "grid", "boundary")),
            _unbroken(percent(each["echo"])),
        )
        for each in bands
    ]
    history = "The misfit is Σ(traces − observed)² / Σ observed², after the band's filter."
    echo = (
        "Each band's boundary is sized for the model that it starts from. The echo is measured on "
        "one shot in the model that it ends with, and is a share of the traces' energy like "
        "the misfit."
    )
    sections = [
        Section("Model", [Picture(picture, models)]),
        Section("Misfit", [Picture(png(plots.misfits(summary)), history)]),
        Section("Residuals", [Picture(png(plots.residuals(band.samples, *gathers)), gaps)]),
        Section("Bands", [echo, Table(header, rows)]),
        Section("Case", ["With the result as its speed.", Code(dump(inversion.case, folder))]),
    ]
    headlines = {
        "Misfit of the start": percent(misfit["start"]),
        "Misfit of the result": percent(misfit["result"]),
        "Iterations": str(sum(len(each["misfits"]) - 1 for each in bands)),
        "Largest change": f"{np.abs(speed - start).max():.0f} m/s",
    }
    subtitle = f"An inversion of {_data(summary, experiment)}, in {counted(len(bands), 'band')}"
    return picture, render(folder.name, subtitle, headlines, sections, summary["warnings"])


@styled()
def of_migration(
    image: Floats, summary: Mapping[str, Any], experiment: Experiment, folder: Path
) -> tuple[bytes, str]:
    shown = [
        plots.Map("Speed", experiment.grid.values, "m/s", {"cmap": "viridis"}),
        plots.Map("Image", image, "", wave_colours(plots.clipped(image, 99.5))),
    ]
    picture = png(plots.maps(experiment, shown))
    caption = "The image is positive where the data ask for faster rock. " + _STATIONS * (
        image.ndim > 1
    )
    headlines = {
        "Band": band_name(summary["corner"]),
        "Share of the data's energy migrated": percent(summary["migrated_share"]),
    }
    sections = [Section("Image", [Picture(picture, caption)])]
    subtitle = f"A migration of {_data(summary, experiment)}"
    return picture, render(folder.name, subtitle, headlines, sections, summary["warnings"])


def _unbroken(text: str) -> str:
    return text.replace(" ", "\N{NO-BREAK SPACE}").replace("e-", "e−")


def _data(summary: Mapping[str, Any], experiment: Experiment) -> str:
    shots = counted(len(experiment.posed.shots), "shot")
    return f"{shots} with {counted(summary['traces'], 'trace')} from {summary['observed']}"
