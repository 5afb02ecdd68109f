"""The matched layer: a few plain cells of the mesh, and beyond them lines of stretched ones."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from habc.arrays import Complexes, Floats
from habc.boundaries.base import Boundary
from habc.boundaries.matched import Matched
from habc.boundaries.outline import rectangle
from habc.echo.waves import Waves
from habc.fem import costs
from habc.fem.adapter import Absorption, MeshAdapter
from habc.fem.boundaries.mismatch import with_mismatch
from habc.fem.joint import LINEAR, Joint, transparent
from habc.fem.schemes import PRECISIONS
from habc.hull import Hull
from habc.model.attenuation import acts_on_mass
from habc.model.extension import ExtendedModel
from habc.problem import Problem

if TYPE_CHECKING:
    from habc.fem.assembly import Assembly

_CELLS_FOR_A_PLAIN_ONE = 3
_VISCOSITY = 7e-4
"""Over the time in which a wave crosses a stretched cell. The mesh has short waves that the lines
cannot carry away, and a stretch may feed those a little. benchmarks/matched_growth.py shows that
this takes more from them. It echoes about 1e-9, and stays within the margin of the stable step."""
_PROPERTIES = "speed", "density", "quality"
_FILLING = 3.5
"""How many times the elements' own error a hull's filling returns (`benchmarks/hulls.py`)."""
_READS_FOR_A_NODE = 20
"""What a sweep along a line takes, in the units of `costs.READ_IN_A_PASS`."""


class MatchedAdapter(MeshAdapter[Matched]):
    @property
    def is_exact(self) -> bool:
        """Whether a padded mesh is a tensor product outside, so that the joint reflects nothing."""
        problem = self.problem
        return problem.order == 1 and (problem.mesh is None or problem.dimension < 3)

    @property
    def plain(self) -> int:
        """The mesh's cells outside the domain.

        A joint that reflects moves outwards as the layer thickens. Two thicknesses then differ by
        its echo too, and a reference that is checked against another cannot hide it.
        """
        return 2 if self.is_exact else max(1, self.boundary.cells // _CELLS_FOR_A_PLAIN_ONE)

    @property
    def meshed(self) -> Boundary:
        return replace(self.boundary, outline=rectangle(self.problem, self.plain))

    def why_unsupported(self) -> str | None:
        if not acts_on_mass(self.problem.model):
            return 'a medium.quality that varies, under "fem" and "divergence"'
        setting = super().why_unsupported() or self.boundary.why_unsupported(self.problem)
        if setting or not isinstance(hull := self.problem.box, Hull):
            return setting
        # The medium goes on along the hull's normals, and the lines need it to follow the box's.
        values = [self.boundary.model.at(name, hull.middles) for name in _PROPERTIES]
        varies = self.problem.model.variable or not all(np.allclose(v, v[0]) for v in values)
        return "a medium that varies along the curved boundary of domain.mesh" if varies else None

    def on_its_domain(self) -> MatchedAdapter:
        """Its lines start from flat sides, so a hull is filled out to a box."""
        from habc.meshing.squaring import squared

        problem = self.problem
        if not isinstance(problem.box, Hull):
            return self
        mesh, box = squared(problem.mesh, problem.box, problem.spacing)
        model, spacing = replace(problem.model, groups=mesh), tuple(problem.spacing.tolist())
        problem = replace(problem, box=box, mesh=mesh, model=model, nominal_spacing=spacing)
        layer = replace(self.boundary, model=ExtendedModel(model, box))
        return MatchedAdapter(problem, layer.with_cells(problem, layer.cells))

    def plain_cells(self) -> float:
        return self.plain

    def reflection(self, waves: Waves) -> Complexes:
        layer = super().reflection(waves)
        if isinstance(self.problem.box, Hull):
            return with_mismatch(layer, self.problem, waves.beyond(1), _FILLING)
        if self.is_exact:
            return layer
        # Moving the joint outwards gains less than its later arrival would suggest.
        return with_mismatch(layer, self.problem, waves.beyond(1), self.plain**-0.5)

    def layer_cells(self) -> float:
        """The plain cells, and as many as hold the lines' unknowns."""
        problem = self.problem
        ring = self._grown(1, self.plain) - math.prod(problem.cells)
        if isinstance(hull := problem.box, Hull):
            ring = self._grown(1, self.plain + 2) - hull.volume / float(problem.spacing.prod())
        return ring + self._line_nodes / costs.UNKNOWNS[problem.dimension][problem.order - 1]

    def extra(self) -> tuple[float, float]:
        problem = self.problem
        sweeps = 1 if problem.options.scheme == "explicit" else 2
        reads = sweeps * _READS_FOR_A_NODE * self._line_nodes / max(1, self.layer_cells())
        return reads / costs.READ_IN_A_PASS[problem.dimension][problem.order - 1], 0.0

    @property
    def _line_nodes(self) -> float:
        dimension, planes = self.problem.dimension, self.boundary.cells + 1
        density = costs.ON_A_FACE[dimension][self.problem.order - 1] ** (1 / max(1, dimension - 1))
        inner = density * self.plain
        return self._grown(density, inner + planes) - self._grown(density, inner)

    def _grown(self, density: float, reach: float) -> float:
        """The nodes of a block with so many for each cell, and so many beyond each open side."""
        axes = [side.axis for side in self.problem.box.open_sides]
        cells = enumerate(self.problem.cells)
        return math.prod(density * count + reach * axes.count(axis) for axis, count in cells)

    def absorption(self, assembly: Assembly) -> Absorption:
        from habc.fem import matching
        from habc.fem.lines import Lines

        problem, layer = self.problem, self.boundary
        if not layer.cells:
            return Absorption(np.zeros_like(assembly.mass), assembly.dirichlet)
        viscosity = 0.0
        if self.is_exact:
            exterior = matching.copied(assembly, problem, layer.cells + 1)
        else:
            joint = LINEAR if problem.order == 1 else transparent()
            lengths = _lengths(problem, joint)
            exterior = matching.joined(
                assembly, problem, layer.cells + 1, self.plain, joint, lengths
            )
            layer = Matched.fitted(problem, layer.cells, lengths.tolist())
            crossing = float(lengths.min()) / problem.model.limits("speed")[1]
            viscosity = _VISCOSITY * crossing * 0.5 ** max(0, layer.cells - 4)
        dtype = PRECISIONS[problem.options.precision][0]
        lines = Lines(exterior, layer.stretches, problem.step, dtype, viscosity)
        return Absorption(np.zeros(exterior.owned), exterior.dirichlet, lines=lines)


def _lengths(problem: Problem, joint: Joint) -> Floats:
    """The shortest stretched cells whose corners allow the domain's own stable step."""
    from habc.fem.dispersion import bloch

    lattice = bloch(problem.dimension, problem.order).largest_eigenvalue
    return problem.spacing * math.sqrt(problem.dimension * joint.largest_eigenvalue / lattice)


ADAPTER = MatchedAdapter
