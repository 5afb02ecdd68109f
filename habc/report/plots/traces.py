"""What the receivers recorded, alone and against the reference."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from habc.arrays import Floats, Indices
from habc.geometry import AXIS_NAMES
from habc.io.record import Record
from habc.report.plots.layout import Layout, legend, logarithmic, spread
from habc.report.plots.maps import axis_label, loudness, wave_colours
from habc.report.style import BLUE, GREY, INK, ORANGE
from habc.report.wording import percent, plain

MOST_WIGGLES = 24
_MOST_COMPARED, _MOST_ROWS, _MOST_COLUMNS = 4, 4000, 1000


def _component_name(result: Record, component: int) -> str:
    if result.recorded.shape[-1] == 1:
        return ""
    return f"{AXIS_NAMES[result.receivers.shape[-1]][component]} component"


def receiver_places(result: Record, shot: int = 0) -> tuple[Floats, bool]:
    """Of a shot's receivers, and whether these are offsets from a moving source."""
    if result.receivers.ndim < 3:
        return result.receivers, False
    own = result.receivers[shot, : result.receiver_counts[shot]]
    return np.round(own - result.case.sources.shot_positions()[shot], 9) + 0.0, True


def _line(result: Record, shot: int = 0) -> tuple[Floats, str]:
    """Where each receiver stands on a plot: at its coordinate if they form an even line."""
    receivers, moves = receiver_places(result, shot)
    axis = int(np.ptp(receivers, axis=0).argmax())
    gaps = np.diff(receivers[:, axis])
    if len(gaps) > 1 and gaps[0] and np.allclose(gaps, gaps[0], rtol=1e-3, atol=0):
        return receivers[:, axis], "offset in " * moves + axis_label(result, axis)
    return np.arange(1.0, len(receivers) + 1), "receiver"


def _label_line(axes: Axes, label: str) -> None:
    axes.set_xlabel(label)
    if label == "receiver":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def gather(result: Record) -> Figure:
    """A panel for each component, and for up to three shots of a survey."""
    shots, _, receivers, components = result.recorded.shape
    chosen = list(itertools.product(spread(shots, 3 if components == 1 else 1), range(components)))
    layout, height = Layout(len(chosen), legend=result.time is None), 3.4
    if result.time is not None and receivers <= MOST_WIGGLES:
        longest = max(map(len, _receiver_names(result)))
        layout, height = Layout(len(chosen), 0.45 + 0.07 * longest), min(5, 0.7 + 0.3 * receivers)
    figure, panels = layout.panels(len(chosen), height, sharey=True)
    for axes, (shot, component) in zip(panels, chosen, strict=True):
        whole = result.recorded[shot, :, : result.receiver_counts[shot]]
        if result.time is None:
            _amplitudes(axes, result, shot, np.abs(whole[..., component]))
        elif receivers > MOST_WIGGLES:
            shown = whole[:: -(-len(whole) // _MOST_ROWS), :: -(-whole.shape[1] // _MOST_COLUMNS)]
            _shaded(axes, result, shot, shown[..., component], loudness(shown))
        else:
            _wiggles(axes, result, whole[..., component], np.abs(whole).max(axis=(0, 2)))
        names = (f"shot {shot + 1}" if shots > 1 else "", _component_name(result, component))
        axes.set_title(", ".join(filter(None, names)))
        axes.label_outer()
    if layout.legend:
        legend(panels[0])
    return figure


def _shaded(axes: Axes, result: Record, shot: int, traces: Floats, limit: float) -> None:
    assert result.time is not None
    places, label = _line(result, shot)
    half = (places[1] - places[0]) / 2 if len(places) > 1 else 0.5
    axes.imshow(
        traces,
        extent=(places[0] - half, places[-1] + half, result.time[-1], 0),
        **wave_colours(limit),
        aspect="auto",
        interpolation="auto",
    )
    _label_line(axes, label)
    axes.set_ylabel("time (s)")


def _wiggles(axes: Axes, result: Record, traces: Floats, peaks: Floats) -> None:
    assert result.time is not None
    numbers = np.arange(1, len(peaks) + 1)
    # A receiver that the wave never reached must not have its round-off blown up.
    scales = np.maximum(peaks, 1e-6 * peaks.max() or 1.0)
    axes.plot(result.time, numbers - 0.48 * traces / scales, color=BLUE, linewidth=1)
    names, what = _receiver_names(result), receiver_labels(result)[1]
    axes.set(xlabel="time (s)", xlim=(0, result.time[-1]), ylim=(len(names) + 0.6, 0.4))
    axes.set_yticks(range(1, len(names) + 1), names)
    axes.set_ylabel(", ".join(filter(None, ("receiver", what))))


def receiver_labels(result: Record, most: int | None = None) -> tuple[list[str], str]:
    """The places that the receivers have in every shot, and what these are. Or else empty."""
    if result.case.receivers.spreads is not None and result.receivers.ndim == 3:
        return [""] * result.receivers.shape[1], ""
    places, moves = receiver_places(result)
    return [
        plain(place.tolist()) for place in places[:most]
    ], "offset (m)" if moves else "position (m)"


def _receiver_names(result: Record) -> list[str]:
    return [f"{n}  {label}".rstrip() for n, label in enumerate(receiver_labels(result)[0], 1)]


def _amplitudes(axes: Axes, result: Record, shot: int, sizes: Floats) -> None:
    assert result.frequencies is not None
    if len(result.frequencies) > sizes.shape[1]:
        order, names = np.argsort(result.frequencies), _receiver_names(result)
        for index in spread(sizes.shape[1], 6):
            axes.plot(result.frequencies[order], sizes[order, index], ".-", label=names[index])
        axes.set_xlabel("frequency (Hz)")
    else:
        places, label = _line(result, shot)
        for index in spread(len(sizes), 6):
            style = "-" if len(places) > MOST_WIGGLES else "o-"
            axes.plot(places, sizes[index], style, label=f"{result.frequencies[index]:.4g} Hz")
        _label_line(axes, label)
    axes.set_ylabel("|u|")
    logarithmic(axes, sizes)


def against_reference(result: Record) -> Figure:
    """The run over its reference, and beside it their difference on a scale of its own."""
    assert result.verification is not None and result.errors is not None
    expected, shots = result.in_full(result.verification.reference), result.verification.shots
    shots = np.arange(len(expected)) if shots is None else shots
    values = result.recorded[shots]
    if result.time is None:
        assert result.frequencies is not None
        (along, label), marker = (
            _line(result, shots[0]),
            "." if values.shape[2] <= MOST_WIGGLES else "",
        )
        chosen = [
            (0, index, slice(len(along)), 0) for index in spread(values.shape[1], _MOST_COMPARED)
        ]
        titles = [f"{result.frequencies[index]:.4g} Hz, real part" for _, index, _, _ in chosen]
    else:
        along, label, marker = result.time, "time (s)", ""
        misfit = np.square(values - expected, dtype=float).sum(axis=1)
        chosen, titles = _worst_traces(result, misfit, shots)
    layout = Layout(2, left=0.55, across=0.6, legend=True)
    figure, panels = layout.panels(2 * len(chosen), 0.95, sharex=True)
    for left, right, index, title in zip(panels[::2], panels[1::2], chosen, titles, strict=True):
        run, reference = values[index].real, expected[index].real
        left.plot(along, reference, color=GREY, linewidth=3, alpha=0.6, label="reference")
        left.plot(along, run, color=INK, linewidth=0.9, marker=marker, label="this run")
        right.plot(along, run - reference, color=ORANGE, linewidth=0.9, marker=marker)
        left.set_title(title, loc="right")
        right.set_title("difference", loc="right")
        for axes in (left, right):
            axes.ticklabel_format(axis="y", scilimits=(-2, 3))
            axes.locator_params(axis="y", nbins=3)
    for axes in panels[:-2]:
        axes.tick_params(labelbottom=False)
    for axes in panels[-2:]:
        _label_line(axes, label)
    legend(panels[0])
    return figure


def _worst_traces(result: Record, misfit: Floats, shots: Indices) -> tuple[list[tuple], list[str]]:
    """Receivers from the largest error to the smallest, each at its worst shot and part."""
    assert result.errors is not None
    ranked = np.argsort([-error["integral"] for error in result.errors["receivers"]])
    chosen, titles = [], []
    for receiver in ranked[spread(len(ranked), _MOST_COMPARED)]:
        here = misfit[:, receiver]
        shot, component = np.unravel_index(here.argmax(), here.shape)
        chosen.append((shot, slice(None), receiver, component))
        names = (
            f"receiver {receiver + 1}",
            f"shot {shots[shot] + 1}" if len(result.recorded) > 1 else "",
            _component_name(result, int(component)),
            f"error {percent(result.errors['receivers'][receiver]['integral'])}"
            + " in all shots" * (len(misfit) > 1),
        )
        titles.append(", ".join(filter(None, names)))
    return chosen, titles
