"""Why the layer has its size, and how much came back along each side."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import FigureBase

from habc.arrays import Floats
from habc.geometry import SIDE_NAMES
from habc.results.plots.maps import axis_label
from habc.results.result import Result
from habc.results.style import BLUE, GREEN, GREY, INK, ORANGE
from habc.sizing.criterion import attenuation, reflection

# Below this the criterion's expansion does not hold; it is in wavelengths.
_THINNEST = 0.4
_ROUND_OFF = 1e-32


def criterion(figure: FigureBase, result: Result) -> None:
    """Both sides of the size criterion (Salas et al. 2022, Eq. 11), with its roots."""
    layer = result.summary["layer"]
    scale, roots, taken = layer["speed_parameter"], np.array(layer["roots"]), layer["size_factor"]
    sizes = np.linspace(_THINNEST * scale, 1.1 * max(roots[-1], taken), 3000)
    axes = figure.subplots()
    axes.plot(sizes, attenuation(sizes / scale), color=BLUE, label="R, left after the layer")
    axes.plot(sizes, reflection(sizes / scale), color=ORANGE, label="$C_R$, reflected at its onset")
    heights = reflection(roots / scale)
    axes.plot(roots, heights, "o", color=INK, markersize=4, label="roots")
    for number, place in enumerate(zip(roots[:7], heights, strict=False), 1):
        shift = (7 if number % 2 else -7, -10)
        axes.annotate(str(number), place, shift, textcoords="offset points", ha="center")
    axes.axvline(taken, color=GREEN, linestyle="--", label=f"this layer, {layer['cells']} cells")
    axes.set(xlabel="size factor $F_L$", ylabel="amplitude ratio", ylim=(-0.015, None))
    metres = layer["thickness"] / taken
    top = axes.secondary_xaxis("top", functions=(lambda f: f * metres, lambda m: m / metres))
    top.set_xlabel("thickness (m)")
    figure.legend(loc="outside lower center", ncols=4)


def errors(figure: FigureBase, result: Result) -> None:
    """The integral error at the probes: a curve for each side, or in 3-D a map of each face."""
    seen, dimension = result.verification, result.receivers.shape[1]
    assert seen is not None and result.errors is not None
    values = 100 * np.maximum(seen.probe_errors, _ROUND_OFF)
    if dimension == 1:
        axes = figure.subplots()
        axes.bar_label(axes.barh(seen.probe_sides, values, 0.5), fmt="%.3g %%", padding=4)
        axes.set_xlabel("integral error (%)")
        axes.margins(x=0.15)
        return
    sides = {
        name: [axis for axis in range(dimension) if axis != normal]
        for normal, names in enumerate(SIDE_NAMES[dimension])
        for name in names
        if name in seen.probe_sides
    }
    rows = 2 if len(sides) > 4 else 1
    grid = figure.subplots(rows, -(-len(sides) // rows), sharey=dimension == 2, squeeze=False)
    panels = list(grid.flat)
    for axes in panels[len(sides) :]:
        axes.remove()
    scale = LogNorm(max(values.min(), 1e-6 * values.max()) / 1.01, values.max())
    for axes, (name, along) in zip(panels, sides.items(), strict=False):
        here = seen.probe_sides == name
        places = seen.probes[here][:, along]
        axes.set(title=name, xlabel=axis_label(result, along[0]))
        if dimension == 2:
            _along_side(axes, result, name, along[0], places[:, 0], values[here])
        else:
            (x, i), (y, j) = (np.unique(column, return_inverse=True) for column in places.T)
            face = np.full((len(y), len(x)), np.nan)
            face[j, i] = values[here]
            image = axes.pcolormesh(x, y, face, norm=scale, cmap="YlOrRd")
            axes.set_ylabel(axis_label(result, along[1]))
            axes.invert_yaxis()
    if dimension == 2:
        panels[0].set_ylabel("integral error (%)")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    else:
        figure.colorbar(image, ax=panels[: len(sides)], label="integral error (%)")


def _along_side(
    axes: Axes, result: Result, side: str, axis: int, places: Floats, values: Floats
) -> None:
    assert result.errors is not None
    axes.semilogy(places, values, color=BLUE, label="at each probe")
    overall = 100 * max(result.errors["boundary_integral"], _ROUND_OFF)
    axes.axhline(overall, color=GREY, linestyle="--", label="boundary_integral")
    for point in result.summary["critical_points"]:
        if point["side"] == side:
            place = point["position"][axis]
            axes.axvline(place, color=ORANGE, linestyle=":", label="critical point")
    axes.grid(axis="y")
