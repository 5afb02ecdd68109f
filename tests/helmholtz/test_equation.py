import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import hankel1

import habc
from tests.closed_forms import fitted_order, misfit

BAR = {"domain__size": [300], "sources__positions": [[103]], "boundary__kind": "exact"}


def wavenumber(frequency, speed=1000, quality=np.inf, reference=1):
    """Eq. 2."""
    loss = 1 - np.log(frequency / reference) / (np.pi * quality) + 0.5j / quality
    return 2 * np.pi * frequency / speed * loss


@pytest.mark.parametrize("quality", [None, 15])
@pytest.mark.parametrize("equation", ["acoustic", "divergence"])
def test_1d_converges_to_the_closed_form_at_second_order(small, equation, quality):
    points = np.array([0, 41.3, 222, 300])
    k = wavenumber(6.3, 1000, quality or np.inf, 2)
    stiffness = 1 / 3 if equation == "acoustic" else (2 * np.pi * 6.3 / k) ** 2
    expected = 0.5j / (k * stiffness) * np.exp(1j * k * np.abs(points - 103))
    medium = {"equation": equation, "speed": 1000, "density": 3, "quality": quality}
    case = small(
        **BAR, medium=medium | {"quality_frequency": 2}, receivers__positions=points[:, None]
    )
    spacings = [4, 2, 1, 0.5]
    errors = [
        misfit(habc.run(case.replace({"solver.spacing": h})).values[0], expected) for h in spacings
    ]
    assert fitted_order(spacings, errors) == pytest.approx(2, abs=0.05) and errors[-1] < 2e-4


def test_an_interface_transmits_as_its_impedances_say(small):
    rock = {"box": [[200], [300]], "speed": 2500, "density": 2}
    case = small(**BAR, medium__regions=[rock], receivers__positions=[[300]], solver__spacing=0.5)
    k, transmission = wavenumber(6.3), 2 * 5000 / (5000 + 1000)
    expected = 0.5j / k * transmission * np.exp(1j * k * (97 + 100 / 2.5))
    assert habc.run(case).values[0, 0] == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize(("left", "top"), [("dirichlet", "neumann"), ("neumann", "dirichlet")])
def test_closed_sides_are_mirrors(small, left, top):
    points = np.array([[0, 133], [250, 0], [300, 200], [1, 1], [171.7, 150.2]])
    case = small(
        domain__left=left,
        domain__top=top,
        receivers__positions=points,
        solver__spacing=[2, 2.5],
    )
    signs, expected = {"dirichlet": -1, "neumann": 1}, 0
    for x, x_sign in ((103, 1), (-103, signs[left])):
        for z, z_sign in ((88, 1), (-88, signs[top])):
            distances = np.linalg.norm(points - [x, z], axis=1)
            expected += x_sign * z_sign * 0.25j * hankel1(0, wavenumber(6.3) * distances)
    assert misfit(habc.run(case).values[0], expected) < 4e-3


POINT = st.tuples(st.floats(0, 300), st.floats(0, 200))
SYMMETRIC = [
    {"kind": "sommerfeld"},
    {"kind": "pml", "cells": 2},
    {"kind": "sponge", "sponge": "vg-sbc", "cells": 8},
    {"kind": "hybrid", "condition": "sommerfeld", "growth": 2, "damping": 9, "cells": 12},
]


@given(POINT, POINT, st.sampled_from(SYMMETRIC))
def test_source_and_receiver_can_change_places(small, one, other, boundary):
    random = np.random.default_rng(5)
    case = small(
        domain__top="neumann",
        medium={
            name: random.uniform(900, 2000, (7, 5)) for name in ("speed", "density", "quality")
        },
        sources={"positions": [one, other], "firing": "shots"},
        receivers__positions=[one, other],
        boundary=boundary,
    )
    values = habc.run(case).values
    assert values[0, 0, 1] == pytest.approx(values[1, 0, 0], rel=1e-10)


@pytest.mark.parametrize("spacing", [10, 5])
@pytest.mark.parametrize("kind", ["pml", "exact"])
def test_2_5d_gives_the_field_of_a_point_in_space(small, kind, spacing):
    case = small(
        domain__top="dirichlet",
        medium__quality=50,
        boundary__kind=kind,
        solver={"method": "helmholtz", "spacing": spacing, "frequencies": [5], "spreading": "2.5d"},
    )
    result = habc.run(case)
    direct, mirrored = (np.hypot(result.x[:, None] - 103, result.z - z) for z in (88, -88))
    k, away = wavenumber(5, quality=50), direct > 50
    expected = (np.exp(1j * k * direct) / direct - np.exp(1j * k * mirrored) / mirrored) / (
        4 * np.pi
    )
    assert misfit(result.field[0][away], expected[away]) < 0.02


def test_2_5d_sums_the_poles_of_a_lossless_waveguide(small):
    walls = {"size": [300, 200], "top": "dirichlet", "bottom": "dirichlet"}
    points = np.array([[250, 61], [300, 100], [0, 133]])
    case = small(
        domain=walls,
        receivers__positions=points,
        solver__spreading="2.5d",
        solver__spacing=2.5,
        boundary__kind="exact",
    )
    across = np.pi / 200 * np.arange(1, 40)[:, None]
    along = np.sqrt(wavenumber(6.3) ** 2 - across**2 + 0j)
    shapes = np.sin(across * 88) * np.sin(across * points[:, 1]) / 100
    expected = (shapes * 0.25j * hankel1(0, along * np.abs(points[:, 0] - 103))).sum(axis=0)
    assert misfit(habc.run(case).values[0], expected) < 5e-3
