"""The wavefield as a GIF."""

import io

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from habc.results.plots import maps
from habc.results.result import Result
from habc.results.style import new_figure, styled

_MILLISECONDS_A_FRAME = 80


@styled()
def animation(result: Result) -> bytes:
    """One scale serves all frames, so that the wave is seen to fade."""
    scenes = result.scenes
    figure = new_figure(maps.map_height(result) * 0.8, width=7)
    figure.set_dpi(100)
    canvas = FigureCanvasAgg(figure)
    moving, panels = [], figure.subplots(1, len(scenes), squeeze=False)[0]
    limit = max(maps.loudness(scene.frames) for scene in scenes)
    for axes, scene in zip(panels, scenes, strict=True):
        colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
        moving.append(maps.show(axes, result, scene, scene.frames[0], **colours))
        axes.set_xlabel(maps.axis_label(result, scene.axes[0]))
        if len(scene.axes) == 1:
            peak = 1.05 * float(np.nanmax(np.abs(scene.frames))) or 1.0
            axes.set(ylabel="u", ylim=(-peak, peak))
        else:
            axes.set_ylabel(maps.axis_label(result, scene.axes[1]))
    clock = figure.suptitle("0 s")
    # Axes and labels are drawn once; each frame is painted over a copy of them.
    changing = [*moving, *(patch for axes in panels for patch in axes.patches), clock]
    for artist in changing:
        artist.set_animated(True)
    canvas.draw()
    background, images = canvas.copy_from_bbox(figure.bbox), []
    for number, time in enumerate(scenes[0].frame_times):
        for artist, scene in zip(moving, scenes, strict=True):
            frame = scene.frames[number]
            artist.set_ydata(frame) if frame.ndim == 1 else artist.set_data(frame.T)
        clock.set_text(f"{time:#.3g} s")
        canvas.restore_region(background)
        for artist in changing:
            figure.draw_artist(artist)
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        images.append(image.quantize(method=Image.Quantize.FASTOCTREE))
    file = io.BytesIO()
    first, *rest = images
    first.save(
        file, "GIF", save_all=True, append_images=rest, duration=_MILLISECONDS_A_FRAME, loop=0
    )
    return file.getvalue()
