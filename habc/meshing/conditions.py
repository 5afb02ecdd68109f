"""Conditions by a mesh's own groups of facets, and what the groups' names say about its top."""

import dataclasses
import re
from collections.abc import Collection, Sequence

import numpy as np

from habc.arrays import Array
from habc.errors import InputError
from habc.geometry import Box, Frame, place
from habc.meshing.sides import Surface, tag_sides
from habc.meshing.simplices import shared
from habc.meshing.tagged import OUTER, WALL_TAGS
from habc.meshing.user import UserMesh

type Stated = Sequence[tuple[str | int, str]]
"""Groups of facets with their conditions; the first match wins."""

_SKYWARD = {"top": True, "upper": True, "topo": True, "topography": True, "free": True}
_SKYWARD |= dict.fromkeys(("bottom", "lower", "base"), False)


def with_conditions(
    user: UserMesh, box: Box, stated: Stated, given: Collection[str]
) -> tuple[UserMesh, Box]:
    """The mesh with its closed groups as walls, and the box with the sides that they close.

    `given` are the sides that the case sets itself.
    """
    if not stated:
        return user, box
    surface, conditions = Surface(user), dict(box.conditions)
    named = _by_facet(user, surface, stated)
    for side in box.sides:
        members = surface.flat_on(box, side, rough=True)
        members = members if members.any() else surface.facing(box, side)
        if not members.any() or (named[members] == "").any():
            continue
        kinds, counts = np.unique(named[members], return_counts=True)
        if side.name in given and conditions[side.name] not in kinds:
            raise InputError(
                f'domain.{side.name}: is "{conditions[side.name]}", and domain.facets makes that '
                f'side "{kinds[counts.argmax()]}". Leave one of the two out.'
            )
        conditions[side.name] = str(kinds[counts.argmax()])
    walls = {kind: surface.facets[named == kind] for kind in WALL_TAGS if (named == kind).any()}
    return dataclasses.replace(user, walls=walls), dataclasses.replace(box, conditions=conditions)


def check_conditions(user: UserMesh, box: Box, stated: Stated, frame: Frame) -> None:
    """Refuse a group that is closed where the layer lies, or open where none can."""
    mesh = tag_sides(user, box)
    for index, (group, condition) in enumerate(stated):
        facets = user.facet_group(group)
        earlier = [user.facet_group(other) for other, _ in stated[:index]]
        rows = np.setdiff1d(
            shared(mesh.facets, facets), shared(mesh.facets, np.vstack([facets[:0], *earlier]))
        )
        wrong = rows[(mesh.facet_tags[rows] == OUTER) != (condition == "open")]
        if len(wrong):
            where = place(frame.to_user(user.points[mesh.facets[wrong[0]]].mean(axis=0)))
            other = "a closed side or a hole" if condition == "open" else "a side that is open"
            raise InputError(
                f'domain.facets[{index}]: {group!r} is "{condition}", and at {where} it is a part '
                f"of {other}. A side is open or closed as a whole, and a hole is closed: give the "
                "rest of that side a like condition."
            )


def upside_down(user: UserMesh, frame: Frame) -> str | None:
    """What to say if a group's name puts the sky on the other side."""
    surface = Surface(user) if user.facet_groups else None
    for group in user.facet_groups:
        words = re.findall("[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", group.name).lower())
        skyward = {_SKYWARD[word] for word in words if word in _SKYWARD}
        assert surface is not None
        rows = shared(surface.facets, group.members)
        outward = surface.outward[rows[surface.is_outer[rows]]]
        downwards = outward[:, -1].sum() / (np.linalg.norm(outward, axis=1).sum() or 1)
        if abs(downwards) > 0.5 and skyward == {downwards > 0}:
            end, other = "bottom" if downwards > 0 else "top", "depth" if frame.upward else "height"
            return (
                f'domain.mesh: has its group "{group.name}" at the {end}, since its last '
                f'coordinate counts as {frame.vertical}. Give domain.vertical = "{other}".'
            )
    return None


def _by_facet(user: UserMesh, surface: Surface, stated: Stated) -> Array:
    named = np.full(len(surface.facets), "", dtype="U9")
    for group, condition in reversed(stated):
        named[shared(surface.facets, user.facet_group(group))] = condition
    return named
