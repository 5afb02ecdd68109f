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


def lumped_means(
    model: ExtendedModel,
    centres: Sequence[Floats],
    spacing: Sequence[float],
    link: int | None = None,
) -> Floats:
    """The `cell_averages` of m, but that a dense cell hands its air on to its light neighbours.

    With `link`, the same for k on the links along that axis. It must go where the m goes, or the
    nodes along a contact would be stiff and nearly massless, and shorten the stable step.
    """

    def quantity(points: Floats) -> Floats:
        return model.coefficients(points)[link is not None]

    harmonic = () if link is None else (link,)
    means = cell_averages(quantity, model, centres, spacing, harmonic, model.model.band_limited)
    if not (has_extreme_contrast(model.model) and needs_averaging(model.model, spacing)):
        return means
    density = point_values(lambda points: model.at("density", points), centres)
    links = []
    for axis, line in enumerate(centres):
        if axis == link:
            continue
        between = [*centres[:axis], (line[1:] + line[:-1]) / 2, *centres[axis + 1 :]]
        k = cell_averages(lambda at: model.coefficients(at)[1], model, between, spacing, (axis,))
        before, after = ((*[slice(None)] * axis, part) for part in (slice(-1), slice(1, None)))
        for giver, taker in ((before, after), (after, before)):
            is_light = density[giver] > EXTREME_CONTRAST * density[taker]
            # A link that is nearly all air is stiff, and a node with no m would shorten the step.
            links.append((giver, taker, is_light, np.clip(1 - k * density[taker], 0, 1)))
    takers = np.zeros(means.shape)
    for giver, _, is_light, _ in links:
        takers[giver] += is_light
    share = np.maximum(means - point_values(quantity, centres), 0) / np.maximum(takers, 1)
    for giver, taker, is_light, softness in links:
        means[giver] -= share[giver] * is_light * softness
        means[taker] += share[giver] * is_light * softness
    return means
