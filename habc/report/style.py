"""One look for every plot. Nothing here touches pyplot or leaves Matplotlib's settings changed."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

INK, GREY = "#1f2933", "#8a94a0"
# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, ORANGE, GREEN, PINK = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
COLOURS = (BLUE, ORANGE, GREEN, PINK, "#e69f00", "#56b4e9", INK)
WIDTH = 9.0
"""Of a plot that fills the page, in inches."""

_SETTINGS = {
    "axes.edgecolor": GREY,
    "axes.formatter.limits": (-3, 6),
    "axes.labelcolor": INK,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "figure.dpi": 130,
    "font.size": 9,
    "grid.color": "#e4e7eb",
    "image.interpolation": "nearest",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "text.color": INK,
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
}


@contextmanager
def styled() -> Iterator[None]:
    """Make and render figures inside this. It can also decorate a function, as `@styled()`."""
    with matplotlib.style.context(["default", _SETTINGS]):
        yield


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png")
    return file.getvalue()


def literal(text: str) -> str:
    """Users' text as a label: Matplotlib would read $...$ as mathematics."""
    return text.replace("$", r"\$")
