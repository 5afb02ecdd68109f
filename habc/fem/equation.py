"""The assembled equation with its boundary, as a step sees it, and the inverse for that step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from habc.arrays import Floats
from habc.fem import costs
from habc.fem.adapter import Absorption
from habc.fem.assembly import Assembly, mass_matrix
from habc.fem.ballast import ballasted
from habc.fem.halo import Halo
from habc.fem.implicit import Factorisation, Inverse, Polynomial
from habc.fem.schemes import PRECISIONS, SCHEMES, chebyshev_sweeps
from habc.fem.stability import largest, perron_bounds, row_bounds
from habc.kernels.sliced_rows import SlicedRows
from habc.problem import Problem


@dataclass(frozen=True, eq=False)
class Equation:
    """This rank's rows, but for what a matched layer's lines add to them."""

    assembly: Assembly
    absorption: Absorption
    problem: Problem
    mass: Floats
    """Lumped."""
    stiffness: csr_array
    halo: Halo
    inertia: Floats | float = 1.0
    """The factor by which attenuation has raised `mass`."""

    @classmethod
    def of(cls, assembly: Assembly, absorption: Absorption, problem: Problem) -> "Equation":
        """Collective."""
        if absorption.lines is not None:
            exterior = absorption.lines.exterior
            return cls(assembly, absorption, problem, *exterior.plain(), exterior.halo)
        is_implicit, stretching = SCHEMES[problem.options.scheme].after, absorption.stretching
        mass = assembly.mass if is_implicit else ballasted(assembly, problem)
        if absorption.springs is not None:
            # They act on (u⁺ + 2u + u⁻)/4, which no step makes unstable. The rest is a force.
            mass = mass + problem.step**2 / 4 * absorption.springs
        stiffness = assembly.stiffness if stretching is None else stretching.stiffness
        return cls(assembly, absorption, problem, mass, stiffness, assembly.halo)

    @cached_property
    def diagonal(self) -> Floats:
        """D, by which the rows are divided: M + θ·Δt·C where those are diagonal."""
        absorption = self.absorption
        if absorption.damping_matrix is not None:
            return self.mass
        return self.stretched_mass + self._theta * absorption.damping

    @property
    def stretched_mass(self) -> Floats:
        stretching = self.absorption.stretching
        return self.mass if stretching is None else stretching.mass_gain * self.mass

    @property
    def _theta(self) -> float:
        return SCHEMES[self.problem.options.scheme].theta * self.problem.step

    def inverse(self, matrix: SlicedRows) -> Inverse:
        """The faster of the two. `matrix` is B = Δt²·D⁻¹·K. Collective."""
        problem, lines, comm = self.problem, self.absorption.lines, self.assembly.space.comm
        after = SCHEMES[problem.options.scheme].after
        tolerance = PRECISIONS[problem.options.precision][1]
        bounds = problem.step**2 * row_bounds(self.stiffness, self.diagonal, self.halo)
        top = largest(bounds if lines is None else bounds + lines.bounds, comm)
        sweeps, scale = chebyshev_sweeps(after, top, tolerance)
        if lines is None:
            closer = perron_bounds(self.stiffness, self.diagonal / problem.step**2, self.halo)
            fewer = chebyshev_sweeps(after, largest(closer, comm), tolerance)
            sweeps, scale = fewer if len(fewer[0]) < len(sweeps) else (sweeps, scale)
        unknowns = sum(comm.gather_all(len(self.mass)))
        cells = unknowns / costs.UNKNOWNS[problem.dimension][problem.order - 1]
        if not costs.is_factorised(problem, cells, len(sweeps), comm.size):
            return Polynomial(sweeps, scale, matrix, lines, self.halo)

        weights = csr_array(diags_array(self.diagonal, shape=self.stiffness.shape))
        inertia, stiffness, places = weights, self.stiffness, self.assembly.places()
        if lines is not None:
            weights, stiffness = lines.exterior.whole(lines.normal)
            weights = csr_array(diags_array(self.inertia * np.ones(len(self.mass))) @ weights)
            inertia, places = weights, lines.exterior.places(places)
        elif self.absorption.damping_matrix is not None:
            space = self.assembly.space
            density = self.assembly.medium.density(space.element.product_rule.points)
            inertia = mass_matrix(space, density) + self._theta * self.absorption.damping_matrix
            inertia += diags_array(self.mass - self.assembly.mass, shape=inertia.shape)
        is_free = ~np.isin(np.arange(len(self.mass)), self.absorption.dirichlet)
        system = inertia + after * problem.step**2 * stiffness
        return Factorisation(matrix, system, weights, is_free, places, self.halo, comm)
