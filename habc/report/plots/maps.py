"""What lies in space: the model with its layer, the damping and the wavefields."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from habc.arrays import Floats
from habc.geometry import AXIS_NAMES
from habc.io.record import Record, Scene
from habc.report.plots.layout import Layout, legend, spread
from habc.report.style import BLUE, GREY, INK, ORANGE

_FLATTEST, _TALLEST = 0.2, 1.2
_PIXELS = 1000
_MOST_PANELS, _HIGHEST_PANEL = 6, 4.2
WAVES = LinearSegmentedColormap.from_list(
    "waves", ["#08306b", "#3f8fc5", "white", "#e2694a", "#67001f"], N=201
).with_extremes(bad="#e6e6e6")
"""Blue below zero, red above, and grey where there is no medium."""


def _edges(centres: Floats) -> tuple[float, float]:
    half = (centres[1] - centres[0]) / 2
    return float(centres[0] - half), float(centres[-1] + half)


def aspect(scene: Scene) -> float:
    """Height over width of a panel: true to scale, unless that would leave a sliver."""
    if len(scene.axes) == 1:
        return 0.25
    width, height = (np.ptp(_edges(centres)) for centres in scene.coordinates)
    return float(np.clip(height / width, _FLATTEST, _TALLEST))


def panel_height(layout: Layout, scenes: Sequence[Scene]) -> float:
    return min(_HIGHEST_PANEL, layout.panel_width * max(map(aspect, scenes)))


def axis_label(result: Record, axis: int) -> str:
    name = AXIS_NAMES[result.receivers.shape[-1]][axis]
    return (
        "height (m)" if name == "z" and result.case.domain.vertical == "height" else f"{name} (m)"
    )


def _box(result: Record, scene: Scene) -> tuple[Floats, Floats]:
    domain, axes = result.summary["domain"], list(scene.axes)
    return np.array(domain["lower"])[axes], np.array(domain["upper"])[axes]


def show(axes: Axes, result: Record, scene: Scene, values: Floats, **colours: Any) -> Any:
    """Draw values on a scene's raster with the domain's edge, and give the line or the image."""
    lower, upper = _box(result, scene)
    ends = _edges(scene.coordinates[0])
    if len(scene.axes) == 1:
        axes.axvspan(ends[0], lower[0], color=GREY, alpha=0.2, linewidth=0)
        axes.axvspan(upper[0], ends[1], color=GREY, alpha=0.2, linewidth=0)
        axes.set_xlim(ends)
        return axes.plot(scene.coordinates[0], values, color=BLUE)[0]
    extent = (*ends, *_edges(scene.coordinates[1])[::-1])
    image = axes.imshow(values.T, extent=extent, aspect="auto", **colours)
    if scene.depth.size:
        # The distance has a kink at zero, so the line is drawn half a pixel further out.
        level = abs(ends[1] - ends[0]) / len(scene.depth) / 2
        axes.contour(*scene.coordinates, scene.depth.T, [level], colors=INK, linewidths=0.8)
        axes.set(xlim=extent[:2], ylim=extent[2:])
    else:
        axes.add_patch(Rectangle(lower, *(upper - lower), fill=False, color=INK, linewidth=0.8))
    axes.set_box_aspect(aspect(scene))
    return image


def label_axes(axes: Axes, result: Record, scene: Scene, quantity: str) -> None:
    axes.set_xlabel(axis_label(result, scene.axes[0]))
    axes.set_ylabel(axis_label(result, scene.axes[1]) if len(scene.axes) > 1 else quantity)


def wave_colours(limit: float) -> dict[str, Any]:
    return {"cmap": WAVES, "vmin": -limit, "vmax": limit}


def _side_by_side(
    panels: Sequence[Axes], result: Record, maps: Sequence[Floats], label: str, colours: str
) -> None:
    known = np.concatenate([values[np.isfinite(values)] for values in maps])
    limits = {"vmin": known.min(), "vmax": known.max()} if known.size else {}
    for axes, scene, values in zip(panels, result.scenes, maps, strict=True):
        drawn = show(axes, result, scene, values, cmap=colours, **limits)
        label_axes(axes, result, scene, label)
        if len(maps) > 1:
            axes.set_title(slice_name(result, scene))
    if maps[0].ndim > 1 and known.size:
        width = 0.14 / (axes.get_position().width * axes.figure.get_figwidth())
        axes.figure.colorbar(drawn, cax=axes.inset_axes((1 + width, 0, width, 1)), label=label)


def slice_name(result: Record, scene: Scene) -> str:
    (normal,) = {0, 1, 2}.difference(scene.axes)
    return f"{'xyz'[normal]} = {result.case.sources.positions[0][normal]:.10g} m"


def _stations(result: Record) -> Floats:
    """Where receivers stand in any shot; of very many, one to each pixel."""
    points = result.receivers.reshape(-1, result.receivers.shape[-1])
    points = points[np.isfinite(points[:, 0])]
    pixels = np.rint(_PIXELS * (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1))
    return points[np.sort(np.unique(pixels, axis=0, return_index=True)[1])]


def model(result: Record) -> Figure:
    """The speed, paler in the layer, with the sources, receivers and critical points."""
    count = len(result.scenes)
    layout = Layout(count, right=1.0, across=0.8, legend=True)
    figure, panels = layout.panels(count, panel_height(layout, result.scenes))
    speeds = [scene.speed for scene in result.scenes]
    _side_by_side(panels, result, speeds, "speed (m/s)", "viridis")
    critical = np.array([point["position"] for point in result.summary["critical_points"]])
    marks = [
        ("receivers", _stations(result), "v", 38, "white"),
        ("sources", np.array(result.case.sources.positions), "*", 150, "#ffd23f"),
        ("later critical points", critical[1:], "o", 40, "#ffb385"),
        ("first critical point", critical[:1], "o", 70, ORANGE),
    ]
    for axes, scene in zip(panels, result.scenes, strict=True):
        if len(scene.axes) > 1:
            _veil_layer(axes, result, scene)
        for label, points, marker, area, colour in marks:
            if not len(points):
                continue
            x, z = points[:, scene.axes[0]], points[:, scene.axes[-1]]
            if len(scene.axes) == 1:
                z = np.interp(x, scene.coordinates[0], scene.speed)
            crowded = len(points) > 40
            axes.scatter(
                x,
                z,
                s=area / 3 if crowded else area,
                c=colour,
                marker=marker,
                edgecolors=INK,
                linewidths=0.3 if crowded else 0.7,
                label=label,
                clip_on=False,
                zorder=4 if marker == "o" else 5,
            )
    legend(panels[0])
    return figure


def _veil_layer(axes: Axes, result: Record, scene: Scene) -> None:
    lower, upper = _box(result, scene)
    x, z = ((c < a) | (c > b) for c, a, b in zip(scene.coordinates, lower, upper, strict=True))
    veil = np.ones((len(z), len(x), 4))
    veil[..., 3] = 0.4 * (scene.depth.T > 0 if scene.depth.size else x | z[:, None])
    axes.imshow(veil, extent=axes.images[0].get_extent(), aspect="auto")


def damping(result: Record) -> Figure:
    """The damping as a map, and in 2-D along the normal at the first critical point too."""
    label = f"{'σ' if result.summary['boundary'] == 'pml' else 'η'} (1/s)"
    maps, dimension = [scene.damping for scene in result.scenes], result.receivers.shape[-1]
    layout = Layout(2, across=1.4) if dimension == 2 else Layout(len(maps), right=1.0, across=0.8)
    figure, panels = layout.panels(layout.columns, panel_height(layout, result.scenes))
    _side_by_side(panels[: len(maps)], result, maps, label, "YlOrRd")
    if dimension == 2:
        _profile(panels[1], result)
    return figure


def _profile(axes: Axes, result: Record) -> None:
    scene, point = result.scenes[0], result.summary["critical_points"][0]
    if scene.depth.size:
        outside = (scene.depth > 0) & np.isfinite(scene.damping)
        order = np.argsort(scene.depth[outside])
        axes.plot(scene.depth[outside][order], scene.damping[outside][order], color=ORANGE)
        axes.set(xlabel="beyond the open boundary (m)", xlim=(0, None), ylim=(0, None))
        return
    normal = int(point["side"] in ("top", "bottom"))
    row = np.abs(scene.coordinates[1 - normal] - point["position"][1 - normal]).argmin()
    outward = 1 if point["side"] in ("right", "bottom") else -1
    outward *= np.sign(np.diff(scene.coordinates[normal][:2]))[0]
    depth = outward * (scene.coordinates[normal] - point["position"][normal])
    axes.plot(depth[depth > 0], scene.damping.take(row, 1 - normal)[depth > 0], color=ORANGE)
    axes.set(xlabel=f"beyond the {point['side']} side (m)", xlim=(0, None), ylim=(0, None))


def loudness(values: Floats) -> float:
    """The end of a colour scale, low enough that a source's own peak does not wash out the rest."""
    sizes = np.abs(values[np.isfinite(values)])
    if not sizes.any():
        return 1.0
    return float(max(np.percentile(sizes, 99.5), 0.05 * sizes.max()))


def _fields(result: Record, scene: Scene, fields: Floats, titles: Sequence[str]) -> Figure:
    layout = Layout(min(len(fields), 3 if aspect(scene) > 0.6 else 2))
    height = panel_height(layout, [scene])
    figure, panels = layout.panels(len(fields), height, sharex=True, sharey=True)
    for axes, field, title in zip(panels, fields, titles, strict=True):
        show(axes, result, scene, field, interpolation="bilinear", **wave_colours(loudness(field)))
        label_axes(axes, result, scene, "u")
        axes.set_title(title, loc="right")
        axes.locator_params(nbins=4)
        axes.label_outer()
    for axes in panels[-layout.columns :]:
        axes.tick_params(labelbottom=True)
        axes.set_xlabel(axis_label(result, scene.axes[0]))
    return figure


def stills(result: Record, scene: Scene) -> Figure:
    """A few wavefields, each on its own scale."""
    count = len(scene.frames)
    chosen = count - 1 - np.arange(min(count, _MOST_PANELS))[::-1] * max(1, count // _MOST_PANELS)
    titles = [
        f"{scene.frame_times[n]:.3g} s, peak {np.abs(np.nan_to_num(scene.frames[n])).max():.2g}"
        for n in chosen
    ]
    return _fields(result, scene, scene.frames[chosen], titles)


def harmonics(result: Record) -> Figure:
    """The real part of the first shot's Helmholtz field, at a few frequencies."""
    assert result.field is not None and result.frequencies is not None
    coordinates = tuple(axis for axis in (result.x, result.z) if axis is not None)
    field = result.field[0] if result.case.sources.firing == "shots" else result.field
    chosen, none = spread(len(field), _MOST_PANELS), np.empty(0)
    grid = Scene(tuple(range(len(coordinates))), coordinates, none, none, none, none)
    titles = [f"{frequency:.4g} Hz" for frequency in result.frequencies[chosen]]
    return _fields(result, grid, field[chosen].real, titles)
