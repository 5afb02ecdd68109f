import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from habc.fd import stencils
from tests.closed_forms import fitted_order, free_field, misfit
from tests.fd.setups import (
    BLOCKS,
    DELAY,
    FREQUENCY,
    SPEED,
    largest_difference,
    sides,
    traces,
)


def staggered(dimension):
    """A speck that is a part in 1e12 denser changes nothing but the scheme."""
    return {"medium__regions": [{"box": [[0] * dimension, [1] * dimension], "density": 1 + 1e-12}]}


def test_the_weights_are_the_textbook_ones():
    assert stencils.second_difference(4) == pytest.approx(
        {-2: -1 / 12, -1: 4 / 3, 0: -5 / 2, 1: 4 / 3, 2: -1 / 12}
    )
    assert stencils.staggered_difference(4, True) == pytest.approx(
        {-1: 1 / 24, 0: -9 / 8, 1: 9 / 8, 2: -1 / 24}
    )


@pytest.mark.parametrize("order", range(2, 25, 2))
def test_each_stencil_is_exact_on_polynomials_up_to_its_order(order):
    field = np.polynomial.Chebyshev(np.ones(order + 1), domain=[-order, order + 0.7])
    lower = field.cutdeg(order - 1)
    for weights, function, expected in (
        (stencils.second_difference(order), field, field.deriv(2)(0)),
        (stencils.central_difference(order), field, field.deriv()(0)),
        (stencils.staggered_difference(order, False), field, field.deriv()(-0.5)),
        (stencils.interpolation(order, True), lower, lower(0.5)),
    ):
        assert sum(w * function(m) for m, w in weights.items()) == pytest.approx(
            expected, abs=1e-11
        )


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("scheme", ["central", "staggered", "single"])
def test_traces_match_the_closed_form_off_the_grid(dimension, scheme):
    source, receiver = np.array([[53.0, 47, 61], [138, 102, 119]])[:, :dimension]
    keys = {"staggered": staggered(dimension), "single": {"solver__precision": "single"}}
    time, values = traces(
        [180, 150, 160][:dimension],
        **keys.get(scheme, {}),
        sources__positions=[source],
        receivers__positions=[receiver],
        solver__spacing=[10, 12.5, 8][:dimension],
        time__step=0.001,
        time__duration=0.4,
        boundary__cells=10 if dimension < 3 else 6,
    )
    distance = np.linalg.norm(receiver - source)
    assert (
        misfit(values[:, 0], free_field(dimension, distance, time, SPEED, FREQUENCY, DELAY)) < 0.005
    )


def error_in_free_space(dimension, spacing, step, **keys):
    """From a corner of Neumann sides, whose images make the source 2^d times as strong.

    The receiver keeps its place within its cell, off the nodes, as the grid is refined.
    """
    receiver = np.array([120 + 0.3 * spacing, 60 + 0.6 * spacing])[:dimension]
    time, values = traces(
        [420] * dimension,
        **sides("neumann", dimension),
        **keys,
        sources__positions=[[0] * dimension],
        sources__delay=0.2,
        receivers__positions=[receiver],
        solver__spacing=spacing,
        time__step=step,
        time__duration=0.5,
    )
    expected = free_field(dimension, np.linalg.norm(receiver), time, SPEED, FREQUENCY, 0.2)
    return misfit(values[:, 0], 2**dimension * expected)


@pytest.mark.parametrize("order", [2, 4, 6, 8])
@pytest.mark.parametrize("scheme", ["central", "staggered"])
@pytest.mark.parametrize("dimension", [1, 2])
def test_the_fitted_order_in_space_is_the_nominal_one(dimension, scheme, order):
    keys = {"solver__order": order, "solver__time_order": 4}
    keys |= staggered(dimension) if scheme == "staggered" else {}
    spacings = [5, 3]
    errors = [
        error_in_free_space(dimension, spacing, 1.2e-3 / order, **keys) for spacing in spacings
    ]
    assert fitted_order(spacings, errors) == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize("order", [2, 4])
def test_the_fitted_order_in_time_is_the_nominal_one(order):
    steps, keys = [2e-3, 1.5e-3, 1e-3], {"solver__order": 24, "solver__time_order": order}
    errors = [error_in_free_space(2, 6, step, **keys) for step in steps]
    assert fitted_order(steps, errors) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize(("condition", "sign"), [("neumann", 1), ("dirichlet", -1)])
def test_a_wall_adds_the_image_of_a_source_beside_it(condition, sign):
    source, receiver = np.array([[83.0, 12], [171, 26]])
    time, values = traces(
        [250, 100],
        domain__top=condition,
        sources__positions=[source],
        receivers__positions=[receiver],
        time__step=0.001,
    )
    direct, image = (
        free_field(2, np.linalg.norm(receiver - at), time, SPEED, FREQUENCY, DELAY)
        for at in (source, source * [1, -1])
    )
    assert misfit(values[:, 0], direct + sign * image) < 0.005


@pytest.mark.parametrize("place", [400, 401.3])
@pytest.mark.parametrize(
    ("keys", "impedances"),
    [
        ({"medium__density": 2.0}, (1 / 2000, 1 / 7500)),
        ({"medium__equation": "divergence"}, (1000, 1500)),
    ],
)
def test_an_interface_reflects_and_transmits_by_its_impedances(place, keys, impedances):
    beyond = {"box": [[place], [800]], "speed": 1500} | (
        {"density": 5} if "medium__density" in keys else {}
    )
    time, values = traces(
        [800],
        **keys,
        medium__regions=[beyond],
        sources__positions=[[200]],
        receivers__positions=[[100], [600]],
        solver__spacing=2.5,
        time__step=4e-4,
        time__duration=0.85,
    )

    def pulse(late):
        return (time - late - DELAY) * np.exp(-((np.pi * FREQUENCY * (time - late - DELAY)) ** 2))

    near, far = impedances
    reflection, there = (near - far) / (near + far), (place - 200) / 1000
    back = pulse(0.1) + reflection * pulse(2 * there + 0.1)
    through = (1 + reflection) * pulse(there + (600 - place) / 1500)
    assert misfit(values, np.stack([back, through], axis=1) / (2 * near)) < 0.01


points = st.tuples(st.floats(1, 299), st.floats(0, 199))


@settings(max_examples=8, phases=[Phase.generate])
@given(points, points, st.sampled_from(["acoustic", "divergence"]), st.sampled_from([2, 4]))
def test_traces_are_reciprocal(first, second, equation, time_order):
    keys = {"medium__regions": BLOCKS, "medium__equation": equation, "boundary__kind": "sponge"}
    keys |= {"domain__top": "neumann", "domain__left": "dirichlet", "boundary__cells": 8}
    if time_order == 4:  # A sponge is of order 2 in time, and so is the symmetry of its echo.
        keys |= {"domain__right": "neumann", "domain__bottom": "dirichlet"}
    there, back = (
        traces(
            [300, 200],
            **keys,
            solver__time_order=time_order,
            sources__positions=[a],
            receivers__positions=[b],
        )[1]
        for a, b in ((first, second), (second, first))
    )
    assert largest_difference(there, back) < 1e-10


@pytest.mark.parametrize("equation", ["acoustic", "divergence"])
def test_finite_elements_agree_on_a_smooth_model(equation):
    x, z = np.ogrid[0:501:5, 0:301:5]
    lens = np.exp(-((x - 280) ** 2 + (z - 140) ** 2) / 90**2)
    keys = {
        "medium__equation": equation,
        "medium__speed": 1000 + z + 300 * lens,
        "medium__density": 2 + x / 500 - 0.6 * lens if equation == "acoustic" else None,
        "domain__top": "neumann",
        "sources__positions": [[103, 62]],
        "receivers__positions": [[412, 0], [500, 155], [241, 288]],
        "time__step": 0.001,
        "time__duration": 0.75,
    }
    elements = {"solver__method": "fem", "solver__order": 3, "solver__spacing": 20}
    expected = traces(
        [500, 300], **keys, **elements, solver__scheme="explicit", solver__threads=None
    )[1]
    assert misfit(traces([500, 300], **keys)[1], expected) < 0.02
