"""A gridded property of a case, read and checked."""

import numpy as np

from habc.arrays import Floats
from habc.case.gridded import Gridded
from habc.errors import InputError, warn
from habc.io.models.formats import read_stored
from habc.io.models.formats.raw import likely_trace_length, roughness
from habc.io.models.formats.stored import Stored, check_fits
from habc.io.models.layout import Layout, Size, arrange, cropped, dimension_of, spacing_of
from habc.io.models.locating import locate
from habc.io.models.values import check_unit, in_si_units
from habc.model.grid import Grid
from habc.schema.refusals import about

_CLEAR_TREND = 1.5
"""A ratio of the speeds at two ends of a model that is unlikely to be chance."""


def read_grid(name: str, given: Gridded, size: Size) -> Grid:
    """The property `name` in SI units and axis order, on a grid that covers a domain of `size`."""
    subject = f"medium.{name}: {given.file.name if given.file else 'the array'}"
    with about(subject):
        if given.values is None:
            stored = read_stored(locate(given), given, name)
        else:
            stored = Stored(given.values, "array", in_axis_order=True)
        grid = interpret(stored, name, given, size)
        _check_covers(grid, size, stored.in_axis_order and not given.axes)
    if given.file:
        for doubt in doubts(stored, grid.values, name, given, size):
            warn(f"{subject} {doubt}")
    return grid


def interpret(stored: Stored, name: str, given: Gridded, size: Size) -> Grid:
    """Apply what the case and the file say. Wrong values are refused before anything is asked."""
    layout, first = arrange(stored, given, size), None
    if given.crop:
        layout, first = cropped(layout, given.crop)
    values = in_si_units(layout.values, name, given.unit or stored.unit, first)
    if given.file:
        check_unit(values, name, given.unit, stored.unit)
    spacing = spacing_of(layout, size)
    values = _evened(values, layout, spacing)
    if given.file:
        # The file may change or vanish during the run.
        values = np.array(values)
    values.flags.writeable = False
    return Grid(values, spacing)


def doubts(stored: Stored, values: Floats, name: str, given: Gridded, size: Size) -> list[str]:
    """Signs that a file was read as it was described, but not as it was meant."""
    found = []
    if stored.cube and dimension_of(given, size) is None:
        found.append(
            f"numbers its traces as a cube of {list(stored.cube.values.shape)}, and is read as "
            "one line. Give shape, with two or three counts, to say which is meant."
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
        if top > _CLEAR_TREND * bottom and given.flip is None and "z" not in stored.coordinates:
            found.append(
                f"falls from about {top:.0f} m/s at the top to {bottom:.0f} at the bottom. Give "
                'flip = "z" if it is stored bottom first, or flip = "" if it is right.'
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


def _check_covers(grid: Grid, size: Size, may_be_transposed: bool) -> None:
    def covers(shape: tuple[int, ...]) -> bool:
        return size is None or bool(np.all(np.divide(size, grid.spacing) <= np.add(shape, 1e-3)))

    if size and not covers(grid.values.shape):
        mend = "Make the domain smaller, or correct spacing."
        if may_be_transposed and len(size) == 2 and covers(grid.values.shape[::-1]):
            mend = 'If its first axis is depth, give axes = "zx"; else correct spacing or the size.'
        spans, needed = (" × ".join(f"{x:g}" for x in each) for each in (grid.extent, size))
        raise InputError(
            f"spans {spans} m, and the domain (domain.size) is {needed} m; it may end at most one "
            f"spacing past the last sample. {mend}"
        )
