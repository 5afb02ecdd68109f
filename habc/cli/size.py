"""`habc size`."""

import json
import shutil
import textwrap
from argparse import ArgumentParser
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from habc.cli.common import add_case, loaded
from habc.cli.terminal import columns
from habc.report import facts
from habc.report.wording import counted

_NARROWEST_REASON = 30


def arguments(parser: ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument(
        "--json",
        dest="as_json",
        action="store_true",
        help="print `critical_points` and `layer` as they stand in summary.json",
    )


def size(path: Path, settings: list[str], as_json: bool) -> None:
    with loaded(path, settings) as case:
        from habc.pipeline.run import size

        sized = size(case)
    if as_json:
        print(json.dumps({key: sized[key] for key in ("critical_points", "layer")}, indent=2))
    else:
        print(_explanation(sized))


def _explanation(sized: Mapping[str, Any]) -> str:
    estimate = sized["estimate"]
    cost = f"about {counted(estimate['unknowns'], 'unknown')} and {estimate['memory'] / 1e9:.2g} GB"
    head = [
        ("Boundary", facts.boundary_line(sized)),
        *([("Choice", sized["choice"]["reason"])] if "choice" in sized else []),
        ("Solver", facts.grid_line(sized)),
        *([("Grid error", line)] if (line := facts.accuracy_line(sized)) else []),
        *([("Echo", expected)] if (expected := facts.expected_line(sized)) else []),
        ("Cost", cost),
    ]
    parts = [_wrapped(head, "")]
    if points := facts.critical_rows(sized):
        table = columns([facts.CRITICAL_HEADER, *points], "  ")
        parts.append(f"Critical points: where the wave first meets each open side\n{table}")
    if layer := facts.layer_rows(sized):
        parts.append(f"Layer\n{_wrapped(layer, '  ')}")
    return "\n\n".join(parts)


def _wrapped(rows: facts.Rows, indent: str) -> str:
    """Aligned rows whose last cell, a sentence, is wrapped to the terminal."""
    used = max(map(len, columns([row[:-1] for row in rows], indent).splitlines())) + 4
    width = max(_NARROWEST_REASON, shutil.get_terminal_size((100, 24)).columns - used)
    lines = [
        (*(cell if number == 0 else "" for cell in cells), line)
        for *cells, sentence in rows
        for number, line in enumerate(textwrap.wrap(sentence, width) or [""])
    ]
    return columns(lines, indent)
