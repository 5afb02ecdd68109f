"""A layer as DOLFINx objects, for forms that are not habc's own."""

from collections.abc import Callable
from typing import Any

import dolfinx
import numpy as np
import ufl

from habc.arrays import Floats
from habc.boundaries.radiation import Condition
from habc.fem.assembly import Assembly, nodal_function, sample
from habc.fem.boundaries.radiation import outer_impedance, outer_spring
from habc.fem.elements import lumped_element
from habc.fem.space import Space, fill
from habc.fem.stretching import Strength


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
    space: Space, strength: Strength, rate: complex, signs: Floats
) -> tuple[tuple[Any, Any], ...]:
    """The real and the imaginary parts of J = ∏s and of A, which is J/s² along each stretch's axis.

    s is 1 + σ/`rate`, and the domain's axes point by `signs`.
    """
    dimension = space.dimension
    functions = dolfinx.fem.functionspace(space.mesh, ("DG", 2, (dimension**2 + 1,)))
    sigma, frames = strength(functions.element.interpolation_points)
    s, axes = 1 + sigma / rate, (np.eye(dimension) if frames is None else frames) * signs
    jacobian = s.prod(axis=2, keepdims=True)
    tensor = axes.mT @ ((jacobian / s**2)[..., None] * axes)
    values, parts = np.concatenate([tensor.reshape(*s.shape[:2], -1), jacobian], axis=2), []
    for part in (values.real, values.imag):
        fill(function := dolfinx.fem.Function(functions), part)
        entries = np.arange(dimension**2).reshape(dimension, dimension).tolist()
        parts.append(
            (ufl.as_matrix([[function[i] for i in row] for row in entries]), function[dimension**2])
        )
    return tuple(parts)


def impedance_function(assembly: Assembly, outer: Condition, sources: Floats) -> Any:
    """Z·cos θ on the outer edge, and zero elsewhere."""
    return _on_edge(assembly, outer_impedance(assembly, outer, sources), "impedance")


def spring_function(assembly: Assembly, outer: Condition) -> Any:
    """k·κ/2 on an outer edge that follows a hull, and zero elsewhere."""
    spring = outer_spring(assembly, outer)
    return _on_edge(assembly, 0.0 if spring is None else spring, "spring")


def _on_edge(assembly: Assembly, on_edge: Floats | float, name: str) -> Any:
    values = np.zeros(assembly.space.owned)
    values[assembly.outer_unknowns] = on_edge
    return nodal_function(assembly.space, values, name)
