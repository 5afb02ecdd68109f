"""What a boundary may add to the assembled equation.

Adapters are asked for their cost before any mesh is built, so they import DOLFINx late.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from habc.arrays import Array, Floats, Indices
from habc.boundaries.base import Boundary
from habc.echo.waves import PlaneWaves
from habc.fem import costs
from habc.hull import Hull
from habc.sizing.hyperellipse import fill
from habc.solving import Adapter

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from habc.fem.assembly import Assembly
    from habc.fem.lines import Lines
    from habc.fem.stretching import Stretching


@dataclass(frozen=True, eq=False)
class Absorption:
    damping: Floats
    """The diagonal of C in M·u_tt + C·u_t + K·u = f."""
    dirichlet: Indices
    """The unknowns that stay zero."""
    stretching: Stretching | None = None
    lines: Lines | None = None
    """With unknowns of their own after the mesh's, which the arrays above then include."""
    damping_matrix: csr_array | None = None
    """All of C, where the mass is consistent. `damping` then holds the sums of its rows."""
    springs: Floats | None = None
    """The diagonal of a further term S·u, which a curved outer condition has."""


class MeshAdapter[B: Boundary](Adapter[B]):
    @property
    def meshed(self) -> Boundary:
        """The boundary, with the outline that the mesh fills."""
        return self.boundary

    def on_its_domain(self) -> MeshAdapter[B]:
        """Itself, or its like on a larger domain that holds this one and suits it better."""
        return self

    def why_unsupported(self) -> str | None:
        is_offered = self.problem.options.mass == "lumped" or self.boundary.is_viscous
        return None if is_offered else 'solver.mass = "consistent"'

    def absorption(self, assembly: Assembly) -> Absorption:
        raise NotImplementedError

    def edge(self, waves: PlaneWaves) -> Array:
        """Of a first-order condition. Lumped linear cells carry energy slower than it expects."""
        admittance, tuned = waves.normal_wavenumber, waves.omega / waves.speed * self.cosine(waves)
        tuned = tuned + 0.5j * self.curvature(waves)
        if self.problem.order == 1:
            admittance = admittance * np.sqrt(1 - (admittance * waves.spacing / 2) ** 2 + 0j)
        return (admittance - tuned) / (admittance + tuned)

    def cosine(self, waves: PlaneWaves) -> Floats:
        """Of the angle that the outer condition lets through, where they meet it."""
        return np.ones_like(waves.speed)

    def curvature(self, waves: PlaneWaves) -> Floats:
        """κ in the outer condition, where they meet it."""
        return np.zeros_like(waves.speed)

    def extra(self) -> tuple[float, float]:
        """What a cell of the layer takes besides a plain one: passes over it, and bytes."""
        return 0.0, 0.0

    @property
    def layer_weight(self) -> float:
        """The memory of a cell of the layer over that of a plain one."""
        return 1 + self.extra()[1] / costs.BYTES[self.problem.dimension][self.problem.order - 1]

    def layer_cells(self) -> float:
        """About how many lattice cells' worth of unknowns the layer holds."""
        problem, outline = self.problem, self.boundary.outline
        lower, upper = outline.bounds(problem.box)
        whole = float(np.prod(upper - lower)) * fill(outline.degree, problem.dimension)
        volume = max(0.0, whole - float(problem.box.size.prod()))
        if isinstance(problem.box, Hull):
            volume = problem.box.layer_volume(self.boundary.thickness)
        return (
            volume / math.prod(problem.spacing.tolist()) / outline.growth ** (problem.dimension / 2)
        )
