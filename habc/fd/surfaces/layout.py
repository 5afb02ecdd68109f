"""All the surfaces of a model on one grid, each with the best treatment that it allows."""

from collections.abc import Collection
from functools import cached_property, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt, maximum_filter, minimum_filter

from habc.arrays import Floats, Indices, Mask
from habc.fd.grid import NODES, Half, NodeGrid
from habc.fd.sampling import on_grid
from habc.fd.scheme import Component
from habc.fd.stencils import staggered_difference
from habc.fd.surfaces.closure import depth
from habc.fd.surfaces.contacts import Contacts
from habc.fd.surfaces.cut_cells import CutCells
from habc.fd.surfaces.line import Line, Plane, fits, has_room
from habc.fd.surfaces.patches import Patch, slabs
from habc.fd.surfaces.welds import with_welds
from habc.kernels.engine.fields import Field
from habc.kernels.engine.sweep import Action
from habc.model.averaging import cell_averages
from habc.model.bedding import flat_jumps
from habc.model.extension import ExtendedModel
from habc.model.phases import Phase, may_have_contacts
from habc.model.slanted import Quantity

# A liquid's last face, against a gas, must keep some mass.
_FURTHEST_OFFSET = 0.25


class Treatment(NamedTuple):
    order: int
    closes_sides: bool
    """Whether the free sides of a solid get closures, where there is room, or are mirrors."""
    rough: bool
    """For a longer stable step: rough cut cells, and no welds or elements."""

    @property
    def follows_beds(self) -> bool:
        return self.order > 2 and not self.rough


class Surfaces:
    """If all contacts are flat and parallel to a side, the differences end on them, and else they
    get cut cells. Without those, the differences also end on the flat jumps between solids, the
    welds. A free side gets a closure if it is all solid, and else stays a mirror.

    What is chosen depends on the domain alone, so every boundary with the straight extension has
    the same scheme there. The ranks choose together.
    """

    def __init__(self, grid: NodeGrid, model: ExtendedModel, treatment: Treatment) -> None:
        self.grid, self.order, self._treatment = grid, treatment.order, treatment
        self.contacts = Contacts(grid, model, margin=self.order // 2 + 10)
        self.phases: Indices = np.full((1,) * len(grid.axes), Phase.SOLID)
        """At the nodes."""
        self._patches: dict[tuple[Half, int], tuple[list[Patch], list[Patch]]] = {}
        if may_have_contacts(model.model):
            self.phases = self.contacts.on_grid(self.contacts.phases)
        elif model.model.limits("shear_speed")[1] == 0:
            self.phases[...] = Phase.LIQUID
        self.has_contacts = any(grid.partition.gather(self.phases.size > 1))
        planes = self._with_contacts() if self.has_contacts else None
        self.is_cut = self.has_contacts and planes is None
        planes = planes or [self._with_ends(axis, []) for axis in grid.axes]
        # The circular extension would put fast beds on the crowded points of slow ones.
        if treatment.follows_beds and not self.is_cut and model.origin is None:
            jumps = flat_jumps(model, grid.spacing[-1])
            planes[-1] = with_welds(planes[-1], jumps, grid.spacing[-1], self.order)
        self._lines = {
            axis: Line(grid.entire.cells[axis], self.order, along)
            for axis, along in enumerate(planes)
            if any(plane.is_closed for plane in along)
        }
        self.closed_sides = [s for s in grid.sides if planes[s.axis][-s.high].kind == "free"]
        self.planes = planes
        self.welds = [plane for plane in planes[-1] if plane.kind == "weld"]
        """Along the last axis, which the ranks do not divide."""

    @cached_property
    def cut_cells(self) -> CutCells | None:
        is_crossed = self.is_cut and self.contacts.phases.size > 1
        return CutCells(self.contacts, self.order, self._treatment.rough) if is_crossed else None

    def _with_contacts(self) -> list[list[Plane]] | None:
        """The planes along each axis, if the contacts can all be such."""
        found = self.grid.partition.gather(self._flat_contacts())
        if None in found:
            return None
        contacts = {place: offset for each in found for place, offset in (each or {}).items()}
        normal, *others = {axis for axis, _ in contacts}
        inner = sorted(Plane(2 * face + 1, "contact", by) for (_, face), by in contacts.items())
        planes = [self._with_ends(axis, inner * (axis == normal)) for axis in self.grid.axes]
        test = fits if self._treatment.follows_beds else has_room
        fit = all(test(*pair, self.order) for pair in pairwise(planes[normal]))
        return planes if fit and not others else None

    def _flat_contacts(self) -> dict[tuple[int, int], float] | None:
        """Their offsets, by axis and face of the entire grid. None if any is not flat."""
        axis = int(np.argmax(self.phases.shape))
        if self.phases.size > self.phases.shape[axis]:
            return None
        if self.phases.size == 1:
            return {}
        offsets = self.contacts.on_grid(self.contacts.offsets[axis], frozenset({axis}))
        if offsets.size > offsets.shape[axis]:
            return None
        return {
            (axis, int(face + self.grid.corner[axis])): float(offsets.take(face, mode="clip"))
            for face in np.flatnonzero(np.diff(self.phases.ravel()))
        }

    def _with_ends(self, axis: int, inner: list[Plane]) -> list[Plane]:
        grid, ends = self.grid.entire, []
        room = 1 if inner and self._treatment.follows_beds else 2 * depth(self.order) + 1
        for high, node in enumerate(np.take(grid.domain()[axis], [0, -1]).tolist()):
            is_open = grid.pads[axis][high] or grid.ends[axis][high] == "open"
            plain = Plane(2 * node, "open" if is_open else "mirror")
            is_free = self._can_close(axis, bool(high), room)
            ends.append(plain._replace(kind="free") if is_free else plain)
        return [ends[0], *inner, ends[1]]

    def _can_close(self, axis: int, high: bool, solid: int) -> bool:
        """If so many nodes under it are `solid`. At order 2 the mirror is the closure."""
        grid, room = self.grid.entire, 2 * depth(self.order)
        if not (self._treatment.closes_sides and self._is_free(axis, high)) or self.order == 2:
            return False
        inside = len(grid.domain()[axis]) - 1
        depths = np.arange(min(solid, inside + 1))
        nodes = (grid.cells[axis] - depths if high else depths) - self.grid.corner[axis]
        under = self.phases.take(np.intersect1d(nodes, self.grid.whole()[axis]), axis, mode="clip")
        is_deep = inside > (room if self._is_free(axis, not high) else room // 2)
        is_plate = self._treatment.follows_beds and not grid.pads[axis][not high]
        is_plate &= grid.ends[axis][not high] != "open" and not self.contacts.model.model.stiffness
        return (is_deep or is_plate) and all(
            self.grid.partition.gather(bool((under == Phase.SOLID).all()))
        )

    def _is_free(self, axis: int, high: bool) -> bool:
        grid = self.grid.entire
        return grid.ends[axis][high] == "neumann" and not grid.pads[axis][high]

    def _along(self, axis: int, values: Floats) -> Floats:
        """From the values of a `Line` at the nodes, or between them."""
        return self.grid.along(axis, self.grid.cropped(axis, values))

    def patches(self, component: Component, axis: int, force: bool) -> list[Patch]:
        """Of d/dx along `axis`, for the component's displacement or the stress that moves it."""
        face = component.half
        if (face, axis) not in self._patches:
            found: tuple[list[Patch], list[Patch]] = ([], [])
            for is_force in (False, True) if axis in self._lines else ():
                forward = (axis in face) == is_force
                rows = self._lines[axis].taps(forward, is_force)
                taps = {by: self.grid.cropped(axis, row) for by, row in rows.items()}
                plain = staggered_difference(self.order, forward)
                found[is_force].extend(slabs(self.grid, axis, taps, plain))
            if self.cut_cells is not None:
                pair = self.cut_cells.patches(face, axis, component.parity)
                for kept, patch in zip(found, pair, strict=True):
                    kept.extend([patch] if patch.matrix.nnz else [])
            self._patches[face, axis] = found
        return self._patches[face, axis][force]

    def actions(self) -> dict[Field, Action]:
        """What follows the sweep that writes a field of a patch."""
        patches = (patch for pair in self._patches.values() for each in pair for patch in each)
        return {field: action for patch in patches for field, action in patch.actions().items()}

    def volumes(self, half: Half) -> Floats:
        """In cells. A point on a closed side counts its image too."""
        parts: list[Floats] = [np.ones((1,) * len(self.grid.axes))]
        for axis, line in self._lines.items():
            parts.append(self._along(axis, line.volumes[int(axis in half) :: 2]))
        if self.cut_cells is not None:
            parts.append(self.cut_cells.volumes(half))
        return reduce(np.multiply, parts)

    def shifts(self, axis: int, half: Half) -> Floats:
        """In cells, from a point's place on the grid to where it lies."""
        line = self._lines.get(axis)
        if line is None:
            return self.grid.along(axis, np.zeros(1))
        return self._along(axis, line.shifts[int(axis in half) :: 2])

    def means(
        self, quantity: Quantity, harmonic: Collection[int] = (), half: Half = NODES
    ) -> Floats:
        """The `cell_averages` of a function of position, over each point's true volume."""
        grid, model = self.grid, self.contacts.model

        def averages(centres: list[Floats]) -> Floats:
            edges = {}
            for axis, line in self._lines.items():
                size, faces = grid.spacing[axis], axis in half
                origin = grid.entire.coordinates(axis, range(1))[0]
                own = np.rint((centres[axis] - origin) / size - faces / 2).astype(int)
                centres[axis] = centres[axis] + size * line.shifts[2 * own + faces]
                edges[axis] = origin + size * line.edges(faces)[own[0] : own[-1] + 2]
            return cell_averages(quantity, model, centres, grid.spacing, harmonic, edges=edges)

        return on_grid(grid, model, averages, half)

    def among(self, values: Floats, half: Half) -> Floats:
        """The mean of values at the nodes, round each point."""
        for axis in half:
            before, after = _either_side(values, axis)
            values = (before + after) / 2
        return values

    def touches(self, half: Half = NODES) -> Mask:
        """Whether a point's cell may hold two phases. Only a face lies on a flat contact."""
        if not self.is_cut:
            return self.among(self.phases**2.0, half) > self.among(1.0 * self.phases, half) ** 2
        near = maximum_filter(self.phases, 3) != minimum_filter(self.phases, 3)
        return self.among(1.0 * near, half) > 0

    def is_solid(self, half: Half) -> Mask:
        """Whether a point is the solid's alone."""
        inside = self.among(1.0 * (self.phases == Phase.SOLID), half) == 1
        return inside if self.cut_cells is None else self.cut_cells.is_solid(half, inside)

    def belongs(self, half: Half, phase: int, is_strain: bool) -> Mask:
        """Whether a point holds that phase's field. A face on a flat contact moves with both."""
        share = self.among(1.0 * (self.phases == phase), half)
        if self.cut_cells is None:
            return (share == 1 if is_strain else share > 0) & (phase != Phase.VACUUM)
        if phase == Phase.SOLID:
            return self.is_solid(half)
        return (share > 0) & ~self.is_solid(half) & (phase != Phase.VACUUM)

    def spread(self, values: Floats, solid: bool) -> Floats:
        """Values at the nodes, with those of the solid, or of the rest, carried to all others."""
        foreign = (self.phases == Phase.SOLID) != solid
        if foreign.all() or not foreign.any():
            return values
        values, foreign = np.broadcast_arrays(values, foreign)
        return values[*distance_transform_edt(foreign, return_distances=False, return_indices=True)]

    def face_density(self, density: Floats, axis: int) -> Floats:
        """From that at the nodes, by how much of the face's volume each body fills."""
        face = frozenset({axis})
        if self.cut_cells is None:
            line = self._lines.get(axis)
            shares = self._along(axis, line.shares) if line else 0.5
            before, after = _either_side(density, axis)
            return shares * before + (1 - shares) * after
        # Two fluids need no cut cells: a face has the mass of the line between its nodes.
        offsets = self.contacts.on_grid(self.contacts.offsets[axis], face)
        shares = 0.5 + np.clip(offsets, -_FURTHEST_OFFSET, _FURTHEST_OFFSET)
        before, after = _either_side(self.spread(density, solid=False), axis)
        fluid = shares * before + (1 - shares) * after
        # On a shore, extrapolation lets a liquid push faces of the gas nearby.
        shore = self.among(1.0 * maximum_filter(self.phases == Phase.SOLID, 5), face) > 0
        fluid = np.maximum(fluid, shore * _FURTHEST_OFFSET * maximum_filter(fluid, 5))
        return np.where(self.is_solid(face), self.among(self.spread(density, True), face), fluid)


def _either_side(values: Floats, axis: int) -> tuple[Floats, Floats]:
    """At the nodes before and after each face."""
    if values.shape[axis] == 1:
        return values, values
    return np.delete(values, -1, axis), np.delete(values, 0, axis)
