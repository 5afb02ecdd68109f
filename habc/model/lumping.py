"""The mass m of the scalar equation in each cell, where air meets water or rock.

A cell whose centre lies in the dense medium may hold some air, and with it most of its m, while
the links to all its neighbours pass through the dense medium, where k is small. Such a node
resonates within the wavelet's band at any spacing. That m belongs with the air's own nodes.
"""

from collections.abc import Sequence

import numpy as np

from habc.arrays import Floats
from habc.model.averaging import cell_averages, needs_averaging, point_values
from habc.model.extension import ExtendedModel
from habc.model.model import Model

EXTREME_CONTRAST = 15.0
"""The ratio of densities from which a node can resonate so."""


def has_extreme_contrast(model: Model) -> bool:
    if model.equation != "acoustic":
        return False
    lightest, heaviest = model.limits("density")
    return heaviest > EXTREME_CONTRAST * lightest


def lumped_masses(
    model: ExtendedModel, centres: Sequence[Floats], spacing: Sequence[float]
) -> Floats:
    """The `cell_averages` of m, but that a dense cell hands its air on to its light neighbours."""

    def mass(points: Floats) -> Floats:
        return model.coefficients(points)[0]

    means = cell_averages(mass, model, centres, spacing, band_limited=model.model.band_limited)
    if not (has_extreme_contrast(model.model) and needs_averaging(model.model, spacing)):
        return means
    density = point_values(lambda points: model.at("density", points), centres)
    links = []
    for axis in range(means.ndim):
        before, after = ((*[slice(None)] * axis, part) for part in (slice(-1), slice(1, None)))
        for giver, taker in ((before, after), (after, before)):
            links.append((giver, taker, density[giver] > EXTREME_CONTRAST * density[taker]))
    takers = np.zeros(means.shape)
    for giver, _, is_light in links:
        takers[giver] += is_light
    share = np.maximum(means - point_values(mass, centres), 0) / np.maximum(takers, 1)
    for giver, taker, is_light in links:
        means[giver] -= share[giver] * is_light
        means[taker] += share[giver] * is_light
    return means
