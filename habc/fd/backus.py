"""The stiffness of cells that hold several solids, as that of fine beds (Backus 1962).

Harmonic means of the moduli are right only across beds, and too soft along them. Slanted beds would
also couple normal and shear stresses, which lie apart on the grid. That coupling is dropped from
the compliance and not from the stiffness, so that a soft bed does not lock.
"""

from collections.abc import Callable, Collection
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np

from habc.arrays import Floats
from habc.kernels.engine.fields import squeezed
from habc.model.slanted import Quantity

type Means = Callable[[Quantity, Collection[int]], Floats]
"""Of a quantity in the nodes' cells, harmonic along some axes."""

_NEGLIGIBLE, _SOFTEST = 1e-4, 1e-9
"""Shares of the mean rigidity: a spread that is none, and what stands for a film of fluid."""


class Bedding(NamedTuple):
    """At the nodes, and by pairs of axes."""

    lame: dict[tuple[int, int], Floats]
    """To add to the λ by which the normal strain along one acts on the other's stress."""
    spread: Floats
    """The mean of 1/μ, less the inverse of the mean."""
    stiffening: dict[tuple[int, int], Floats]
    """How much of that the compliance of their shear loses."""


def bedding(
    means: Means, moduli: tuple[Quantity, Quantity], harmonic: tuple[Floats, Floats]
) -> Bedding | None:
    """From M = λ + 2μ and μ, and their harmonic means. None if no cell holds two rigidities."""
    (compression, rigidity), axes = moduli, range(harmonic[0].ndim)
    mean = means(rigidity, ())
    if (mean - harmonic[1] <= _NEGLIGIBLE * mean).all():
        return None
    ratio = means(lambda at: rigidity(at) / compression(at), ())
    area = 4 * means(lambda at: (mu := rigidity(at)) * (1 - mu / compression(at)), ()) - mean
    across = (means(rigidity, (axis,)) for axis in axes)
    fields = np.broadcast_arrays(*harmonic, mean, ratio, area, *across)
    # Beds with no positive bulk modulus have no such compliance.
    is_mixed = (fields[2] - fields[1] > _NEGLIGIBLE * fields[2]) & (area > _SOFTEST * mean)
    modulus, shear, mean, ratio, area, *along = (each[is_mixed] for each in fields)
    normal = np.zeros((3, len(mean)))
    normal[axes] = (mean - along) ** 2
    softest = np.maximum(shear, _SOFTEST * mean)
    compliance, slips = _turned(modulus, softest, mean, 1 - 2 * ratio, area, normal / sum(normal))
    stiffness = np.linalg.inv(compliance.T).T - modulus + 2 * shear * (1 - np.eye(3)[..., None])

    def on_grid(values: Floats) -> Floats:
        whole = np.zeros(is_mixed.shape)
        whole[is_mixed] = values
        return squeezed(whole)

    return Bedding(
        {pair: on_grid(stiffness[pair]) for pair in combinations_with_replacement(axes, 2)},
        on_grid(1 / softest - 1 / mean),
        {pair: on_grid(1 / softest - slips[pair]) for pair in combinations(axes, 2)},
    )


def _turned(
    modulus: Floats, shear: Floats, mean: Floats, coupling: Floats, area: Floats, normal: Floats
) -> tuple[Floats, Floats]:
    """The compliances of the normal stresses and of the shears, each as axis × axis × cell.

    They follow from the harmonic M and μ, the mean μ, the mean λ/M, the modulus of a bed's area,
    and the squares of the beds' normal.
    """
    sideways, sliding = (1 / area - 1 / mean) / 4, 1 / (4 * mean)
    bulging, slipping = -coupling / (2 * area), 1 / (4 * shear) - sliding
    opening = 1 / modulus + coupling**2 / area
    axial = sideways + 2 * sliding + opening - 2 * bulging - 1 / shear
    sums, products = normal + normal[:, None], axial * normal * normal[:, None]
    diagonal = np.eye(3)[..., None] * (2 * sliding + 4 * slipping * normal)
    stretches = sideways + diagonal + (bulging - sideways) * sums + products
    return stretches, 4 * (sliding + slipping * sums + products)
