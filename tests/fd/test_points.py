import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from habc.kernels.interpolation import axis_weights

CELLS = 12
places, radii = st.floats(0, CELLS), st.integers(1, 8)


def read(field, place, radius, ends, centred, derivative=False):
    nodes, weights = axis_weights(
        np.array([place]), CELLS, radius, ends, centred=centred, derivative=derivative
    )
    if "open" not in ends:
        assert nodes.min() >= 0 and nodes.max() <= CELLS - centred
    return (weights * field(nodes + centred / 2)).sum()


@given(places, radii, st.booleans())
def test_polynomials_and_their_slopes_are_exact(place, radius, centred):
    field = np.polynomial.Chebyshev(np.ones(2 * radius), domain=[-9, CELLS + 9])
    for derivative, expected in ((False, field), (True, field.deriv())):
        value = read(field, place, radius, ("open", "open"), centred, derivative)
        assert value == pytest.approx(expected(place), abs=1e-7)


@given(places, radii, st.booleans(), *[st.sampled_from(["even", "odd"])] * 2)
def test_a_mirror_gives_what_the_mirrored_field_would(place, radius, centred, low, high):
    def field(x):
        turn = np.pi / CELLS * (3 + (low != high) / 2) * x
        return np.cos(turn) if low == "even" else np.sin(turn)

    expected = read(field, place, radius, ("open", "open"), centred)
    assert read(field, place, radius, (low, high), centred) == pytest.approx(expected, abs=1e-12)


@given(places, st.integers(2, 8), st.booleans())
def test_one_sided_weights_stay_inside_and_hold_a_cubic(place, radius, centred):
    value = read(lambda x: (x - 5) ** 3, place, radius, ("one-sided",) * 2, centred)
    assert value == pytest.approx((place - 5) ** 3, abs=1e-6)


def test_a_point_on_a_node_has_one_weight():
    nodes, weights = axis_weights(np.array([0.3 / 0.1]), CELLS, 4, ("even", "odd"))
    assert nodes[weights != 0].tolist() == [3] and weights.sum() == 1
