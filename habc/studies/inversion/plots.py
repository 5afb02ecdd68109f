"""The pictures of an inversion and of a migration."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from habc.arrays import Array, Floats
from habc.problem import Posed
from habc.report.plots.layout import Layout, logarithmic
from habc.report.plots.maps import wave_colours
from habc.report.style import BLUE, GREY, INK, ORANGE, new_figure
from habc.studies.inversion.bands import band_name
from habc.studies.inversion.experiment import Experiment

_FLATTEST, _TALLEST = 0.2, 1.2
_HIGHEST_PANEL = 3.4
_STACKED_UP_TO = 0.55
"""A panel's height over its width. Taller ones stand side by side."""


class Map(NamedTuple):
    title: str
    values: Floats
    """On the model's grid."""
    unit: str
    colours: Mapping[str, Any]


def clipped(values: Array, percentile: float) -> float:
    sizes = np.abs(values)
    return float(np.percentile(sizes, percentile) or sizes.max() or 1)


def maps(experiment: Experiment, shown: Sequence[Map]) -> Figure:
    """The first has the sources and receivers. In 3-D they are planes through the middle source."""
    posed, grid = experiment.posed, experiment.grid
    frame, last = posed.frame, posed.dimension - 1
    places = [frame.origin[a] + frame.signs[a] * grid.coordinates(a) for a in range(last + 1)]
    x, z = places[0], places[-1]
    aspect = float(np.clip(np.ptp(z) / np.ptp(x), _FLATTEST, _TALLEST)) if last else _FLATTEST
    is_stacked = aspect <= _STACKED_UP_TO
    layout = Layout(right=1.0) if is_stacked else Layout(len(shown), legend=True, top=0.35)
    height = min(_HIGHEST_PANEL, layout.panel_width * aspect)
    figure, panels = layout.panels(len(shown), height, sharex=True, sharey=bool(last))
    for axes, (title, values, unit, colours) in zip(panels, shown, strict=True):
        if last == 2:
            source = posed.sources[len(posed.sources) // 2]
            row = int(np.abs(grid.coordinates(1) - source[1]).argmin())
            values, title = values[:, row], f"{title}, at y = {places[1][row]:.10g} m"
        axes.set(title=title, xlabel="x (m)", ylabel=f"{frame.vertical} (m)" if last else unit)
        axes.label_outer()
        if not last:
            axes.plot(x, values)
            continue
        extent = (*_edges(x), *_edges(z)[::-1])
        image = axes.imshow(values.T, extent=extent, aspect="auto", **colours)
        axes.set_box_aspect(aspect)
        if is_stacked:
            figure.colorbar(image, cax=axes.inset_axes((1.015, 0, 0.018, 1)), label=unit)
        else:
            below = axes.inset_axes((0.05, -0.55 / height, 0.8, 0.08 / height))
            figure.colorbar(image, cax=below, orientation="horizontal")
            below.text(1.03, 0.5, unit, transform=below.transAxes, va="center")
    if last:
        _mark_stations(panels[0], posed)
    return figure


def _edges(centres: Floats) -> tuple[float, float]:
    half = (centres[1] - centres[0]) / 2
    return centres[0] - half, centres[-1] + half


def _mark_stations(axes: Axes, posed: Posed) -> None:
    marks = {"ls": "", "clip_on": False, "scalex": False, "scaley": False, "mew": 0.4}
    receivers = np.unique(posed.frame.to_user(posed.stations)[:, [0, -1]], axis=0)
    axes.plot(*receivers.T, marker=".", ms=5, mfc="white", mec=INK, **marks)
    sources = posed.frame.to_user(posed.sources)[:, [0, -1]]
    axes.plot(*sources.T, marker="*", ms=8, mfc=ORANGE, mec="white", **marks)


def misfits(summary: Mapping[str, Any]) -> Figure:
    """Against the iterations, and shot by shot."""
    figure = new_figure(3.3)
    history, shots = figure.subplots(1, 2, width_ratios=(3, 2))
    done = 0
    for band in summary["bands"]:
        counts = done + np.arange(len(band["misfits"]))
        history.plot(counts, 100 * np.array(band["misfits"]), ".-", label=band_name(band["corner"]))
        done = counts[-1]
    history.set(title="In each band", xlabel="iteration", ylabel="misfit (%)")
    for (name, values), colour in zip(summary["shot_misfits"].items(), (GREY, INK), strict=True):
        shots.plot(1 + np.arange(len(values)), 100 * np.array(values), ".-", c=colour, label=name)
    shots.set(title="Of each shot, in the last band", xlabel="shot")
    for axes in (history, shots):
        values = np.concatenate([line.get_ydata() for line in axes.lines])
        logarithmic(axes, values[values > 0] if values.any() else np.ones(1))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=4, columnspacing=1)
    return figure


def residuals(samples: Floats, observed: Array, start: Array, result: Array) -> Figure:
    """One shot's observed data, and what each model leaves of them."""
    peak = clipped(observed, 100)
    observed, start, result = observed / peak, start / peak, result / peak
    shown, limit = {"Observed": observed}, clipped(observed, 97)
    for name, residual in (("Start", start - observed), ("Result", result - observed)):
        factor = 10 ** int(np.clip(np.log10(limit / clipped(residual, 97)), 0, 4))
        shown[f"{name} − observed" + f", × {factor}" * (factor > 1)] = factor * residual
    is_gather = np.isrealobj(observed) and observed.shape[1] > 3
    figure = new_figure(4.2 if is_gather else 3)
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    for axes, (title, values) in zip(panels, shown.items(), strict=True):
        if is_gather:
            extent = (0.5, values.shape[1] + 0.5, samples[-1], 0)
            axes.imshow(values, extent=extent, aspect="auto", **wave_colours(limit))
            axes.set(xlabel="receiver", ylabel="time (s)")
        elif np.isrealobj(observed):
            axes.plot(samples, values, lw=1)
            axes.set(xlabel="time (s)", ylabel="over the observed peak")
        else:
            highest = values[samples.argmax()]
            axes.plot(1 + np.arange(len(highest)), highest.real, ".-", color=BLUE, ms=3, lw=1)
            axes.set(xlabel="receiver", ylabel=f"real part at {samples.max():g} Hz, scaled")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.set_title(title)
        axes.label_outer()
    return figure
