"""Why the layer has its size, and how much came back along each side."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from habc.arrays import Floats
from habc.geometry import SIDE_NAMES
from habc.io.record import Record
from habc.report.plots.layout import Layout, legend, logarithmic
from habc.report.plots.maps import axis_label
from habc.report.style import BLUE, GREEN, GREY, INK, ORANGE
from habc.sizing.criterion import attenuation, reflection

# Below this the criterion's expansion does not hold; it is in wavelengths.
_THINNEST = 0.4
_ROUND_OFF = 1e-32
_ERROR = "integral error (%)"


def criterion(result: Record) -> Figure:
    """Both sides of the size criterion (Salas et al. 2022, Eq. 11), with its roots."""
    layer = result.summary["layer"]
    scale, roots, taken = layer["speed_parameter"], np.array(layer["roots"]), layer["size_factor"]
    sizes = np.linspace(_THINNEST * scale, 1.1 * max(roots[-1], taken), 3000)
    figure, (axes,) = Layout(top=0.5, legend=True).panels(1, 2.0)
    axes.plot(sizes, attenuation(sizes / scale), color=BLUE, label="R, left after the layer")
    axes.plot(sizes, reflection(sizes / scale), color=ORANGE, label="C_R, reflected at its onset")
    heights = reflection(roots / scale)
    axes.plot(roots, heights, "o", color=INK, markersize=4, label="roots")
    for number, place in enumerate(zip(roots[:7], heights, strict=False), 1):
        shift = (7 if number % 2 else -7, -10) if number > 1 else (-3, 6)
        axes.annotate(str(number), place, shift, textcoords="offset points", ha="center")
    axes.axvline(taken, color=GREEN, linestyle="--", label=f"this layer, {layer['cells']} cells")
    axes.set(xlabel="size factor F_L", ylabel="amplitude ratio", ylim=(-0.015, None))
    metres = layer["thickness"] / taken
    top = axes.secondary_xaxis("top", functions=(lambda f: f * metres, lambda m: m / metres))
    top.set_xlabel("thickness (m)")
    legend(axes)
    return figure


def errors(result: Record) -> Figure:
    """The integral error at the probes: a curve for each side, or in 3-D a map of each face."""
    seen, dimension = result.verification, result.receivers.shape[-1]
    assert seen is not None
    values = 100 * np.maximum(seen.probe_errors, _ROUND_OFF)
    if dimension == 1:
        figure, (axes,) = Layout().panels(1, 0.8)
        axes.bar_label(axes.barh(seen.probe_sides, values, 0.5), fmt="%.3g %%", padding=4)
        axes.set_xlabel(_ERROR)
        axes.margins(x=0.15)
        return figure
    sides = {
        name: [axis for axis in range(dimension) if axis != normal]
        for normal, names in enumerate(SIDE_NAMES[dimension])
        for name in names
        if name in seen.probe_sides
    }
    layout = Layout(len(sides), legend=True)
    if dimension == 3:
        layout = Layout(min(3, len(sides)), right=1.1, across=0.75, down=0.8)
    figure, panels = layout.panels(len(sides), 1.8, sharey=dimension == 2)
    scale = LogNorm(max(values.min(), 1e-6 * values.max()) / 1.01, values.max())
    for axes, (name, along) in zip(panels, sides.items(), strict=True):
        here = seen.probe_sides == name
        places = seen.probes[here][:, along]
        axes.set(title=name, xlabel=axis_label(result, along[0]))
        axes.locator_params(axis="x", nbins=4)
        if dimension == 2:
            _along_side(axes, result, name, along[0], places[:, 0], values[here])
        else:
            image = _on_face(axes, places, values[here], scale)
            axes.set_ylabel(axis_label(result, along[1]))
            if result.case.domain.vertical == "depth":
                axes.invert_yaxis()
    if dimension == 2:
        logarithmic(panels[0], values)
        legend(panels[0])
    else:
        figure.colorbar(image, cax=figure.add_axes((0.9, 0.2, 0.015, 0.65)), label=_ERROR)
    return figure


def _on_face(axes: Axes, places: Floats, values: Floats, scale: LogNorm) -> Collection:
    (x, i), (y, j) = (np.unique(column, return_inverse=True) for column in places.T)
    if len(x) * len(y) > 2 * len(values):
        # On a curved side the probes form no grid.
        return axes.scatter(*places.T, c=values, s=25, norm=scale, cmap="YlOrRd", edgecolors=GREY)
    face = np.full((len(y), len(x)), np.nan)
    face[j, i] = values
    return axes.pcolormesh(x, y, face, norm=scale, cmap="YlOrRd")


def _along_side(
    axes: Axes, result: Record, side: str, axis: int, places: Floats, values: Floats
) -> None:
    assert result.errors is not None
    axes.plot(places, values, color=BLUE, label="at each probe")
    overall = 100 * max(result.errors["boundary_integral"], _ROUND_OFF)
    axes.axhline(overall, color=GREY, linestyle="--", label="boundary_integral")
    for point in result.summary["critical_points"]:
        if point["side"] == side:
            place = point["position"][axis]
            axes.axvline(place, color=ORANGE, linestyle=":", label="critical point")
    axes.grid(axis="y")
    axes.set_ylabel(_ERROR)
    axes.label_outer()
