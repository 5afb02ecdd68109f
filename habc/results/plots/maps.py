"""What lies in space: the model with its layer, the damping and the wavefields."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.patches import Rectangle

from habc.arrays import Floats, Indices
from habc.geometry import AXIS_NAMES
from habc.results.result import Result, Scene
from habc.results.style import BLUE, GREY, INK, ORANGE, WIDTH

_FLATTEST, _TALLEST = 0.2, 1.2
_MOST_PANELS = 6


def spread(count: int, most: int) -> Indices:
    """Up to `most` of `count` indices, from the first to the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def _edges(centres: Floats) -> tuple[float, float]:
    half = (centres[1] - centres[0]) / 2
    return float(centres[0] - half), float(centres[-1] + half)


def aspect(scene: Scene) -> float:
    """Height over width of a panel: true to scale, unless that would leave a sliver."""
    if len(scene.axes) == 1:
        return 0.25
    width, height = (np.ptp(_edges(centres)) for centres in scene.coordinates)
    return float(np.clip(height / width, _FLATTEST, _TALLEST))


def map_height(result: Result) -> float:
    """In inches, for the scenes side by side."""
    across = 0.8 * WIDTH / len(result.scenes)
    return min(4.5, across * max(map(aspect, result.scenes))) + 0.9


def axis_label(result: Result, axis: int) -> str:
    return f"{AXIS_NAMES[result.receivers.shape[1]][axis]} (m)"


def _box(result: Result, scene: Scene) -> tuple[Floats, Floats]:
    domain, axes = result.summary["domain"], list(scene.axes)
    return np.array(domain["lower"])[axes], np.array(domain["upper"])[axes]


def show(axes: Axes, result: Result, scene: Scene, values: Floats, **colours: Any) -> Any:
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
    axes.add_patch(Rectangle(lower, *(upper - lower), fill=False, color=INK, linewidth=0.8))
    axes.set_box_aspect(aspect(scene))
    return image


def _side_by_side(
    figure: FigureBase, result: Result, maps: Sequence[Floats], label: str, colours: str
) -> list[Axes]:
    known = np.concatenate([values[np.isfinite(values)] for values in maps])
    limits = {"vmin": known.min(), "vmax": known.max()} if known.size else {}
    panels = list(figure.subplots(1, len(maps), squeeze=False)[0])
    for axes, scene, values in zip(panels, result.scenes, maps, strict=True):
        drawn = show(axes, result, scene, values, cmap=colours, **limits)
        axes.set_xlabel(axis_label(result, scene.axes[0]))
        axes.set_ylabel(axis_label(result, scene.axes[1]) if len(scene.axes) > 1 else label)
        if len(maps) > 1:
            axes.set_title(slice_name(result, scene))
    if maps[0].ndim > 1 and known.size:
        figure.colorbar(drawn, cax=panels[-1].inset_axes((1.03, 0, 0.025, 1)), label=label)
    return panels


def slice_name(result: Result, scene: Scene) -> str:
    (normal,) = {0, 1, 2}.difference(scene.axes)
    return f"{'xyz'[normal]} = {result.case.sources.positions[0][normal]:g} m"


def model(figure: FigureBase, result: Result) -> None:
    """The speed, paler in the layer, with the sources, receivers and critical points."""
    speeds = [scene.speed for scene in result.scenes]
    panels = _side_by_side(figure, result, speeds, "speed (m/s)", "viridis")
    critical = np.array([point["position"] for point in result.summary["critical_points"]])
    marks = [
        ("receivers", result.receivers, "v", 38, "white"),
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
                *(x, z, area / 3 if crowded else area, colour, marker),
                edgecolors=INK,
                linewidths=0.3 if crowded else 0.7,
                label=label,
                clip_on=False,
                zorder=4 if marker == "o" else 5,
            )
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)


def _veil_layer(axes: Axes, result: Result, scene: Scene) -> None:
    lower, upper = _box(result, scene)
    x, z = ((c < a) | (c > b) for c, a, b in zip(scene.coordinates, lower, upper, strict=True))
    veil = np.ones((len(z), len(x), 4))
    veil[..., 3] = 0.4 * (x | z[:, None])
    axes.imshow(veil, extent=axes.images[0].get_extent(), aspect="auto")


def damping(figure: FigureBase, result: Result) -> None:
    """The damping as a map, and along the normal at the first critical point."""
    label = f"{'σ' if result.summary['boundary'] == 'pml' else 'η'} (1/s)"
    maps = [scene.damping for scene in result.scenes]
    if len(result.scenes) > 1 or maps[0].ndim == 1:
        _side_by_side(figure, result, maps, label, "YlOrRd")
        return
    left, right = figure.subfigures(1, 2, width_ratios=(2, 1))
    _side_by_side(left, result, maps, label, "YlOrRd")
    scene, point = result.scenes[0], result.summary["critical_points"][0]
    normal = int(point["side"] in ("top", "bottom"))
    row = np.abs(scene.coordinates[1 - normal] - point["position"][1 - normal]).argmin()
    outward = 1 if point["side"] in ("right", "bottom") else -1
    depth = outward * (scene.coordinates[normal] - point["position"][normal])
    axes = right.subplots()
    axes.plot(depth[depth > 0], scene.damping.take(row, 1 - normal)[depth > 0], color=ORANGE)
    axes.set(xlabel=f"beyond the {point['side']} side (m)", xlim=(0, None), ylim=(0, None))


def loudness(values: Floats) -> float:
    """The end of a colour scale, low enough that a source's own peak does not wash out the rest."""
    sizes = np.abs(values[np.isfinite(values)])
    if not sizes.any():
        return 1.0
    return float(max(np.percentile(sizes, 99.5), 0.05 * sizes.max()))


def _grid(scene: Scene, count: int) -> tuple[int, int]:
    columns = min(count, 3 if aspect(scene) > 0.45 else 2)
    return -(-count // columns), columns


def fields_height(scene: Scene, count: int) -> float:
    rows, columns = _grid(scene, min(count, _MOST_PANELS))
    return rows * (min(4.0, 0.9 * WIDTH / columns * aspect(scene)) + 0.35) + 0.45


def _panels(
    figure: FigureBase, result: Result, scene: Scene, fields: Floats, titles: Sequence[str]
) -> None:
    rows, columns = _grid(scene, len(fields))
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes in panels[len(fields) :]:
        axes.remove()
    for axes, field, title in zip(panels, fields, titles, strict=False):
        limit = loudness(field)
        show(axes, result, scene, field, cmap="RdBu_r", vmin=-limit, vmax=limit)
        axes.set(title=title, xlabel=axis_label(result, scene.axes[0]))
        axes.set_ylabel(axis_label(result, scene.axes[1]) if len(scene.axes) > 1 else "u")
        axes.locator_params(nbins=4)
        axes.label_outer()


def stills(figure: FigureBase, result: Result, scene: Scene) -> None:
    """A few wavefields, each on its own scale."""
    count = len(scene.frames)
    chosen = count - 1 - np.arange(min(count, _MOST_PANELS))[::-1] * max(1, count // _MOST_PANELS)
    titles = [
        f"{scene.frame_times[n]:.3g} s, peak {np.abs(np.nan_to_num(scene.frames[n])).max():.2g}"
        for n in chosen
    ]
    _panels(figure, result, scene, scene.frames[chosen], titles)


def domain_scene(result: Result) -> Scene:
    """The grid of a Helmholtz field, as a scene whose frames are the first shot's real parts."""
    assert result.field is not None and result.frequencies is not None
    coordinates = tuple(axis for axis in (result.x, result.z) if axis is not None)
    field = result.field[0] if result.case.sources.firing == "shots" else result.field
    chosen, blank = spread(len(field), _MOST_PANELS), np.zeros(field.shape[1:])
    axes = tuple(range(len(coordinates)))
    return Scene(axes, coordinates, blank, blank, result.frequencies[chosen], field[chosen].real)


def harmonics(figure: FigureBase, result: Result, scene: Scene) -> None:
    _panels(figure, result, scene, scene.frames, [f"{f:.4g} Hz" for f in scene.frame_times])
