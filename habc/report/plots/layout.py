"""Panels with fixed margins: Matplotlib's own layout takes longer than a small run does."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from habc.arrays import Floats, Indices
from habc.report.style import WIDTH

_LEGEND_HEIGHT = 0.3


@dataclass(frozen=True)
class Layout:
    """Lengths are in inches."""

    columns: int = 1
    left: float = 0.8
    right: float = 0.25
    top: float = 0.3
    across: float = 0.25
    """The gap between columns."""
    down: float = 0.35
    """The gap between rows."""
    legend: bool = False
    """Whether to leave room for `legend`."""

    @property
    def panel_width(self) -> float:
        return (WIDTH - self.left - self.right - (self.columns - 1) * self.across) / self.columns

    def panels(
        self, count: int, height: float, sharex: bool = False, sharey: bool = False
    ) -> tuple[Figure, list[Axes]]:
        """`count` panels of this height, row by row."""
        rows, bottom = -(-count // self.columns), 0.5 + _LEGEND_HEIGHT * self.legend
        whole = self.top + rows * height + (rows - 1) * self.down + bottom
        figure = Figure(figsize=(WIDTH, whole))
        grid = figure.add_gridspec(
            rows,
            self.columns,
            left=self.left / WIDTH,
            right=1 - self.right / WIDTH,
            top=1 - self.top / whole,
            bottom=bottom / whole,
            wspace=self.across / self.panel_width,
            hspace=self.down / height,
        )
        first = figure.add_subplot(grid[0])
        shared = {"sharex": first if sharex else None, "sharey": first if sharey else None}
        return figure, [first, *(figure.add_subplot(grid[n], **shared) for n in range(1, count))]


def legend(axes: Axes) -> None:
    """The labels of one panel, in a row under the figure."""
    handles, labels = axes.get_legend_handles_labels()
    axes.figure.legend(handles, labels, loc="lower center", ncols=len(labels), borderaxespad=0.1)


def logarithmic(axes: Axes, values: Floats) -> None:
    """After plotting, make the vertical scale logarithmic if the values span over a decade."""
    axes.grid(axis="y")
    if values.max() <= 10 * values.min():
        return
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))


def spread(count: int, most: int) -> Indices:
    """Up to `most` of `count` indices, from the first to the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
