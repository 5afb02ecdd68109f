import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from habc.sizing.criterion import ratio_for_reflection, reflection
from habc.sizing.slope import element_reflection, monotone_limits, shape_widening, slope


@pytest.mark.parametrize(("wavelengths", "cells", "x_cr"), [(0.8, 16, 0.53), (0.77, 28, 0.52)])
def test_the_first_guess_is_that_of_table_1(wavelengths, cells, x_cr):
    assert slope(wavelengths, cells).start == pytest.approx(x_cr, abs=0.005)


def test_the_upper_limit_is_that_of_table_10():
    assert monotone_limits(113)[1] == pytest.approx(1.99, abs=0.005)


def test_elements_reflect_about_as_finite_differences_do():
    assert element_reflection(1.0, 40) == pytest.approx(math.tan(math.pi / 80) ** 2, rel=0.01)


def test_a_usable_vertex_is_that_of_appendix_c():
    wavelengths, cells = 0.77, 4
    initial, highest = 0.999 * (1 + 1 / cells) / 2, monotone_limits(cells)[1]
    elements = cells * ratio_for_reflection(wavelengths, element_reflection(wavelengths, cells))
    at = {x: reflection(wavelengths, x / cells) for x in (initial, highest, elements)}
    m1, m2 = ((at[x] - at[initial]) / (x - initial) for x in (highest, elements))
    vertex = (m2 * (highest + initial) - m1 * (elements + initial)) / (2 * (m2 - m1))
    expected = vertex if 0.999 / cells <= vertex <= highest else initial
    assert slope(wavelengths, cells).start == pytest.approx(expected)


def test_a_rectangle_widens_by_its_aspect_ratio():
    assert shape_widening((2.0, 1.0), 1.0) == shape_widening((1.0, 2.0), 1.0)
    assert shape_widening((2.0, 1.0), np.pi / 4) == pytest.approx(math.sqrt(5) * 4 / np.pi)
    assert shape_widening((7.0,), 1.0) == pytest.approx(1)


@given(st.floats(0.01, 50), st.integers(2, 2000), st.floats(1, 10))
def test_the_guess_and_its_limits_keep_the_profile_rising(wavelengths, cells, widening):
    found, (lowest, highest) = slope(wavelengths, cells, widening), monotone_limits(cells)
    assert lowest <= found.limits[0] <= found.start <= found.limits[1] <= highest
