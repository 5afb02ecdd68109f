import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from habc.geometry import SIDE_NAMES, Box, Outline
from habc.sizing.hyperellipse import area_factor, degree_limits, fill, lowest_degree


def factor(size, thickness, degree, closed=("top",)):
    names = [name for pair in SIDE_NAMES[len(size)] for name in pair]
    box = Box((0,) * len(size), size, {n: "neumann" if n in closed else "open" for n in names})
    return area_factor(box, Outline({side.name: thickness for side in box.open_sides}, degree))


@pytest.mark.parametrize(
    ("size", "spacing", "cells", "limits", "rectangle", "cubic"),
    [
        ((4800, 2400), 37.5, 15, (3, 6), 1.524, 1.401),
        ((4800, 2400), 37.5, 16, (3, 5), 1.562, 1.437),
        ((4800, 2400), 18.75, 33, (3, 5), 1.582, 1.455),
        ((9200, 3000), 12.5, 53, (4, 5), 1.397, None),
        ((9200, 3000), 12.5, 73, (3, 4), 1.563, 1.438),
        ((9200, 3000), 12.5, 113, (2, 3), 1.922, 1.767),
    ],
)
def test_the_layers_of_the_paper(size, spacing, cells, limits, rectangle, cubic):
    assert degree_limits(np.array(size), cells * spacing, spacing) == limits
    assert factor(size, cells * spacing, None) == pytest.approx(rectangle, abs=6e-4)
    if cubic:
        assert factor(size, cells * spacing, 3) == pytest.approx(cubic, abs=6e-4)


def test_table_e1():
    expected = {2: np.pi, 3: 3.533278, 4: 3.708149, 10: 3.942928, 50: 3.997444}
    assert {n: 4 * fill(n, 2) for n in expected} == pytest.approx(expected, abs=1e-6)


def test_a_ball_whole_and_with_a_cap_cut_off():
    ball, cap = 4 / 3 * np.pi * 2**3, np.pi * 1**2 * (3 * 2 - 1) / 3
    assert fill(2, 3) == pytest.approx(np.pi / 6)
    assert factor((2, 2, 2), 1, 2, closed=()) == pytest.approx(ball / 8, rel=1e-4)
    assert factor((2, 2, 2), 1, 2) == pytest.approx((ball - cap) / 8, rel=1e-4)


def test_the_lowest_degree_of_a_cube_has_a_closed_form():
    expected = np.log(3) / np.log(600 / 510)
    assert lowest_degree(np.full(3, 1000), 100, 10) == pytest.approx(expected)


def test_no_degree_fits_a_layer_of_one_cell():
    assert degree_limits(np.array([1000, 500]), 10, 10) is None


@given(st.lists(st.floats(100, 10_000), min_size=2, max_size=3), st.integers(2, 300))
def test_the_lowest_whole_degree_leaves_a_cell_at_the_corners(size, cells):
    size = np.array(size)
    low, high = degree_limits(size, 10 * cells, 10)
    assert 2 <= low < high
    assert np.sum(((size / 2 + 10) / (size / 2 + 10 * cells)) ** low) <= 1 + 1e-12
    assert degree_limits(size[::-1], 10 * cells, 10) == (low, high)
