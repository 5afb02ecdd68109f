"""The surroundings of a reference run."""

import math

import numpy as np

from habc.arrays import Complexes, Floats
from habc.geometry import Side
from habc.helmholtz.boundaries import RADIUS, Absorber
from habc.layer.layer import Layer
from habc.problem import Problem

_EXTENSION_CELLS = 16
_PML_CELLS, _PML_POWER, _PML_REFLECTION = 56, 4, 1e-14


class ExtendedDomain(Absorber):
    """An extended domain. The keys under `boundary` play no part in it."""

    @property
    def method(self) -> str:
        return "extended domain with exact boundaries"

    def widths(self, axis: int) -> Floats:
        return np.ones(self._extension(axis))

    def condition(self, side: Side) -> str:
        return "exact"

    def angles(self) -> tuple[float, ...]:
        return ()

    def _extension(self, axis: int) -> int:
        """Plain cells. A circular extension never stops varying outwards, so it needs more."""
        if self.layer.model.origin is None:
            return _EXTENSION_CELLS
        reach = float(self.problem.box.size.max()) / 2
        return max(_EXTENSION_CELLS, math.ceil(reach / self.problem.spacing[axis]))


class ThickPml(ExtendedDomain):
    """For open sides that meet, where the exact boundary is no longer exact."""

    @property
    def method(self) -> str:
        return f"PML of {_PML_CELLS} cells"

    def widths(self, axis: int) -> Floats:
        return np.ones(self._extension(axis) + _PML_CELLS)

    def condition(self, side: Side) -> str:
        return "dirichlet"

    def stretch(self, depths: Floats, crossing: float, omega: complex) -> Complexes | float:
        shares = np.clip((depths - depths.max()) / _PML_CELLS + 1, 0, 1)
        highest = (_PML_POWER + 1) * math.log(1 / _PML_REFLECTION) / (2 * _PML_CELLS * crossing)
        # The real part of the stretch takes care of grazing and evanescent waves.
        return 1 + (1 + 1j) * highest * shares**_PML_POWER / omega

    def _extension(self, axis: int) -> int:
        return RADIUS if self.layer.model.origin is None else super()._extension(axis)


def echoless(problem: Problem, layer: Layer) -> ExtendedDomain:
    meet = len({side.axis for side in problem.box.open_sides}) > 1
    return (ThickPml if meet else ExtendedDomain)(problem, layer)
