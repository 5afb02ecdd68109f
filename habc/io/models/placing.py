"""Where a grid lies against the domain."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from habc.arrays import Floats
from habc.case.gridded import Gridded
from habc.errors import InputError
from habc.geometry import Frame
from habc.io.models.layout import Layout
from habc.model.grid import Grid


@dataclass(frozen=True)
class Site:
    """What the case says of the domain before any model is read."""

    size: tuple[float, ...] | None = None
    corner: tuple[float, ...] | None = None
    """Its lowest coordinates, as the user counts them."""
    upward: bool = False

    def filled_by(self, grid: Grid, given: Gridded, layout: Layout) -> "Site":
        """With the size, and the corner, of the first grid where the case gives none."""
        if self.size is not None:
            return self
        extent, upward = np.array(grid.extent), self.upward
        if self.corner is not None and len(self.corner) != len(extent):
            raise InputError(
                f"has {len(extent)} axes, and domain.origin {len(self.corner)}. Give domain.size, "
                "or one coordinate for each axis."
            )
        low: Floats = np.zeros(len(extent))
        if given.origin == "file":
            low = _stated(layout)
            low[-1] = -low[-1] - extent[-1] if upward else low[-1]
        elif given.origin is not None:
            low += given.origin
        corner = low if self.corner is None else np.array(self.corner)
        size = low + extent - corner
        # A grid that only starts at 0 for want of an origin is reported as it is placed.
        size = extent if (size <= 0).any() or (upward and given.origin is None) else size
        return Site(tuple(size.tolist()), tuple(corner.tolist()), upward)

    @property
    def frame(self) -> Frame:
        assert self.size is not None
        return Frame.of_box(self.corner or (0.0,) * len(self.size), self.size, self.upward)

    def vertical(self) -> "Site":
        """Its last axis alone."""
        return Site(self.size and self.size[-1:], self.corner and self.corner[-1:], self.upward)


def placed(grid: Grid, given: Gridded, layout: Layout, site: Site, is_profile: bool) -> Grid:
    """With its first sample's place, from the domain's top left corner."""
    domain = _top_left(site)
    if given.origin == "file":
        start = _stated(layout)
    elif given.origin is not None:
        start = np.zeros(len(domain)) + given.origin
        if site.upward:
            # The grid hangs from that height or stands on it: only one can put it on the domain.
            assert site.size is not None
            stands = -start[-1] > domain[-1] + site.size[-1] / 2
            start[-1] = -start[-1] - stands * grid.extent[-1]
    else:
        start = np.where([name in layout.spacing for name in layout.names], 0.0, domain)
        # Nothing is known above the first sample, so it lies no lower than the domain's top.
        start[-1] = min(start[-1], domain[-1]) if site.upward else start[-1]
        start[-1] += max(0, layout.origin.get("x", 0)) if is_profile else 0
    return dataclasses.replace(grid, origin=tuple((start - domain).tolist()))


def dropped_origin(grid: Grid, given: Gridded, layout: Layout, site: Site) -> list[str]:
    """A doubt, if the file states an origin that is not used."""
    if given.origin is not None:
        return []
    used, slack = grid.start + _top_left(site), 1e-3 * np.array(grid.spacing)
    stated = np.array([layout.origin.get(n, x) for n, x in zip(layout.names, used, strict=True)])
    same = np.abs(stated - used) <= slack
    # Heights may count from the model's bottom as well as from its top.
    same[-1] |= min(abs(stated[-1]), abs(stated[-1] + grid.extent[-1])) <= slack[-1]
    if same.all() or (given.crop and _starts_at_zero(stated, given, layout, slack)):
        return []
    return [
        f"states the origin {_shown(stated, site)}, and is placed at {_shown(used, site)}. Give "
        f'origin = "file" to use its own, or origin = {_shown(used, site)} if that is meant.'
    ]


def check_covers(
    grid: Grid, given: Gridded, layout: Layout, site: Site, may_be_transposed: bool
) -> list[str]:
    """Refuse a grid that ends before the domain does, and doubt one that starts after it."""
    size, domain = np.array(site.size), _top_left(site)
    slack = 1.001 * np.array(grid.spacing)

    def covers(start: Floats, extent: Floats) -> bool:
        return bool(((start <= slack) & (start + extent + slack >= size)).all())

    start, extent = grid.start, np.array(grid.extent)
    if covers(start, extent):
        return []
    spans, needed = (_ranges(a, a + b, site) for a, b in ((start + domain, extent), (domain, size)))
    transposed = np.subtract(grid.values.shape[::-1], 1) * grid.spacing
    mend = "Make the domain smaller, or correct spacing."
    if grid.depths is not None:
        mend = "Add rows to the profile, name their unit as in `depth (km)`, or shrink the domain."
    if covers(0 * start, extent):
        stated = np.array([layout.origin.get(name, 0) for name in layout.names])
        corner = start + domain
        corner[-1] += extent[-1] * site.upward
        mend = f"Give origin = {_shown(domain, site)} to start it at the domain's corner."
        if given.origin is None and layout.origin and covers(stated - domain, extent):
            mend = 'Give origin = "file" to put it where it says that it lies.'
        elif given.origin is not None and site.corner is None:
            mend = f"Give domain.origin = {_shown(corner, site)} to start the domain with it."
    elif may_be_transposed and len(size) == 2 and covers(start, transposed):
        mend = 'If its first axis is depth, give axes = "zx"; else correct spacing or the size.'
    if (start + extent + slack >= size).all() and (start < size).all():
        return [
            f"spans {spans} m and the domain {needed} m, so its first samples stand for all "
            f"before them. {mend}"
        ]
    raise InputError(
        f"spans {spans} m, and the domain is {needed} m; it may end at most one spacing past the "
        f"last sample. {mend}"
    )


def _stated(layout: Layout) -> Floats:
    """The file's origin. Without a word on depth, it starts at the surface."""
    if not layout.origin or not set(layout.names[:-1]) <= layout.origin.keys():
        raise InputError('states no origin along its axes. Give numbers for origin = "file".')
    return np.array([layout.origin.get(name, 0.0) for name in layout.names])


def _starts_at_zero(stated: Floats, given: Gridded, layout: Layout, slack: Floats) -> bool:
    cuts = [(getattr(given.crop, name) or (0,))[0] for name in layout.names]
    known = [name in layout.origin for name in layout.names]
    return bool((np.abs(stated - cuts) <= slack)[known].all())


def _top_left(site: Site) -> Floats:
    """The domain's first corner with z as depth."""
    return np.multiply(site.frame.origin, site.frame.signs)


def _shown(place: Floats, site: Site) -> str:
    return "[" + ", ".join(f"{x + 0.0:.10g}" for x in place * site.frame.signs) + "]"


def _ranges(low: Floats, high: Floats, site: Site) -> str:
    ends = np.sort(np.array([low, high]) * site.frame.signs, axis=0) + 0.0
    return " × ".join(f"[{a:.10g}, {b:.10g}]" if a else f"{b:.10g}" for a, b in ends.T)
