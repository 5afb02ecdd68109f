"""The files of a finished sweep: its plot of error against cost, and its page."""

import re
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from habc.io.tables import atomic, write_text
from habc.report.page import Code, Picture, Section, Table, render
from habc.report.style import COLOURS, GREY, INK, literal, new_figure, png, styled
from habc.report.wording import counted
from habc.studies.sweep.study import Row, Study, show

_COSTS = {
    "work": "estimated work (bare Sommerfeld = 1)",
    "stepping": "measured stepping (s)",
    "unknowns": "unknowns",
}
_MARKERS = "osD^vP<>X"
_FILLS = ("full", "none", "left", "top")
"""By method, since the same boundary is another thing with another solver."""
_MOST_GROUPS = 12
# An exact boundary, at 1e-28 or at 0, would squeeze all the others into a strip.
_LOWEST_DRAWN = 1e-14


def write_products(study: Study, folder: Path, title: str) -> None:
    picture = plot(study)
    with atomic(folder / "tradeoff.png") as draft:
        draft.write_bytes(picture)
    write_text(folder / "report.html", page(study, title, picture))


@styled()
def plot(study: Study) -> bytes:
    """`boundary_integral` against two measures of cost, as a PNG."""
    figure = new_figure(4.4)
    first, second = figure.subplots(1, 2, sharey=True)
    key, groups = _groups(study)
    methods = list(dict.fromkeys(row.get("solver.method") for row in study.ranked()))
    other = "stepping" if study.cost == "work" else "unknowns"
    for axes, cost in ((first, study.cost), (second, other)):
        for (name, rows), colour, marker in zip(
            groups.items(), cycle(COLOURS), cycle(_MARKERS), strict=False
        ):
            for method, fill in zip(methods, _FILLS, strict=False):
                if own := [row for row in rows if row.get("solver.method") == method]:
                    label = literal(f"{name}, {method}" if len(methods) > 1 else name)
                    style = {"color": colour, "ms": 5, "mew": 0.8, "fillstyle": fill}
                    axes.plot(*_points(own, cost), marker, label=label, **style)
        axes.set(xlabel=_COSTS[cost], yscale="log")
        axes.grid(True)
        _scale_cost(axes, [row[cost] for row in study.ranked()])
    _mark_tradeoffs(first, study)
    floored = any(row["boundary_integral"] < _LOWEST_DRAWN for row in study.ranked())
    first.set_ylabel("boundary_integral" + f" (drawn no lower than {_LOWEST_DRAWN:g})" * floored)
    handles, labels = first.get_legend_handles_labels()
    figure.legend(handles, labels, title=literal(key), loc="outside right upper", alignment="left")
    return png(figure)


def page(study: Study, title: str, picture: bytes) -> str:
    header, rows = study.table()
    # A browser would break the line at an exponent's hyphen.
    rows = [[re.sub(r"(?<=\de)-(?=\d+$)", "−", cell) for cell in row] for row in rows]
    headlines = {"Runs": str(len(study.rows))}
    if study.failures:
        headlines["Failed"] = str(len(study.failures))
    failures = [[study.label(row), row["failure"]] for row in study.failures]
    sections = [Section("Failed runs", [Table(["run", "reason"], failures)] if failures else [])]
    if (best := study.best) is not None:
        headlines["Lowest boundary_integral"] = f"{best['boundary_integral']:.2e}"
        starred = [index for index, row in enumerate(rows) if row[0].endswith("*")]
        caption = (
            "Each point is a run. A ring marks a best trade-off, which no cheaper run matches; "
            "its number is the run's rank."
        )
        sections = [
            Section("Error against cost", [Picture(picture, caption)]),
            Section(
                "Ranking",
                [
                    "Errors are fractions of the reference's energy. A star marks a best "
                    "trade-off. results.csv has every column.",
                    Table(header, rows, starred),
                ],
            ),
            *sections,
            Section("Boundaries of the best trade-offs", [Code(study.lines())]),
        ]
    subtitle = f"{counted(len(study.rows), 'run')} over {', '.join(study.short_keys) or 'one case'}"
    return render(title, subtitle, headlines, sections, study.warnings())


def _groups(study: Study) -> tuple[str, dict[str, list[Row]]]:
    """The key that colours the points, and the rows by its value: the first with a few values."""
    keys = sorted(study.keys, key=lambda key: key != "boundary.kind")
    for key in (key for key in keys if key != "solver.method"):
        groups: dict[str, list[Row]] = {}
        for row in study.rows:
            if row["failure"] is None:
                groups.setdefault(show(row[key])[:30] or "not set", []).append(row)
        if 1 < len(groups) <= _MOST_GROUPS:
            return key, groups
    return "", {"run": study.ranked()}


def _points(rows: Sequence[Row], cost: str) -> tuple[list[float], list[float]]:
    errors = [max(row["boundary_integral"], _LOWEST_DRAWN) for row in rows]
    return [row[cost] for row in rows], errors


def _scale_cost(axes: Axes, costs: Sequence[float]) -> None:
    if costs and max(costs) > 8 * min(costs) > 0:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.locator_params(axis="x", nbins=5)


def _mark_tradeoffs(axes: Axes, study: Study) -> None:
    front = study.tradeoffs()
    costs, errors = _points(front, study.cost)
    axes.step(costs, errors, where="post", color=GREY, lw=0.8, zorder=1)
    axes.plot(costs, errors, "o", ms=10, mfc="none", mec=INK, mew=0.8, label="best trade-off")
    axes.margins(x=0.09, y=0.07)
    for row, *point in zip(front, costs, errors, strict=True):
        label = str(study.rank(row))
        axes.annotate(label, point, (-6, -6), textcoords="offset points", ha="right", va="top")
