"""A user's mesh, made ready for the solvers: in the problem's frame, with its conditions."""

import dataclasses
from collections.abc import Collection

import numpy as np

from habc.errors import InputError, warn
from habc.geometry import Box, Frame
from habc.meshing.conditions import Stated, check_conditions, with_conditions
from habc.meshing.shaping import shaped
from habc.meshing.user import UserMesh

_SMALLEST, _DOUBTED, _COARSEST = 0.02, 0.5, 10
"""In wavelengths: the size of a mesh that is refused and doubted, and that of its cells."""


def from_zero(user: UserMesh, upward: bool) -> tuple[UserMesh, tuple[float, ...]]:
    """The mesh moved to start at 0, and the lowest coordinates that the user's own has."""
    low, high = user.points.min(axis=0), user.points.max(axis=0)
    corner = (*low[:-1].tolist(), float(-high[-1] if upward else low[-1]) + 0.0)
    return dataclasses.replace(user, points=user.points - low), corner


def fitted(
    user: UserMesh, box: Box, stated: Stated, given: Collection[str], frame: Frame
) -> tuple[UserMesh, Box]:
    """With the conditions of its groups, and ready for a layer. `given` are the case's own."""
    user, box = shaped(*with_conditions(user, box, stated, given), frame)
    if stated:
        check_conditions(user, box, stated, frame)
    return user, box


def check_scale(user: UserMesh, wavelength: float) -> None:
    """Ask for the unit of a mesh that is out of all proportion to the wave."""
    extent = float(np.ptp(user.points, axis=0).max())
    if extent < _DOUBTED * wavelength:
        message = (
            f"domain.mesh: is {extent:g} m across, and the wave is {wavelength:.3g} m long. Give "
            'domain.mesh_unit = "km" if it is in kilometres, or "m" if it is that small.'
        )
        if extent < _SMALLEST * wavelength:
            raise InputError(message)
        warn(message)
    if user.spacing > _COARSEST * wavelength:
        raise InputError(
            f"domain.mesh: its cells are {user.spacing:g} m wide, and the wave is {wavelength:.3g} "
            'm long. Give domain.mesh_unit = "mm" if it is in millimetres; else refine it.'
        )
