"""The wavefield as a GIF."""

import io

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from habc.io.record import Record
from habc.report.plots import maps
from habc.report.plots.layout import Layout
from habc.report.style import styled

_MILLISECONDS_A_FRAME = 80


@styled()
def animation(result: Record) -> bytes:
    """One scale serves all frames, so that the wave is seen to fade."""
    scenes = result.scenes
    layout = Layout(len(scenes), across=0.8, top=0.4)
    figure, panels = layout.panels(len(scenes), maps.panel_height(layout, scenes))
    figure.set_dpi(80)
    canvas, moving = FigureCanvasAgg(figure), []
    limit = max(maps.loudness(scene.frames) for scene in scenes)
    for axes, scene in zip(panels, scenes, strict=True):
        colours = maps.wave_colours(limit) | {"interpolation": "bilinear"}
        moving.append(maps.show(axes, result, scene, scene.frames[0], **colours))
        maps.label_axes(axes, result, scene, "u")
        if len(scene.axes) == 1:
            peak = 1.05 * float(np.nanmax(np.abs(scene.frames))) or 1.0
            axes.set_ylim(-peak, peak)
    clock = figure.suptitle("0 s")
    # Axes and labels are drawn once; each frame is painted over a copy of them.
    changing = [
        *moving,
        *(edge for a in panels for edge in (*a.patches, *a.spines.values())),
        clock,
    ]
    for artist in changing:
        artist.set_animated(True)
    canvas.draw()
    background, images = canvas.copy_from_bbox(figure.bbox), []
    palette = _palette()
    for number, time in enumerate(scenes[0].frame_times):
        for artist, scene in zip(moving, scenes, strict=True):
            frame = scene.frames[number]
            artist.set_ydata(frame) if frame.ndim == 1 else artist.set_data(frame.T)
        clock.set_text(f"{time:#.3g} s")
        canvas.restore_region(background)
        for artist in changing:
            figure.draw_artist(artist)
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        images.append(image.quantize(palette=palette, dither=Image.Dither.NONE))
    file = io.BytesIO()
    first, *rest = images
    first.save(
        file, "GIF", save_all=True, append_images=rest, duration=_MILLISECONDS_A_FRAME, loop=0
    )
    return file.getvalue()


def _palette() -> Image.Image:
    """A GIF has 256 colours: the waves' own, and greys for the rest."""
    waves = maps.WAVES(np.arange(maps.WAVES.N), bytes=True)[:, :3]
    greys = np.linspace([0] * 3, [240] * 3, 256 - len(waves)).astype(np.uint8)
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.concatenate([waves, greys]).tobytes())
    return palette
