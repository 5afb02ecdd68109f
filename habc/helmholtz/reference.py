"""The surroundings of a reference run."""

import math
from dataclasses import dataclass, replace

import numpy as np

from habc.arrays import Complexes, Floats
from habc.boundaries.base import Boundary
from habc.geometry import Side
from habc.helmholtz.adapter import RADIUS, CellAdapter
from habc.problem import Problem

_EXTENSION_CELLS = 16
_PML_CELLS, _PML_POWER, _PML_REFLECTION = 56, 4, 1e-14


@dataclass(frozen=True)
class ExtendedDomain(CellAdapter[Boundary]):
    """An extended domain. The keys under `boundary` play no part in it."""

    share: float = 1.0
    """Of its full thickness."""

    def widths(self, axis: int) -> Floats:
        return np.ones(self._extension(axis))

    def condition(self, side: Side) -> str:
        return "kernel"

    def _extension(self, axis: int) -> int:
        """Plain cells. A circular extension never stops varying outwards, so it needs more."""
        if self.boundary.model.origin is None:
            return _EXTENSION_CELLS
        reach = float(self.problem.box.size.max()) / 2
        return math.ceil(self.share * max(_EXTENSION_CELLS, reach / self.problem.spacing[axis]))


class ThickPml(ExtendedDomain):
    """For open sides that meet, where the exact boundary is no longer exact."""

    def widths(self, axis: int) -> Floats:
        return np.ones(self._extension(axis) + round(self.share * _PML_CELLS))

    def condition(self, side: Side) -> str:
        return "dirichlet"

    def stretch(self, side: Side, depths: Floats, crossing: float, omega: complex) -> Complexes:
        shares = np.clip((depths - depths.max()) / (self.share * _PML_CELLS) + 1, 0, 1)
        highest = (_PML_POWER + 1) * math.log(1 / _PML_REFLECTION) / (2 * _PML_CELLS * crossing)
        # The real part of the stretch takes care of grazing and evanescent waves.
        return 1 + (1 + 1j) * highest * shares**_PML_POWER / omega

    def _extension(self, axis: int) -> int:
        return RADIUS if self.boundary.model.origin is None else super()._extension(axis)


def reference(problem: Problem, boundary: Boundary) -> tuple[ExtendedDomain, str]:
    if problem.box.is_waveguide:
        return ExtendedDomain(problem, boundary), "extended domain with exact boundaries"
    return ThickPml(problem, boundary), f"PML of {_PML_CELLS} cells"


def thinner_reference(problem: Problem, boundary: Boundary) -> CellAdapter | None:
    if problem.box.is_waveguide and boundary.model.origin is None:
        return None
    return replace(reference(problem, boundary)[0], share=0.75)
