"""A gridded property of a case, read and checked."""

import dataclasses

import numpy as np

from habc.arrays import Floats
from habc.case.gridded import Gridded
from habc.errors import warn
from habc.io.models.formats import read_stored
from habc.io.models.formats.opening import unpacked
from habc.io.models.formats.raw import likely_trace_length, roughness
from habc.io.models.formats.stored import Stored, check_fits
from habc.io.models.layout import (
    Layout,
    Size,
    arrange,
    cropped,
    dimension_of,
    is_profile,
    spacing_of,
)
from habc.io.models.locating import locate
from habc.io.models.placing import Site, check_covers, dropped_origin, placed
from habc.io.models.values import check_unit, in_si_units, unit_of
from habc.model.grid import Grid
from habc.schema.refusals import about
from habc.text.names import PROPERTY_WORDS, words_of

_CLEAR_TREND = 1.5
"""A ratio of the speeds at two ends of a model that is unlikely to be chance."""


def read_grid(name: str, given: Gridded, site: Site, vacuum: bool = False) -> tuple[Grid, Site]:
    """The property `name` in SI units and axis order, on a grid that covers the domain; and the
    domain, which is the grid's own where the case gives no size. With `vacuum` it may be 0."""
    subject = f"medium.{name}: {given.file.name if given.file else 'the array'}"
    with about(subject):
        if given.values is None:
            with unpacked(locate(given)) as path:
                stored = read_stored(path, given, name)
        else:
            stored = Stored(given.values, "array", in_axis_order=True)
        domain = site.size or ()
        as_profile = len(domain) > 1 and is_profile(stored, given)
        along = site.vertical() if as_profile else site
        given = _for_depth_alone(given) if as_profile else given
        grid, layout = interpret(stored, name, given, along.size, site.upward, vacuum)
        along = along.filled_by(grid, given, layout)
        grid = placed(grid, given, layout, along, as_profile)
        found = check_covers(grid, given, layout, along, stored.in_axis_order and not given.axes)
    if given.file:
        found += [] if as_profile else dropped_origin(grid, given, layout, along)
        found += doubts(stored, layout, grid.values, name, given, along.size if site.size else None)
    for doubt in found:
        warn(f"{subject} {doubt}")
    return (_spread(grid, domain), site) if as_profile else (grid, along)


def interpret(
    stored: Stored,
    name: str,
    given: Gridded,
    size: Size,
    upward: bool = False,
    vacuum: bool = False,
) -> tuple[Grid, Layout]:
    """Apply what the case and the file say. Wrong values are refused before anything is asked."""
    layout, first = arrange(stored, given, size, upward), None
    if given.crop:
        layout, first = cropped(layout, given.crop)
    values = in_si_units(layout.values, name, given.unit or stored.unit, first, vacuum)
    if given.file:
        unit_of(stored, name, given.unit)
        check_unit(values, name, given.unit, stored.unit)
    spacing = spacing_of(layout, size)
    depths = layout.uneven.get("x") if values.ndim == 1 else None
    values = _evened(values, layout, spacing) if depths is None else values
    if given.file and np.may_share_memory(values, layout.values):
        # The file may change or vanish during the run.
        values = np.array(values)
    values.flags.writeable = False
    return Grid(values, spacing, depths=depths), layout


def _for_depth_alone(given: Gridded) -> Gridded:
    """The keys of a profile, as those of a 1-D model."""
    lists = {k: v[-1:] for k in ("spacing", "origin") if isinstance(v := getattr(given, k), tuple)}
    crop = given.crop and type(given.crop)(x=given.crop.z)
    return given.model_copy(update=lists | {"crop": crop})


def _spread(profile: Grid, size: tuple[float, ...]) -> Grid:
    """A profile at every place of a domain."""
    across = size[:-1]
    return dataclasses.replace(
        profile,
        values=np.tile(profile.values, (2,) * len(across) + (1,)),
        spacing=across + profile.spacing,
        origin=(0.0,) * len(across) + profile.origin,
    )


def doubts(
    stored: Stored, layout: Layout, values: Floats, name: str, given: Gridded, size: Size
) -> list[str]:
    """Signs that a file was read as it was described, but not as it was meant."""
    found = []
    if stored.cube and dimension_of(given, size) is None:
        found.append(
            f"numbers its traces as a cube of {list(stored.cube.values.shape)}, and is read as "
            "one line. Give shape, with two or three counts, to say which is meant."
        )
    own = set(words_of(stored.name))
    other = [key for key, words in PROPERTY_WORDS.items() if own.intersection(words)]
    if other and name not in other and not given.dataset:
        found.append(
            f'calls its values "{stored.name}", which names {other[0].replace("_", " ")}. Check '
            f'the file, and give dataset = "{stored.name}" if it is right.'
        )
    if size and layout.spacing_hint and len(layout.spacing) < values.ndim:
        found.append(
            f"is stretched to span the domain. {layout.spacing_hint} Give spacing in metres."
        )
    if given.flip and (left_out := set(layout.backwards) - set(given.flip)) and values.ndim > 1:
        found.append(
            f'says that it runs backwards in {min(left_out)}, which flip = "{given.flip}" '
            f'overrides. Give flip = "{"".join(sorted({*given.flip, *left_out}))}" to keep that.'
        )
    if values.ndim == 1 or given.crop:
        return found
    if stored.values.ndim == 1 and given.shape and not given.axes:
        length, likely = given.shape[-1], likely_trace_length(stored.values)
        differs = likely and likely % length and length < stored.values.size
        if (
            likely
            and differs
            and roughness(stored.values, length) > 3 * roughness(stored.values, likely)
        ):
            return [
                f"looks scrambled with shape {list(given.shape)}: its values repeat every {likely} "
                f"samples, not every {length}. Correct shape, or give axes."
            ]
    if name == "speed":
        top, bottom = _ends(values, -1)
        left, right = _ends(values, 0)
        places = stored.coordinates.get("z")
        is_said = places is not None and (
            stored.upward or (stored.upward is False and places.min() >= 0)
        )
        if top > _CLEAR_TREND * bottom and given.flip is None and not is_said:
            turned, kept = (
                "".join(sorted(set(layout.backwards) ^ extra)) for extra in ({"z"}, set())
            )
            found.append(
                f"falls from about {top:.0f} m/s at the top to {bottom:.0f} at the bottom. Give "
                f'flip = "{turned}" if it is upside down, as where its z is height, or '
                f'flip = "{kept}" if it is right.'
            )
        level = max(top, bottom) < 1.25 * min(top, bottom)
        if stored.in_axis_order and not given.axes and level and right > _CLEAR_TREND * left:
            names = "xz" if values.ndim == 2 else "xyz"
            found.append(
                f'rises along x and not with depth. Give axes = "{names[::-1]}" if its first axis '
                f'is depth, or axes = "{names}" if it is right.'
            )
    return found


def _ends(values: Floats, axis: int) -> tuple[float, float]:
    """The mean of the first and of the last tenth along an axis."""
    along = np.moveaxis(values, axis, 0)
    tenth = max(1, len(along) // 10)
    return float(along[:tenth].mean()), float(along[-tenth:].mean())


def _evened(values: Floats, layout: Layout, spacing: tuple[float, ...]) -> Floats:
    """Resample the axes on which the samples are unevenly spaced."""
    for name, places in layout.uneven.items():
        axis = layout.names.index(name)
        even = spacing[axis] * np.arange(round(places[-1] / spacing[axis]) + 1)
        check_fits(8 * values.size * len(even) / len(places))
        values = np.apply_along_axis(
            lambda line, a=even, b=places: np.interp(a, b, line), axis, values
        )
    return np.ascontiguousarray(values)
