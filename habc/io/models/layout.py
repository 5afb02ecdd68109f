"""From the order in which values are stored to axis order, with their spacing."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from habc.arrays import Array, Floats
from habc.case.gridded import Crop, Gridded
from habc.errors import InputError
from habc.geometry import AXIS_NAMES
from habc.io.models.formats.raw import likely_trace_length
from habc.io.models.formats.stored import Stored
from habc.schema.forms import listing

type Size = tuple[float, ...] | None


@dataclass(frozen=True)
class Layout:
    """Stored values seen in axis order, with what the case and the file say of their places."""

    values: Array
    spacing: Mapping[str, float]
    """In m, for the axes on which it is known."""
    uneven: Mapping[str, Floats]
    """The samples' places from 0, for the axes on which they are not evenly spaced."""
    origin: Mapping[str, float]
    """The first sample's place on the axes for which the file states it. z is depth."""
    backwards: str
    """The axes that the file itself says are stored backwards."""
    spacing_hint: str = ""

    @property
    def names(self) -> str:
        return AXIS_NAMES[self.values.ndim]


def dimension_of(given: Gridded, size: Size) -> int | None:
    """The count of axes on which the case's keys agree, or None if they leave it to the file."""
    keys: dict[str, object] = {
        "domain.size": size,
        "shape": given.shape,
        "axes": given.axes,
        "spacing": given.spacing,
    }
    keys["origin"] = None if given.origin == "file" else given.origin
    counts = {key: len(value) for key, value in keys.items() if isinstance(value, tuple | str)}
    if len(set(counts.values())) > 1 or not set(counts.values()) <= AXIS_NAMES.keys():
        told = listing(f"{count} in {key}" for key, count in counts.items())
        raise InputError(f"is given unlike counts of axes: {told}. Give each one entry per axis.")
    return next(iter(counts.values()), None)


def is_profile(stored: Stored, given: Gridded) -> bool:
    """Whether the values depend on depth alone, and so serve in any dimension."""
    axes = given.axes or stored.axes or "".join(stored.coordinates)
    return axes == "z" and stored.values.squeeze().ndim == 1


def arrange(stored: Stored, given: Gridded, size: Size, upward: bool = False) -> Layout:
    """Reshape, transpose and flip. Nothing is copied. `upward` says that the case has heights."""
    vertical = stored.values.squeeze().ndim > 1 or is_profile(stored, given)
    if given.axes == "z":
        given = given.model_copy(update={"axes": "x"})
    dimension = dimension_of(given, size)
    if dimension == 3 and stored.cube and given.axes in (None, stored.cube.axes):
        stored = stored.cube
    stored = _with_dimension(stored, given, dimension)
    names = AXIS_NAMES[stored.values.ndim]
    stored = _renamed(stored, names)
    axes = _stored_axes(stored, given, size)
    values = stored.values.transpose([axes.index(name) for name in names])
    if given.shape and values.shape != given.shape:
        raise InputError(
            f"has the shape {list(values.shape)} in axis order ({', '.join(names)}), not "
            f"{list(given.shape)}. Correct shape or axes, or leave shape out."
        )
    steps, places = dict(stored.spacing), dict(stored.coordinates)
    places = {axes[i]: each for i, each in stored.labels.items() if i < len(axes)} | places
    counts = dict(zip(names, values.shape, strict=True))
    places = {name: each for name, each in places.items() if len(each) == counts.get(name, 0) > 1}
    starts, last = dict(stored.origin), names[-1]
    if vertical and last in places:
        places[last] = places[last] * (
            -1 if _are_heights(places[last], stored, given, upward) else 1
        )
    elif vertical and stored.upward:
        steps, starts = ({a: -x if a == last else x for a, x in d.items()} for d in (steps, starts))
    even = dict.fromkeys(names, True)
    for name, each in places.items():
        steps[name], even[name] = _step_between(each, name, len(names) == 1)
        starts[name] = float(each[0])
    backwards = "".join(name for name in names if steps.get(name, 0) < 0)
    flip = backwards if given.flip is None else given.flip
    flip = flip.replace("z", "x") if vertical and names == "x" else flip
    if not set(flip) <= set(names):
        raise InputError(f'has no axis in flip = "{flip}". Its axes are {listing(names)}.')
    values = np.flip(values, tuple(map(names.index, flip)))

    origin, uneven = {}, {}
    for name in filter(starts.__contains__, names):
        each = places.get(name, starts[name] + steps.get(name, 0) * np.arange(counts[name]))
        each = each[::-1] if name in flip else each
        # A vertical axis that the case turns round was one of heights after all.
        is_turned = vertical and name == last and each[0] > each[-1]
        origin[name] = float(-each[0] if is_turned else each.min())
        if not (even[name] or given.spacing):
            uneven[name] = np.abs(each - each[0])
    if given.spacing:
        steps = dict(zip(names, np.broadcast_to(given.spacing, len(names)).tolist(), strict=True))
    spacing = {name: abs(steps[name]) for name in names if name in steps}
    return Layout(values, spacing, uneven, origin, backwards, stored.spacing_hint)


def spacing_of(layout: Layout, size: Size) -> tuple[float, ...]:
    """On each axis the known spacing, or the one at which the samples span the domain."""
    spacing, counts = (
        dict(layout.spacing),
        dict(zip(layout.names, layout.values.shape, strict=True)),
    )
    if size is not None:
        lengths = dict(zip(layout.names, size, strict=True))
        # A domain that is a part of the model on one axis says nothing about the others.
        if all(_spans(counts[name], step, lengths[name]) for name, step in spacing.items()):
            spacing = {n: lengths[n] / max(1, counts[n] - 1) for n in layout.names} | spacing
    if unknown := [name for name in layout.names if name not in spacing]:
        form = ", ".join(f"{spacing[n]:g}" if n in spacing else f"d{n}" for n in layout.names)
        span = "" if size or spacing else ", or domain.size for the samples to span"
        raise InputError(
            f"does not state its spacing in {listing(unknown)}. {layout.spacing_hint} "
            f"Give spacing = [{form}] in metres{span}.".replace("  ", " ")
        )
    return tuple(spacing[name] for name in layout.names)


def cropped(layout: Layout, crop: Crop) -> tuple[Layout, tuple[int, ...]]:
    """The samples within `crop`, and the index of the first of them."""
    if not crop.given().keys() <= set(layout.names):
        raise InputError(f"has only the axes {listing(layout.names)}. Correct crop.")
    window, uneven, origin = [], dict(layout.uneven), dict(layout.origin)
    steps = spacing_of(layout, None)
    for name, count, step in zip(layout.names, layout.values.shape, steps, strict=True):
        places = layout.uneven.get(name, step * np.arange(count))
        start, end = getattr(crop, name) or (0, places[-1])
        first = int(np.abs(places - start).argmin())
        last = min(count - 1, int(np.searchsorted(places, end - 1e-6 * step)))
        if (last <= first and count > 1) or end > places[-1] + 1.000001 * step:
            raise InputError(
                f"spans 0 to {places[-1]:g} m in {name}, and crop asks for {start:g} to {end:g} m. "
                "Give a rising range within it, in metres."
            )
        # Moving the cut to a sample would shift the model against the sources unseen.
        if abs(places[first] - start) > 1e-3 * step:
            raise InputError(
                f"has no sample at {name} = {start:g} m. Start crop at one, such as "
                f"{places[first]:.10g}."
            )
        window.append(slice(first, last + 1))
        if name in uneven:
            uneven[name] = places[window[-1]] - places[first]
        if name in origin:
            origin[name] += float(places[first])
    values = layout.values[tuple(window)]
    part = dataclasses.replace(layout, values=values, uneven=uneven, origin=origin)
    return part, tuple(piece.start for piece in window)


def _with_dimension(stored: Stored, given: Gridded, dimension: int | None) -> Stored:
    values, shape = stored.values, given.shape
    if values.ndim != dimension and values.squeeze().ndim < values.ndim:
        kept = "".join(a for a, n in zip(stored.axes or "", values.shape, strict=False) if n > 1)
        stored = dataclasses.replace(stored, values=values.squeeze(), axes=kept or None)
        values = stored.values
    if shape and (values.ndim == 1 or values.ndim < len(shape)):
        names = AXIS_NAMES[len(shape)]
        axes = given.axes or (names if stored.in_axis_order or stored.axes else None)
        folded = [shape[names.index(name)] for name in axes or names]
        if math.prod(shape) != values.size:
            raise InputError(_wrong_count(stored, shape, axes or names))
        if axes and (values.ndim == 1 or values.shape[-1] == folded[-1]):
            spacing = {a: h for a, h in stored.spacing.items() if a == "z" or len(shape) == 1}
            values = values.reshape(folded)
            return dataclasses.replace(stored, values=values, axes=axes, spacing=spacing)
    if stored.is_shapeless and dimension != 1:
        length = likely_trace_length(values)
        guess = f"; its values suggest [{values.size // length}, {length}]" if length else ""
        raise InputError(
            f"holds {values.size} raw values and no shape. Give shape in axis order{guess}."
        )
    if values.ndim != (dimension or values.ndim) or values.ndim > 3:
        raise InputError(
            f"holds an array of shape {list(values.shape)}, but the model needs "
            f"{dimension or 'at most 3'} axes. Give shape and axes if its rows run on in another."
        )
    return stored


def _wrong_count(stored: Stored, shape: tuple[int, ...], axes: str) -> str:
    count, names = stored.values.size, AXIS_NAMES[len(shape)]
    mend = "Correct shape; if the file is cut short, copy it again."
    if length := likely_trace_length(stored.values) if axes == "xz" else None:
        mend = f"Its values suggest the shape [{count // length}, {length}]."
    for axis, name in enumerate(names if length in (None, *shape) else ""):
        others = math.prod(shape) // shape[axis]
        if count % others == 0 and len(shape) > 1:
            fitting = [*shape[:axis], count // others, *shape[axis + 1 :]]
            rest = " × ".join(map(str, shape[:axis] + shape[axis + 1 :]))
            where = listing(["depth" if n == "z" else n for n in names if n != name])
            mend = f"With {rest} samples in {where}, the shape is {fitting}."
            break
    return (
        f"holds {count} {stored.values.dtype.name} values, but shape {list(shape)} needs "
        f"{math.prod(shape)}. {mend}"
    )


def _renamed(stored: Stored, names: str) -> Stored:
    """A file may call the one axis of a bar z, and the second axis of a section y."""
    own = "".join(sorted(stored.axes or stored.coordinates))
    if len(own) != len(names) or own == names:
        return stored
    table = str.maketrans(own, names)
    return dataclasses.replace(
        stored,
        axes=stored.axes and stored.axes.translate(table),
        spacing={a.translate(table): h for a, h in stored.spacing.items() if a in own},
        origin={a.translate(table): start for a, start in stored.origin.items() if a in own},
        coordinates={a.translate(table): places for a, places in stored.coordinates.items()},
    )


def _stored_axes(stored: Stored, given: Gridded, size: Size) -> str:
    """As the case or the file says, or else the only order that fits what they say."""
    shape = stored.values.shape
    names = AXIS_NAMES[len(shape)]
    if axes := given.axes or stored.axes:
        return axes

    def counts(order: str) -> tuple[int, ...]:
        return tuple(shape[order.index(name)] for name in names)

    orders = ["".join(order) for order in permutations(names)]
    orders = [order for order in orders if given.shape in (None, counts(order))] or [names]
    for name, places in stored.coordinates.items():
        orders = [o for o in orders if name in o and shape[o.index(name)] == len(places)] or orders
    if stored.in_axis_order and names in orders:
        return names
    if size and given.spacing and not given.crop:
        steps = np.broadcast_to(given.spacing, len(names))
        orders = [
            order for order in orders if all(map(_spans, counts(order), steps, size))
        ] or orders
    if len(orders) > 1:
        rows = 'axes = "zx" if it has a row for each depth, or "xz" for each x'
        cube = 'axes, the slowest first, such as "xyz" or "zyx"'
        raise InputError(
            f"holds {' × '.join(map(str, shape))} values, and does not state which axis is depth. "
            f"Give {rows if len(shape) == 2 else cube}."
        )
    return orders[0]


def _spans(count: int, step: float, length: float) -> bool:
    """Whether a length ends at the last sample, or up to one spacing past it."""
    return count - 1.001 <= length / step <= count + 0.001


def _are_heights(places: Floats, stored: Stored, given: Gridded, upward: bool) -> bool:
    """As the file says, or else as the case counts. Places below zero are those under a surface."""
    if stored.upward is None and (upward or given.origin == "file"):
        return upward
    # Negative "depths" are a common way to write heights.
    return bool(stored.upward or (places.sum() < 0 and given.origin != "file"))


def _step_between(places: Floats, name: str, may_jump: bool) -> tuple[float, bool]:
    """The step, negative if the axis runs backwards; and whether it is even."""
    gaps = np.diff(places)
    gaps = gaps[gaps != 0] if may_jump and gaps.any() else gaps
    if not np.isfinite(places).all() or not ((gaps > 0).all() or (gaps < 0).all()):
        raise InputError(f"has coordinates in {name} that neither rise nor fall. Sort them.")
    if np.abs(places - np.linspace(places[0], places[-1], len(places))).max() < 0.01 * abs(gaps[0]):
        return float(gaps.mean()), True
    # The finest gap keeps every feature, within a bound on the count of samples.
    span = float(np.ptp(places))
    count = min(round(span / np.abs(gaps).min()), max(1000, 8 * len(places)))
    return math.copysign(span / count, gaps[0]), False
