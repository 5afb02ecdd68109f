"""`habc inspect`."""

import textwrap
from argparse import ArgumentParser
from pathlib import Path
from typing import TYPE_CHECKING

from habc.cli.common import add_settings, split_setting
from habc.cli.terminal import columns, speaks
from habc.errors import InputError

if TYPE_CHECKING:
    from habc.io.models.inspection import Inspection

_MOST_DRAWN = 1500
"""Samples on an axis of the picture."""


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("path", metavar="FILE", type=Path, help="a model file in any format")
    add_settings(parser, "a key of the grid, as in spacing=12.5, unit=km/s or axes=zx; repeatable")
    parser.add_argument(
        "--as",
        dest="name",
        choices=("speed", "density", "quality", "shear_speed"),
        default="speed",
        help="the property that the file holds (default: %(default)s)",
    )
    parser.add_argument(
        "--picture", metavar="PNG", type=Path, help="where to draw it (default: results/FILE.png)"
    )


def inspect(path: Path, settings: list[str], name: str, picture: Path | None) -> None:
    from habc.case.case import with_changes
    from habc.case.files import parse_value
    from habc.case.gridded import Gridded
    from habc.case.writing import inline
    from habc.io.models.inspection import inspect_file
    from habc.schema.refusals import about, validated

    if path.suffix.lower() == ".toml":
        raise InputError(f"{path}: is a case. Name its model file, or try `habc size {path}`.")
    if picture and picture.suffix.lower() != ".png":
        raise InputError(f"--picture: {picture} is no PNG file. End its name in .png.")
    pairs = [split_setting("--set", text) for text in settings]
    changes = {key.removeprefix(f"medium.{name}."): parse_value(value) for key, value in pairs}
    with about("--set"):
        given = validated(Gridded, with_changes({"file": path}, changes))
    with about(f"{path}:"):
        found = inspect_file(given, name)

    keys = found.given.model_dump(exclude_none=True) | {"file": str(path)}
    picture = picture or Path("results", f"{path.name}.png")
    rows = [*_facts(found, name), ("Case line", f"{name} = {inline(keys, Path())}")]
    if found.guessed:
        rows.append(("Guessed", f"{', '.join(found.guessed)}: check against the picture"))
    print(columns([*rows, ("Picture", picture)]))
    for remark in found.remarks:
        print("\n" + textwrap.fill(f"{path.name} {remark}", 100, break_on_hyphens=False))
    if speaks():
        _draw(found, _label(found, name), picture)


def _facts(found: "Inspection", name: str) -> list[tuple[str, str]]:
    import numpy as np

    def product(numbers: tuple[float, ...]) -> str:
        return " × ".join(f"{number:.8g}" for number in numbers)

    stored, values = found.stored, found.values
    names = _axis_names(found)
    rows = [
        ("Format", stored.description),
        ("Stored", f"{product(stored.values.shape)} values of {stored.values.dtype.name}"),
        ("Shape", f"{product(values.shape)} in ({', '.join(names)})"),
    ]
    if found.grid:
        is_even = found.grid.depths is None
        rows.append(("Spacing", f"{product(found.grid.spacing)} m" if is_even else "uneven"))
        rows.append(("Extent", f"{product(found.grid.extent)} m"))
    if origin := found.layout.origin:
        named = dict(zip(found.layout.names, names.replace("z", "d"), strict=True))
        places = (f"{named[a].replace('d', 'depth')} = {x + 0.0:.10g}" for a, x in origin.items())
        use = '; a case uses it with origin = "file"' if any(origin.values()) else ""
        rows.append(("Origin", f"{', '.join(places)} m{use}"))
    if (finite := values[np.isfinite(values)]).size:
        with np.errstate(over="ignore"):
            span = f"{finite.min():g} to {finite.max():g}, mean {finite.mean(dtype=float):.7g}"
        rows.append(("Values", f"{span}: {_label(found, name)}"))
    return rows


def _axis_names(found: "Inspection") -> str:
    from habc.io.models.layout import is_profile

    return "z" if is_profile(found.stored, found.given) else found.layout.names


def _label(found: "Inspection", name: str) -> str:
    from habc.case.gridded import UNITS

    if found.grid is None:
        return "as stored"
    return " in ".join([name.replace("_", " "), *list(UNITS[name])[:1]])


def _draw(found: "Inspection", label: str, path: Path) -> None:
    """A curve, a section, or the three middle sections of a cube."""
    import numpy as np

    from habc.io.tables import atomic
    from habc.report.style import WIDTH, literal, new_figure, png, styled

    strides = [1 + count // _MOST_DRAWN for count in found.values.shape]
    with np.errstate(invalid="ignore"):
        values = found.values[tuple(slice(None, None, step) for step in strides)].astype(float)
        values = np.ma.masked_where(~(np.abs(values) < 1e100), values)
    steps = np.multiply(strides, found.grid.spacing if found.grid else 1)
    titles = [f"{axis} ({'m' if found.grid else 'sample'})" for axis in _axis_names(found)]
    lengths = steps * values.shape
    sections = {1: [], 2: [(0, 1)], 3: [(0, 2), (1, 2), (0, 1)]}[values.ndim]
    height = 0.8 * WIDTH * lengths[-1] / lengths[0] if values.ndim == 2 else 2.5
    with styled():
        figure = new_figure(float(np.clip(height, 1.5, 6)) + 0.9)
        figure.suptitle(literal(Path(str(found.given.file)).name))
        panels = figure.subplots(1, max(1, len(sections)), squeeze=False)[0]
        if not sections:
            depths = found.grid.depths if found.grid else None
            places = steps[0] * np.arange(len(values)) if depths is None else depths[:: strides[0]]
            panels[0].plot(places, values)
            panels[0].set(xlabel=titles[0], ylabel=label)
        for panel, (across, down) in zip(panels, sections, strict=False):
            cut = [
                slice(None) if i in (across, down) else n // 2 for i, n in enumerate(values.shape)
            ]
            start, end = -steps / 2, lengths - steps / 2
            extent = (start[across], end[across], end[down], start[down])
            low, high = (values.min(), values.max()) if values.count() else (0, 1)
            image = panel.imshow(
                values[tuple(cut)].T, extent=extent, aspect="auto", clim=(low, high)
            )
            panel.set(xlabel=titles[across], ylabel=titles[down])
        if sections:
            figure.colorbar(image, ax=panels, label=label)
        content = png(figure)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic(path) as draft:
            draft.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"--picture: cannot write {path} ({error.strerror}). Give another."
        ) from None
