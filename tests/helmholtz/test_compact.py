"""The nine-point stencil, with every boundary."""

import numpy as np
import pytest
from scipy.special import hankel1

import habc
from habc.plan import prepare
from tests.closed_forms import fitted_order, misfit

COMPACT = {"solver__order": 4, "solver__frequencies": [14]}
"""Seven points in a wavelength."""


def free_field(result, source=(103, 88)):
    """On the cells, but for those within three of the source."""
    distance = np.hypot(result.x[:, None] - source[0], result.z - source[1])
    return 0.25j * hankel1(0, 2 * np.pi * 14 / 1000 * distance), distance > 30


def test_it_is_the_default_unless_a_spacing_is_given(small):
    assert (prepare(small()).order, prepare(small(solver__spacing=None)).order) == (2, 4)


@pytest.mark.parametrize(
    ("boundary", "bound"),
    [
        ({"kind": "matched"}, 2e-3),
        ({"kind": "pml"}, 2e-3),
        ({"kind": "exact"}, 5e-3),
        ({"kind": "higdon"}, 0.02),
        ({"kind": "sommerfeld"}, 0.1),
        ({"kind": "hybrid", "cells": 20}, 0.03),
        ({"kind": "sponge"}, 0.01),
        ({"kind": "sponge", "sponge": "vg-sbc"}, 0.01),
    ],
)
def test_the_field_is_the_closed_form_with_every_boundary(small, boundary, bound):
    result = habc.run(small(**COMPACT, boundary=boundary))
    exact, away = free_field(result)
    assert misfit(result.field[0][away], exact[away]) < bound


@pytest.mark.parametrize("spacing", [10, (10, 7)])
@pytest.mark.parametrize(("top", "sign"), [("neumann", 1), ("dirichlet", -1)])
def test_a_closed_side_is_a_mirror_on_cells_of_any_shape(small, top, sign, spacing):
    keys = {"domain__top": top, "sources__positions": [[103, 12]], "solver__spacing": spacing}
    result = habc.run(small(**COMPACT, **keys))
    (direct, away), (image, _) = (free_field(result, (103, z)) for z in (12, -12))
    assert misfit(result.field[0][away], (direct + sign * image)[away]) < 3e-3


def test_it_is_of_fourth_order_in_a_smooth_medium(small):
    x, z = np.meshgrid(np.arange(601) / 2, np.arange(401) / 2, indexing="ij")
    speed = 1000 + 500 * np.exp(-((x - 170) ** 2 + (z - 100) ** 2) / 30**2)
    keys = {"medium__speed": {"values": speed, "spacing": 0.5}, "solver__averaging": "band-limited"}
    keys |= {"receivers__positions": [[270, 61], [30, 133]], "boundary__cells": 30}
    *values, best = (
        habc.run(small(**COMPACT, **keys, solver__spacing=h)).values
        for h in (12.5, 10, 6.25, 3.125)
    )
    assert fitted_order([12.5, 10, 6.25], [misfit(each, best) for each in values]) > 3.8


@pytest.mark.parametrize("kind", ["pml", "sommerfeld"])
def test_a_rough_lossy_medium_is_reciprocal(small, kind):
    random, places = np.random.default_rng(0), [[13, 88], [250, 197]]
    ranges = {"speed": (900, 2500), "density": (1000, 2600), "quality": (20, 200)}
    medium = {n: {"values": random.uniform(*r, (61, 41)), "spacing": 5} for n, r in ranges.items()}
    keys = {"sources__positions": places, "receivers__positions": places, "boundary__kind": kind}
    values = habc.run(small(**COMPACT, **keys, medium=medium, sources__firing="shots")).values
    assert values[0, 0, 1] == pytest.approx(values[1, 0, 0], rel=1e-10)


def test_it_gives_a_point_source_in_two_and_a_half_dimensions(small):
    result = habc.run(small(**COMPACT, solver__spreading="2.5d"))
    distance = np.linalg.norm(result.receivers - [103, 88], axis=1)
    exact = np.exp(2j * np.pi * 14 / 1000 * distance) / (4 * np.pi * distance)
    assert misfit(result.values[0], exact) < 5e-3
