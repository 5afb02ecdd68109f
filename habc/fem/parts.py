"""A layer as DOLFINx objects, for forms that are not habc's own."""

from collections.abc import Callable
from typing import Any

import dolfinx
import numpy as np
import ufl

from habc.arrays import Complexes, Floats
from habc.boundaries.radiation import Condition
from habc.fem.assembly import Assembly, nodal_function, sample
from habc.fem.boundaries.radiation import outer_impedance
from habc.fem.elements import lumped_element
from habc.fem.space import Space, fill


def cell_function(space: Space, function: Callable[[Floats], Floats], name: str) -> Any:
    """Constant in each cell, with its value at the centroid."""
    result = dolfinx.fem.Function(dolfinx.fem.functionspace(space.mesh, ("DG", 0)), name=name)
    centroid = lumped_element(space.dimension, 1).stiffness_rule
    result.x.array[result.function_space.dofmap.list] = sample(space, centroid.points, function)
    return result


def mean_coefficients(assembly: Assembly, signs: Floats) -> tuple[Any, Any]:
    """m and the tensor k as their means over each cell, on axes that point by `signs`."""
    space, medium = assembly.space, assembly.medium
    element, dimension = space.element, space.dimension
    m = medium.density(element.product_rule.points)
    k = medium.conductivity()
    k = k[..., None, None] * np.eye(dimension) if k.ndim == 2 else k * np.outer(signs, signs)
    functions = []
    for name, values, rule in (("m", m, element.product_rule), ("k", k, element.stiffness_rule)):
        cells = dolfinx.fem.functionspace(space.mesh, ("DG", 0, values.shape[2:]))
        functions.append(dolfinx.fem.Function(cells, name=name))
        fill(functions[-1], np.average(values, axis=1, weights=rule.weights, keepdims=True))
    return functions[0], functions[1]


def stretch_coefficients(
    space: Space, degree: int, stretches: Callable[[Floats], Complexes]
) -> tuple[tuple[Any, Any], ...]:
    """The real and the imaginary parts of A = diag(J/s²) and J = ∏s, from s at points by axis."""
    dimension = space.dimension
    functions = dolfinx.fem.functionspace(space.mesh, ("DG", degree, (dimension + 1,)))
    s = stretches(functions.tabulate_dof_coordinates()[:, :dimension])
    jacobian = s.prod(axis=1, keepdims=True)
    values, parts = np.hstack([jacobian / s**2, jacobian]).ravel(), []
    for part in (values.real, values.imag):
        function = dolfinx.fem.Function(functions)
        function.x.array[:] = part
        tensor = ufl.diag(ufl.as_vector([function[axis] for axis in range(dimension)]))
        parts.append((tensor, function[dimension]))
    return tuple(parts)


def impedance_function(assembly: Assembly, outer: Condition, sources: Floats) -> Any:
    """Z·cos θ on the outer edge, and zero elsewhere."""
    values = np.zeros(assembly.space.owned)
    values[assembly.outer_unknowns] = outer_impedance(assembly, outer, sources)
    return nodal_function(assembly.space, values, "impedance")
