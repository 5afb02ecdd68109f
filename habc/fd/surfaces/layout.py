"""All the surfaces of a model on one grid, each with the best treatment that it allows."""

from functools import cached_property, reduce
from itertools import pairwise

import numpy as np
from scipy.ndimage import distance_transform_edt, maximum_filter, minimum_filter

from habc.arrays import Floats, Indices, Mask
from habc.fd.grid import NODES, Half, NodeGrid
from habc.fd.scheme import Component
from habc.fd.stencils import staggered_difference
from habc.fd.surfaces.closure import depth
from habc.fd.surfaces.contacts import Contacts
from habc.fd.surfaces.cut_cells import CutCells
from habc.fd.surfaces.line import Line
from habc.fd.surfaces.patches import Patch, slabs
from habc.geometry import Side
from habc.kernels.engine.fields import Field
from habc.kernels.engine.sweep import Action
from habc.model.extension import ExtendedModel
from habc.model.phases import Phase, may_have_contacts

# A liquid's last face, against a gas, must keep some mass.
_FURTHEST_OFFSET = 0.25


class Surfaces:
    """Contacts get closures if all are flat, parallel to a side and far enough apart, and else cut
    cells. A free side gets a closure if there is only solid under it, and else stays a mirror.

    What is chosen depends on the domain alone, so every boundary has the same scheme there.
    """

    def __init__(self, grid: NodeGrid, model: ExtendedModel, order: int, close_sides: bool) -> None:
        self.grid, self.order = grid, order
        self.contacts = Contacts(grid, model, margin=order // 2 + 6)
        self.phases: Indices = np.full((1,) * len(grid.axes), Phase.SOLID)
        """At the nodes."""
        self._lines: dict[int, Line] = {}
        self._patches: dict[tuple[Half, int], tuple[list[Patch], list[Patch]]] = {}
        if may_have_contacts(model.model):
            self.phases = self.contacts.on_grid(self.contacts.phases)
        elif model.model.limits("shear_speed")[1] == 0:
            self.phases[...] = Phase.LIQUID
        self.is_cut = self.has_contacts and not self._close_contacts()
        self.closed_sides = [s for s in grid.sides if close_sides and self._can_close(s)]
        for side in self.closed_sides:
            self._line(side.axis).add_side(side.high)

    @property
    def has_contacts(self) -> bool:
        return self.phases.size > 1

    @cached_property
    def cut_cells(self) -> CutCells | None:
        return CutCells(self.contacts, self.order) if self.is_cut else None

    def _line(self, axis: int) -> Line:
        return self._lines.setdefault(axis, Line(self.grid.cells[axis], self.order))

    def _close_contacts(self) -> bool:
        axis = int(np.argmax(self.phases.shape))
        if self.phases.size > self.phases.shape[axis]:
            return False
        offsets = self.contacts.on_grid(self.contacts.offsets[axis], frozenset({axis}))
        if offsets.size > offsets.shape[axis]:
            return False
        faces, inside = np.flatnonzero(np.diff(self.phases.ravel())), self.grid.domain()[axis]
        room = depth(self.order)
        stops = pairwise([inside.start - room - 1, *faces, inside[-1] + room])
        if any(after - before <= 2 * room for before, after in stops):
            return False
        for face in faces:
            self._line(axis).add_contact(int(face), float(offsets.take(face, mode="clip")))
        return True

    def _can_close(self, side: Side) -> bool:
        """At order 2 the mirror is the closure."""
        grid, axis, room = self.grid, side.axis, 2 * depth(self.order)
        if not self._is_free(axis, side.high) or self.order == 2:
            return False
        depths = np.arange(min(room, len(grid.domain()[axis]) - 1) + 1)
        under = self.phases.take(
            grid.cells[axis] - depths if side.high else depths, axis, mode="clip"
        )
        inside = len(grid.domain()[axis]) - 1
        fits = inside > (room if self._is_free(axis, not side.high) else room // 2)
        return fits and bool((under == Phase.SOLID).all())

    def _is_free(self, axis: int, high: bool) -> bool:
        return self.grid.ends[axis][high] == "neumann" and not self.grid.pads[axis][high]

    def patches(self, component: Component, axis: int, force: bool) -> list[Patch]:
        """Of d/dx along `axis`, for the component's displacement or the stress that moves it."""
        face = component.half
        if (face, axis) not in self._patches:
            found: tuple[list[Patch], list[Patch]] = ([], [])
            for is_force in (False, True) if axis in self._lines else ():
                forward = (axis in face) == is_force
                taps = self._lines[axis].taps(forward, is_force)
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
            parts.append(self.grid.along(axis, line.volumes[int(axis in half) :: 2]))
        if self.cut_cells is not None:
            parts.append(self.cut_cells.volumes(half))
        return reduce(np.multiply, parts)

    def shifts(self, axis: int, half: Half) -> Floats:
        """In cells, from a point's place on the grid to where it lies."""
        line = self._lines.get(axis)
        return self.grid.along(axis, line.shifts[int(axis in half) :: 2] if line else np.zeros(1))

    def among(self, values: Floats, half: Half) -> Floats:
        """The mean of values at the nodes, round each point."""
        for axis in half:
            before, after = _either_side(values, axis)
            values = (before + after) / 2
        return values

    def touches(self, half: Half = NODES) -> Mask:
        """Whether a point's cell may hold two phases."""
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
            shares = self.grid.along(axis, line.shares) if line else 0.5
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
